"""Draws a model's circuit as the textbooks do, for a page or a notebook. Start at `drawing.py`."""
