"""The one owner of the bias: it raises it, moves it, reads it and brings it down."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from labx import events
from labx.bench.connections.instruments import Instruments
from labx.bench.plan.setpoints import Setpoint, source_ranges
from labx.bench.safety.shutdown import bring_down
from labx.bench.safety.supply import Supply
from labx.data.dataset import Bias
from labx.drivers.errors import InstrumentError
from labx.drivers.protocols import Forced, Pause, Reading

_LOW_COLLECTOR_VOLTS = 0.5
_TARGET_TOLERANCE = 0.005
# Changes below this share of max_amps are taken for noise.
_CURRENT_FLOOR = 1e-4


@dataclass(frozen=True)
class Readings:
    input: Reading
    output: Reading

    @property
    def each(self) -> tuple[Reading, ...]:
        """In the order of the plan's sources."""
        return self.input, self.output

    @property
    def bias(self) -> Bias:
        """At the sources' terminals."""
        return Bias(self.input.volts, self.input.amps, self.output.volts, self.output.amps)

    @property
    def flags(self) -> list[str]:
        marks = {
            "compliance": any(reading.in_compliance for reading in self.each),
            "overflow": any(reading.overflow for reading in self.each),
            "oscillation": any(reading.oscillating for reading in self.each),
        }
        return [flag for flag, present in marks.items() if present]


class BiasController:
    def __init__(
        self,
        instruments: Instruments,
        setpoints: list[Setpoint],
        pause: Pause,
        emit: Callable[[events.Event], None],
    ) -> None:
        self.plan = plan = instruments.plan
        self._supplies = [
            Supply(terminal, instruments.source(terminal), plan, pause) for terminal in plan.sources
        ]
        self.input, self.output = self._supplies
        self.off_volts = plan.off_volts
        self._instruments, self._setpoints = instruments, setpoints
        self._pause, self._emit = pause, emit
        self._on = self._rf = False
        self._rf_stuck_on = instruments.analyzer.rf_is_on() is None

    def move_to(self, point: Setpoint) -> bool:
        """False if the point has a target current that could not be reached."""
        self.set_rf(False)
        if self._on and point.forces != self.input.forces:
            self.down()
        if not self._on:
            self._up(point.forces)
        if point.input is not None:
            self._move(point.input, point.output)
            return True
        target = point.target_amps or 0.0
        if self.plan.bipolar and point.output > _LOW_COLLECTOR_VOLTS:
            self._move(self._off_level, _LOW_COLLECTOR_VOLTS)
            self._seek(target)
            self._move(self.input.level, point.output)
        else:
            self._move(self._off_level, point.output)
        return self._seek(target)

    def set_rf(self, on: bool) -> None:
        if on != self._rf:
            self._instruments.analyzer.set_rf(on)
            self._rf = on
            self._announce()

    def down(self) -> None:
        bring_down(self._instruments, self.off_volts)
        self._on = self._rf = False
        self._announce()

    def read(self) -> Readings:
        readings = Readings(*(supply.read() for supply in self._supplies))
        self._emit(events.LiveReading(readings.bias, "compliance" in readings.flags))
        return readings

    def settle(self) -> tuple[Readings, bool]:
        """Read until two readings in a row agree, and say whether they did in time."""
        sweep = self.plan.sweep
        deadline = time.monotonic() + sweep.settle_timeout_seconds
        # Some sources never answer a reading while they are off, and the drain must not wait.
        self.input.confirm_on()
        last = self.read()
        while True:
            self._pause(sweep.settle_seconds)
            before, last = last, self.read()
            settled = self.agree(before, last, sweep.settle_tolerance)
            if settled or time.monotonic() > deadline:
                self.check_levels(last)
                return last, settled

    def agree(self, first: Readings, second: Readings, tolerance: float) -> bool:
        for supply, a, b in zip(self._supplies, first.each, second.each, strict=True):
            floor = _CURRENT_FLOOR * supply.table.max_amps
            for x, y, least in ((a.amps, b.amps, floor), (a.volts, b.volts, 2e-3)):
                if x is not None and y is not None and abs(x - y) > tolerance * abs(x) + least:
                    return False
        return True

    def check_levels(self, readings: Readings) -> None:
        for supply, reading in zip(self._supplies, readings.each, strict=True):
            if not (reading.in_compliance or reading.overflow or supply.is_at_level(reading)):
                raise InstrumentError(
                    f"The {supply.name} at {supply.table.resource} is set to {supply.level:g} "
                    f"{supply.forces} but reads {_describe(reading)}. Check its output and leads, "
                    "the sense leads above all."
                )

    def confirm_on(self) -> None:
        for supply in self._supplies:
            supply.confirm_on()

    @property
    def _off_level(self) -> float:
        return self.off_volts if self.input.forces == "volts" else 0.0

    def _announce(self) -> None:
        self._emit(events.Outputs(self._on, self._rf or self._rf_stuck_on))

    def _up(self, forces: Forced) -> None:
        ranges = source_ranges(self.plan, self._setpoints, forces)
        self._on = True
        self._announce()
        self.input.switch_on(ranges[self.input.name])
        self._hold_off()
        self.output.switch_on(ranges[self.output.name])

    def _move(self, level: float, volts: float) -> None:
        if self.plan.bipolar:
            # An open base breaks down early, so the base is driven before the collector rises.
            low = max(abs(self.output.level), _LOW_COLLECTOR_VOLTS)
            self.output.ramp_to(min(max(volts, -low), low))
            self.input.ramp_to(level)
            self.output.ramp_to(volts, self.input.confirm_on)
            return
        if volts != self.output.level:
            self._hold_off()
            self.output.ramp_to(volts, self.input.confirm_on)
        self.input.ramp_to(level)

    def _hold_off(self) -> None:
        """Go to pinch-off and see it there. A bias tee takes a while to charge."""
        self.input.ramp_to(self._off_level)
        deadline = time.monotonic() + self.plan.sweep.settle_timeout_seconds
        while not self.input.is_at_level(reading := self.input.read()):
            if time.monotonic() > deadline:
                raise InstrumentError(
                    f"The {self.input.name} at {self.plan.input.resource} did not reach "
                    f"{self.input.level:g} {self.input.forces}: it reads {_describe(reading)}. "
                    "Look for a leaking or shorted gate, or raise its max_amps."
                )
            self._pause(0.02)
        self.input.confirm_on()

    def _seek(self, target: float) -> bool:
        """Secants in ln(current) undershoot on transistors, so this comes up from below."""
        supply, table = self.input, self.plan.input
        step = table.step(supply.forces)
        low, high = self._off_level, table.max_volts if supply.forces == "volts" else table.max_amps
        tried: list[tuple[float, float]] = []
        for _ in range(math.ceil((high - low) / step) + 60):
            readings, _ = self.settle()
            amps = readings.output.amps or 0.0
            if abs(amps - target) <= _TARGET_TOLERANCE * target:
                return True
            over = amps > target or "compliance" in readings.flags
            low, high = (low, supply.level) if over else (supply.level, high)
            if high - low < step * 1e-6:
                break
            tried.append((supply.level, math.log(max(amps, 1e-15) / target)))
            if supply.forces == "amps" and not over:
                # Current gain is steadier than its logarithm's slope, and at most about 1000.
                guess = min(supply.level * target / amps, 3 * low) if low and amps > 0 else 0.0
                guess = guess or max(target / 1000, 3 * low)
            else:
                guess = _secant(tried)
            guess = min(guess, supply.level + step)
            supply.ramp_to(guess if low < guess < high else (low + high) / 2)
        return False


def _secant(tried: Sequence[tuple[float, float]]) -> float:
    if len(tried) < 2:
        return math.inf
    (x0, y0), (x1, y1) = tried[-2:]
    slope = (y1 - y0) / (x1 - x0)
    return x1 - y1 / slope if slope > 0 else math.inf


def _describe(reading: Reading) -> str:
    return str(Bias(v1=reading.volts, i1=reading.amps)).replace("v1 ", "").replace("i1 ", "")
