"""Poses a circuit and its data as a problem to minimise: the space, the norm and the cost."""
