"""From a plan to points on disk: validation, bias sequencing, safety and the session."""
