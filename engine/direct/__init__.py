"""Direct extraction: elements from closed forms, with no search."""
