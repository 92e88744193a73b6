"""The terminal dashboard. Events fill a `Board`, and each pane draws a part of it."""
