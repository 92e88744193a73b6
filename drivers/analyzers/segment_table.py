"""The segment table as an ENA or a Copper Mountain analyzer lists it."""

from dataclasses import dataclass

from labx.drivers import replies

# The first number gives the form, which is also how many switches come before the row count.
_KNOWN_FORMS = (5, 6)


@dataclass(frozen=True)
class SegmentTable:
    has_power: bool = False
    highest_dbm: float | None = None
    narrowest_hz: float | None = None
    """The least IF bandwidth, if segments have their own."""


def parse_segment_table(reply: str) -> SegmentTable:
    """A row has two frequencies and its points, then the bandwidth and power if switched on."""
    values = replies.numbers(reply)
    form = round(values[0])
    if form not in _KNOWN_FORMS:
        return SegmentTable(has_power=True)  # It may, and nothing can be said of how much.
    _, _, has_bandwidth, has_power, *_, count = map(round, values[: form + 2])
    rows = values[form + 2 :]
    if count < 1 or len(rows) % count or len(rows) < count * (3 + has_bandwidth + has_power):
        raise ValueError("not a segment table")
    width = len(rows) // count
    return SegmentTable(
        bool(has_power),
        max(rows[3 + has_bandwidth :: width]) if has_power else None,
        min(rows[3::width]) if has_bandwidth else None,
    )
