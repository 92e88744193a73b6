"""Simulated plain power supplies."""
