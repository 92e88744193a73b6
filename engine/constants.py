"""Physical constants and conventions that every room of the engine shares."""

Z0 = 50.0
"""All S-parameters inside labx are referred to this many ohms."""

ROOM_CELSIUS = 27.0
"""A device's temperature where none is given, as in SPICE."""


def thermal_volts(celsius: float | None) -> float:
    """kT/q."""
    return 8.617333e-5 * (273.15 + (ROOM_CELSIUS if celsius is None else celsius))
