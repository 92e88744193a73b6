"""A driver for each family of source-measure units, and what they share."""
