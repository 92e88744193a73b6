"""Finds a point's bias in a file's variables, comments and name."""
