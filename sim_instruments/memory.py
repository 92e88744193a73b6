"""What makes a real device's readings depend on time: heat, traps and a leakage that scatters."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Habits:
    leakage_scatter: float = 0.0
    """One sigma of a reverse input current, as a share of it."""
    loss_per_watt: float = 0.0
    """The share of the output current that goes as the chuck warms."""
    heating_seconds: float = 1.0
    loss_per_volt: float = 0.0
    """The share that goes into traps, which fill at once with the output voltage."""
    release_seconds: float = 10.0


@dataclass(frozen=True)
class Memory:
    warm_watts: float = 0.0
    trapped_volts: float = 0.0

    def after(self, seconds: float, volts: float, amps: float, habits: Habits) -> "Memory":
        def relaxed(now: float, goal: float, constant: float) -> float:
            return goal + (now - goal) * math.exp(-seconds / constant)

        watts = relaxed(self.warm_watts, abs(volts * amps), habits.heating_seconds)
        trapped = relaxed(self.trapped_volts, abs(volts), habits.release_seconds)
        return Memory(watts, max(trapped, abs(volts)))

    def current_share(self, habits: Habits) -> float:
        loss = habits.loss_per_watt * self.warm_watts + habits.loss_per_volt * self.trapped_volts
        return round(1 / (1 + loss), 4)  # Finer steps would drown in the noise.
