"""Chooses a circuit for the data: the family, and then the parts that they call for."""
