"""Large-signal models from a physical base, inside chosen parts, with corrections from the data."""
