"""Strict readings of replies. Each raises ValueError, so that garbage is never taken for data."""

import math
import re
from collections.abc import Callable

_INVALID = 9e37


def numbers(reply: str, count: int | None = None) -> list[float]:
    values = [float(word) for field in reply.split(",") for word in field.split() or [""]]
    if count not in (None, len(values)) or not all(map(math.isfinite, values)):
        raise ValueError(f"expected {count or 'only'} finite numbers")
    return values


def number(reply: str) -> float:
    return numbers(reply, 1)[0]


def flag(reply: str) -> bool:
    value = {"ON": 1, "TRUE": 1, "OFF": 0, "FALSE": 0}.get(reply.upper())
    value = round(number(reply)) if value is None else value
    if value not in (0, 1):
        raise ValueError("expected 0 or 1")
    return bool(value)


def one_of(*stems: str) -> Callable[[str], str]:
    """Gives the stem with which the reply begins, whether that came in short or long form."""

    def parse(reply: str) -> str:
        for stem in stems:
            if reply.strip("\"'").upper().startswith(stem):
                return stem
        raise ValueError(f"expected one of {', '.join(stems)}")

    return parse


def quoted(reply: str) -> str:
    if len(reply) < 2 or reply[0] not in "\"'" or reply[-1] != reply[0]:
        raise ValueError("expected text in quotes")
    return reply[1:-1]


def error_entry(reply: str) -> str | None:
    """An error queue's entry, or None for its end. Only the leading code has a fixed form."""
    return " ".join(reply.split()) if number(re.split(r"[,\t]", reply)[0]) else None


def valid(reading: float) -> float | None:
    """SMUs mark an overflow or a missing value with about 9.9e37, of either sign."""
    return reading if abs(reading) < _INVALID else None
