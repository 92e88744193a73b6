"""File formats. Each reader turns one text file into a `Dataset`."""
