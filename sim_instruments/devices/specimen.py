"""What every simulated device has, whatever is inside it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from labx.sim_instruments.memory import Habits
from labx.sim_instruments.wiring import Frequencies

TEE_OHMS = 1.2


@dataclass(frozen=True, kw_only=True)
class Specimen:
    sweep: tuple[float, float, int]
    """The start, stop and points over which the analyzer is found calibrated."""
    compression_dbm: float = math.inf
    tees: tuple[float, float] = (TEE_OHMS, TEE_OHMS)
    noisy: bool = True
    miscalibrated: bool = True
    habits: Habits = field(default_factory=Habits)
    polarity: int = 1
    has_substrate: bool = False

    @cached_property
    def band(self) -> Frequencies:
        return np.linspace(*self.sweep)

    def sensed(self, port1: bool, port2: bool) -> Self:
        tees = (0.0 if port1 else self.tees[0], 0.0 if port2 else self.tees[1])
        return replace(self, tees=tees) if port1 or port2 else self

    def over_substrate(self, volts: float) -> Self:
        return self

    def oscillates(self, v1: float, v2: float) -> bool:
        return False
