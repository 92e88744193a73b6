"""What a simulated SMU's data sheet says, and the errors of one unit within it."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

_GAIN_ERROR = 2e-4
_SOURCE_STEPS = 21_000
_READING_STEPS = 210_000


class Span(NamedTuple):
    """One range, in volts or amps."""

    top: float
    source_offset: float = 0.0
    reading_offset: float = 0.0


@dataclass(frozen=True)
class Specification:
    volts: tuple[Span, ...]
    amps: tuple[Span, ...]
    envelope: dict[float, float]
    """The most current up to each voltage, rising in voltage."""
    judges_range: bool = True
    """The envelope and the interlock go by the source range, and otherwise by the level."""
    fixed_range_clamps: bool = False
    """A fixed measuring range below the limit is itself the limit. Otherwise it overflows."""
    autorange_clamps: bool = False
    """So is the range in which the last reading left autorange."""
    least_limit: float = 0.0
    """As a part of a fixed measuring range."""
    interlock_volts: float = math.inf
    stable_farads: float = math.inf
    ideal: bool = False
    """No errors, no overshoot and no overflow."""

    def most_amps(self, volts: float) -> float:
        return next((amps for top, amps in self.envelope.items() if volts <= top), 0.0)


def span_for(spans: tuple[Span, ...], value: float) -> Span:
    return next((span for span in spans if abs(value) <= span.top), spans[-1])


def as_sourced(level: float, span: Span, unit: tuple[int, ...]) -> float:
    """`unit` seeds the errors, which are the same at every use of a range."""
    gain, offset, _, _ = _errors(unit, span)
    return _rounded(level, span.top / _SOURCE_STEPS / 2) * (1 + gain) + offset


def as_read(value: float, span: Span, unit: tuple[int, ...]) -> float:
    _, _, gain, offset = _errors(unit, span)
    return _rounded(value * (1 + gain) + offset, span.top / _READING_STEPS)


def _rounded(value: float, step: float) -> float:
    return round(value / step) * step if math.isfinite(value) else value


@lru_cache(maxsize=256)
def _errors(unit: tuple[int, ...], span: Span) -> list[float]:
    rng = np.random.default_rng([*unit, round(span.top * 1e12)])
    bounds = (_GAIN_ERROR, span.source_offset, _GAIN_ERROR, span.reading_offset)
    # The rest of the specification is left for the rounding.
    return [bound * rng.uniform(-0.7, 0.7) for bound in bounds]
