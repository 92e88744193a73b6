"""Puts simulated instruments behind a plan, for the demo, a rehearsal or a replay."""
