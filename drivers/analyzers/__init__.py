"""A driver for each family of network analyzers, and what they share."""
