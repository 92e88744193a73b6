"""S-parameters over frequency at one bias, and the error of a model against them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labx.engine.arrays import Booleans, Complexes, Floats
from labx.engine.quantity import format_quantity

Z0 = 50.0
"""All S-parameters inside labx are referred to this many ohms."""

# Analyzers fill a parameter that they did not measure with zeros or -200 dB.
_UNMEASURED = 2e-10


@dataclass(frozen=True, eq=False)
class Spectrum:
    frequency: Floats
    """In hertz, ascending."""
    s: Complexes
    """Indexed [frequency, to port, from port]."""

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    @property
    def band(self) -> str:
        return " to ".join(format_quantity(self.frequency[end], "Hz") for end in (0, -1))

    def has_grid_of(self, other: "Spectrum") -> bool:
        """To the digits that files keep."""
        ours, theirs = self.frequency, other.frequency
        return len(ours) == len(theirs) and bool((np.abs(ours - theirs) <= 1e-6 * ours).all())

    @cached_property
    def peak(self) -> Floats:
        """Each S-parameter's largest magnitude."""
        return np.asarray(np.abs(self.s).max(axis=0, initial=0.0))

    @cached_property
    def measured(self) -> Booleans:
        return self.peak > _UNMEASURED

    @cached_property
    def weight(self) -> Floats:
        """Per S-parameter, such that the weighted differences have the error as their norm."""
        count = max(1, len(self.frequency) * int(self.measured.sum()))
        return np.asarray(self.measured / (np.maximum(self.peak, _UNMEASURED) * np.sqrt(count)))

    def error(self, modelled: Complexes) -> float:
        """The root mean square of |modelled - measured| over each S-parameter's peak."""
        return float(np.linalg.norm((modelled - self.s) * self.weight))

    def within(self, low: float | None, high: float | None) -> "Spectrum":
        keep = (self.frequency >= (low or 0)) & (
            self.frequency <= (np.inf if high is None else high)
        )
        return Spectrum(self.frequency[keep], self.s[keep])

    def with_ports_swapped(self) -> "Spectrum":
        return Spectrum(self.frequency, self.s[:, ::-1, ::-1])
