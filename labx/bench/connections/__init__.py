"""Reaches a plan's instruments: which driver serves which terminal, and who may use it."""
