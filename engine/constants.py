"""Physical constants and conventions that every room of the engine shares."""

Z0 = 50.0
"""All S-parameters inside labx are referred to this many ohms."""

ROOM_CELSIUS = 27.0
"""A device's temperature where none is given, as in SPICE."""


def thermal_volts(celsius: float | None) -> float:
    """kT/q."""
    return 8.617333e-5 * (273.15 + (ROOM_CELSIUS if celsius is None else celsius))


def coolest(celsius: float | None) -> float:
    """The least that a device's temperature can be: just below the one given, or a cool lab's."""
    return 18.0 if celsius is None else celsius - 0.01 * (273.15 + celsius)
