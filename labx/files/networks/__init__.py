"""Readers of the formats that hold S-parameters. Each turns one file into a `Dataset`."""
