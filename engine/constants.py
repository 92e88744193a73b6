"""Physical constants and conventions that every room of the engine shares."""

Z0 = 50.0
"""All S-parameters inside labx are referred to this many ohms."""
