"""A device that plays back measured data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labx.sim_instruments.memory import Habits
from labx.sim_instruments.wiring import BenchState, Frequencies, NoDataError, Scattering

SAME_VOLTS = 1e-6
"""Biases closer than this are one bias."""


@dataclass(frozen=True)
class RecordedPoint:
    v1: float
    v2: float
    i1: float | None
    i2: float | None
    frequency: Frequencies
    s: Scattering
    """With no frequencies at a DC-only point."""


class Recording:
    """Currents are interpolated, so that ramps work. S-parameters never are."""

    noisy = False
    miscalibrated = False
    compression_dbm = math.inf
    habits = Habits()
    polarity, has_substrate = 1, False

    def __init__(self, points: Sequence[RecordedPoint]) -> None:
        self._points = points
        self._volts = np.array([(point.v1, point.v2) for point in points])
        self._amps = np.array([(point.i1, point.i2) for point in points], dtype=np.float64)
        self.band = points[0].frequency if len(points[0].s) else np.linspace(1e9, 2e9, 3)

    def currents(self, v1: float, v2: float) -> tuple[float, float]:
        distance = self._distances(v1, v2)
        if distance.min() < SAME_VOLTS / 2:
            i1, i2 = self._amps[distance.argmin()]
            return float(i1), float(i2)
        # Inverse-distance weights never overshoot the recorded range, so ramps stay in limits.
        weights = np.isfinite(self._amps) / distance[:, None] ** 4
        totals = (weights * np.nan_to_num(self._amps)).sum(axis=0), weights.sum(axis=0)
        i1, i2 = (float(a / w) if w else math.nan for a, w in zip(*totals, strict=True))
        return i1, i2

    def scattering(
        self, v1: float, v2: float, frequency: Frequencies
    ) -> tuple[Frequencies, Scattering]:
        distance = self._distances(v1, v2)
        if distance.min() >= SAME_VOLTS / 2:
            if v1 == v2 == 0:  # A session tries the analyzer before any bias.
                ports = self._points[0].s.shape[1]
                return self.band, np.tile(np.eye(ports, dtype=complex), (len(self.band), 1, 1))
            raise NoDataError(f"nothing was recorded at {v1:g} V and {v2:g} V")
        point = self._points[int(distance.argmin())]
        return point.frequency, point.s

    def over_substrate(self, volts: float) -> "Recording":
        return self

    def sensed(self, port1: bool, port2: bool) -> "Recording":
        return self

    def oscillates(self, v1: float, v2: float) -> bool:
        return False

    def is_harmed(self, state: BenchState) -> bool:
        """A recording has no ratings."""
        return False

    def _distances(self, v1: float, v2: float) -> Frequencies:
        return np.asarray(np.hypot(*(self._volts - (v1, v2)).T))
