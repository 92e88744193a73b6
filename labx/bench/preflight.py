"""What `labx check` finds out, without applying any bias."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from labx.bench.connections.instruments import Instruments, analyzer_warnings
from labx.bench.plan.schema import Plan
from labx.bench.plan.setpoints import Setpoint, list_setpoints
from labx.bench.safety.control import Control
from labx.bench.safety.custody import Emit, locked
from labx.bench.safety.supply import ramp_levels
from labx.drivers.link import Tracer
from labx.drivers.protocols import SweepSettings

_EXCHANGE_SECONDS = 0.002
_READINGS_PER_SEARCH = 20


@dataclass(frozen=True)
class Preflight:
    identities: dict[str, dict[str, Any]]
    sweep: SweepSettings
    setpoints: list[Setpoint]
    seconds: float
    warnings: list[str]


def check_bench(plan: Plan, control: Control, emit: Emit, trace: Tracer | None) -> Preflight:
    setpoints, instruments = list_setpoints(plan), Instruments(plan, trace)
    with locked(plan, control, emit):
        try:
            live, rf = instruments.is_live(), instruments.analyzer.rf_is_on()
            instruments.check_ranges(setpoints)
            instruments.analyzer.set_rf(False)
            try:
                sweep = instruments.prepare_analyzer()
            finally:
                instruments.analyzer.restore()
                instruments.analyzer.set_rf(bool(rf))
        finally:
            instruments.close()
    warnings = analyzer_warnings(sweep, rf is not None)
    if live:
        warnings.append(
            "An output is on. 'labx run' would first ramp it down, as would 'labx off'."
        )
    seconds = _duration(plan, setpoints, sweep)
    return Preflight(instruments.identities, sweep, setpoints, seconds, warnings)


def _duration(plan: Plan, setpoints: list[Setpoint], sweep: SweepSettings) -> float:
    sources = plan.sources.values()
    reading = sum(table.nplc for table in sources) / 50 + 2 * len(sources) * _EXCHANGE_SECONDS
    settling = plan.sweep.settle_seconds + 2 * reading
    seconds, level, volts = 0.0, 0.0, 0.0
    for point in setpoints:
        off = plan.off_volts if point.forces == "volts" else 0.0
        target = point.input or off
        path = [level, target] if point.output == volts else [level, off, target]
        steps = len(ramp_levels(volts, point.output, plan.output.step("volts")))
        steps += sum(
            len(ramp_levels(a, b, plan.input.step(point.forces))) for a, b in pairwise(path)
        )
        level, volts = path[-1], point.output
        seconds += steps * (plan.sweep.step_seconds + _EXCHANGE_SECONDS)
        seconds += settling * (_READINGS_PER_SEARCH if point.input is None else 1)
        seconds += reading * (plan.sweep.readings - 1)
        if point.rf:
            seconds += reading * plan.sweep.readings
            seconds += plan.vna.averages * (sweep.seconds + 20 * _EXCHANGE_SECONDS)
    if plan.checks.find_pinch_off:
        seconds += 41 * settling
    if plan.checks.contact:
        seconds += 2 * settling
    return seconds
