"""First contact with one instrument: try a driver's commands, and keep a transcript."""
