"""A driver for each family of plain power supplies, and what they share."""
