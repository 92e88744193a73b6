"""Data to and from disk: the readers of other tools' files, and the run folder."""
