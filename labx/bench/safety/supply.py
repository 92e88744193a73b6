"""One terminal's source. Every level passes through here, where its limits and step are held."""

import math
from collections.abc import Callable

from labx.bench.plan.schema import Plan
from labx.bench.plan.setpoints import SourceRange
from labx.drivers.errors import InstrumentError
from labx.drivers.protocols import Forced, Pause, Reading, Smu, SourceSetup


def ramp_levels(start: float, end: float, largest_step: float) -> list[float]:
    if start == end:
        return []
    steps = math.ceil(abs(end - start) / largest_step - 1e-9)
    return [start + (end - start) * i / steps for i in range(1, steps)] + [end]


class Supply:
    def __init__(self, name: str, smu: Smu, plan: Plan, pause: Pause) -> None:
        self.name, self.table = name, plan.sources[name]
        self.forces: Forced = "volts"
        self.level = 0.0
        self._smu, self._plan, self._pause = smu, plan, pause
        self._limit = self._largest = 0.0

    def switch_on(self, needed: SourceRange) -> None:
        """At a level of 0."""
        forces, largest = needed.forces, needed.largest
        self.forces, self.level, self._largest = forces, 0.0, largest
        self._limit = self._limit_at(0.0)
        table = self.table
        self._smu.configure(SourceSetup(forces, largest, self._limit, table.four_wire, table.nplc))
        self._pause(0)
        self._smu.set_output(True)

    def ramp_to(self, target: float, before_step: Callable[[], None] = lambda: None) -> None:
        table = self.table
        low, high = (table.min_volts, table.max_volts)
        if self.forces == "amps":
            low, high = 0.0, table.max_amps
        if not low <= target <= high:
            raise InstrumentError(f"Refused to set the {self.name} to {target:g}, past its limits.")
        # The lower of the two ends' limits holds the power all along the way.
        self._set_limit(min(self._limit, self._limit_at(target)))
        for level in ramp_levels(self.level, target, table.step(self.forces)):
            self._pause(0)
            before_step()
            self._smu.set_level(level)
            self.level = level
            self._pause(self._plan.sweep.step_seconds)
        self._set_limit(self._limit_at(target))

    def read(self) -> Reading:
        return self._smu.read()

    def is_at_level(self, reading: Reading) -> bool:
        """Loosely: this is to find an open sense lead or a lost setting, not to judge accuracy."""
        # A source's offset goes with its range, which may be ten times the largest level.
        offset = max(1e-7, 3e-3 * self._largest)
        actual, slack = (reading.volts, 0.02) if self.forces == "volts" else (reading.amps, offset)
        return actual is not None and abs(actual - self.level) <= 0.02 * abs(self.level) + slack

    def confirm_on(self) -> None:
        state = self._smu.state()
        as_set = math.isclose(state.level, self.level, rel_tol=1e-3, abs_tol=self._resolution)
        if not (state.on and state.forces == self.forces and as_set):
            raise InstrumentError(
                f"The {self.name} source at {self.table.resource} is no longer as labx set it. "
                "Check that nothing else commands it, and that its automatic output-off is off."
            )

    @property
    def _resolution(self) -> float:
        return 0.006 if self.forces == "volts" else self.table.max_amps * 1e-3

    def _limit_at(self, level: float) -> float:
        if self.forces == "amps":
            return self.table.max_volts
        volts = max(abs(level), 1e-9)
        if self.table is self._plan.input:
            # A shutdown takes the input down to pinch-off without changing its limit.
            volts = max(volts, -self._plan.lowest_off_volts)
        return min(self.table.max_amps, self._plan.device.max_watts / volts)

    def _set_limit(self, limit: float) -> None:
        if limit != self._limit:
            self._smu.set_limit(limit)
            self._limit = limit
