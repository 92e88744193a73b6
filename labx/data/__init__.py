"""Measurements and results in memory, and what is done to a copy of them before a fit."""
