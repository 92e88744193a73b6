"""A result as HTML: the report on a run or on several, and what a notebook shows."""
