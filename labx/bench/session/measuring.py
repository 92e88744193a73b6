"""Measures one point, and says what is doubtful about it."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

import numpy as np

from labx.bench.plan.schema import Plan
from labx.bench.plan.setpoints import Setpoint
from labx.bench.safety.bias import BiasController, Readings
from labx.data.dataset import Bias, Point
from labx.drivers.errors import InstrumentError
from labx.drivers.protocols import Analyzer, Pause
from labx.engine.measured.spectrum import Spectrum

_WATCH_SECONDS = 0.5
# One or two frequencies that reflect more than they get are a glitch, or a bias tee's corner.
_ACTIVE_REFLECTION, _ACTIVE_FREQUENCIES = 1.05, 3


@dataclass(frozen=True)
class Measurement:
    point: Point
    details: dict[str, Any]
    """The raw readings, for the run folder's log."""


class Meter:
    def __init__(self, bias: BiasController, analyzer: Analyzer, pause: Pause) -> None:
        self._bias, self._analyzer, self._pause = bias, analyzer, pause
        self._plan = bias.plan
        self._watched_at = 0.0

    def measure(self, setpoint: Setpoint) -> Measurement:
        bias, sweep = self._bias, self._plan.sweep
        flags = [] if bias.move_to(setpoint) else ["off-target"]
        settled_at, settled = bias.settle()
        flags += [] if settled else ["unsettled"]
        before = [settled_at, *(bias.read() for _ in range(sweep.readings - 1))]
        after, spectrum = [], None
        if setpoint.rf:
            bias.set_rf(True)
            spectrum = self.sweep()
            after = [bias.read() for _ in range(sweep.readings)]
            bias.set_rf(False)
            bias.check_levels(after[-1])
            flags += self._changes(before[-1], after[0]) + _active_ports(spectrum)
        bias.confirm_on()
        flags += [flag for readings in before + after for flag in readings.flags]
        at_device = _at_device(_mean(before + after), self._plan)
        point = Point(at_device, spectrum, tuple(dict.fromkeys(flags)), setpoint.nominal)
        details = {
            "before": asdict(_mean(before)),
            "after": asdict(_mean(after)) if after else None,
        }
        return Measurement(point, details)

    def sweep(self, watch_bias: bool = True) -> Spectrum:
        self._watched_at = time.monotonic()
        pause = self._pause_and_watch if watch_bias else self._pause
        sweeps = [self._analyzer.sweep(pause) for _ in range(self._plan.vna.averages)]
        frequency = sweeps[0].frequency
        same_axis = all(np.array_equal(sweep.frequency, frequency) for sweep in sweeps)
        if not (same_axis and (frequency >= 0).all() and np.isfinite(frequency).all()):
            raise InstrumentError(
                f"The frequencies from {self._plan.vna.resource} changed or make no sense. "
                "Check that nothing else commands it."
            )
        return Spectrum(frequency, np.mean([sweep.s for sweep in sweeps], axis=0))

    def _pause_and_watch(self, seconds: float) -> None:
        """A gate source that dies during a long sweep must not go unseen until its end."""
        self._pause(seconds)
        if time.monotonic() - self._watched_at > _WATCH_SECONDS:
            self._bias.input.confirm_on()
            self._watched_at = time.monotonic()

    def _changes(self, before: Readings, after: Readings) -> list[str]:
        """Drift stays when RF goes off again. A shift that goes with RF hints at oscillation."""
        tolerance = self._plan.sweep.drift_tolerance
        if self._bias.agree(before, after, tolerance):
            return []
        self._pause(self._plan.sweep.settle_seconds)
        returned = self._bias.agree(before, self._bias.read(), tolerance / 2)
        return ["oscillation" if returned else "drift"]


def _active_ports(spectrum: Spectrum) -> list[str]:
    reflection = np.abs(spectrum.s[:, [0, 1], [0, 1]]).max(axis=1)
    active = (reflection > _ACTIVE_REFLECTION).sum()
    return ["oscillation"] if active >= _ACTIVE_FREQUENCIES else []


def _mean(readings: Sequence[Readings]) -> Bias:
    rows = [vars(each.bias) for each in readings]
    columns = {key: [row[key] for row in rows if row[key] is not None] for key in rows[0]}
    return Bias(**{key: fmean(values) for key, values in columns.items() if values})


def _at_device(bias: Bias, plan: Plan) -> Bias:
    def behind(volts: float | None, amps: float | None, ohms: float) -> float | None:
        if not ohms:
            return volts
        return None if volts is None or amps is None else volts - amps * ohms

    v1 = behind(bias.v1, bias.i1, plan.input.series_ohms)
    return Bias(v1, bias.i1, behind(bias.v2, bias.i2, plan.output.series_ohms), bias.i2)
