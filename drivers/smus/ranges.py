"""Choosing among a source's fixed ranges and steps."""

from labx.drivers.protocols import Range

# No family lets a range reach further past its nominal value.
_OVER_RANGE = 1.05


def ranges(offsets: dict[float, float], reach: float = _OVER_RANGE) -> tuple[Range, ...]:
    """From the offsets by nominal range, and how far each reaches past that."""
    return tuple(Range(float(f"{top * reach:.6g}"), offset) for top, offset in offsets.items())


def range_word(choices: tuple[Range, ...], value: float) -> str:
    """What selects the first range that holds the value.

    Given a value in the part past the nominal one, an instrument may take the next range.
    """
    top = next((each.top for each in choices if value <= each.top), None)
    return f"{value if top is None else min(value, top / _OVER_RANGE):.9g}"
