"""The list of biases that a plan asks for."""

from dataclasses import dataclass
from itertools import product

from labx.bench.plan.schema import Plan
from labx.data.dataset import Bias
from labx.drivers.protocols import Forced


@dataclass(frozen=True)
class Setpoint:
    input: float | None
    """None where it is to be found, so that the output draws `target_amps`."""
    output: float
    forces: Forced = "volts"
    target_amps: float | None = None
    rf: bool = True

    @property
    def nominal(self) -> Bias:
        v1, i1 = (self.input, None) if self.forces == "volts" else (None, self.input)
        return Bias(v1, i1, self.output, self.target_amps)


def list_setpoints(plan: Plan) -> list[Setpoint]:
    """Cold points, then the RF sweep, then the DC sweep. The input varies fastest."""
    first, second = plan.input, plan.output
    points = [Setpoint(volts, 0.0) for volts in first.cold_volts or ()]
    points += [Setpoint(amps, 0.0, "amps") for amps in first.cold_amps or ()]

    forces: Forced = "amps" if first.amps or (plan.bipolar and second.target_amps) else "volts"
    levels, outputs = first.volts or first.amps or second.target_amps or [], second.volts or []
    pairs = zip(outputs, levels, strict=True) if plan.sweep.paired else product(outputs, levels)
    for output, level in pairs:
        by_target = Setpoint(None, output, forces, level)
        points.append(by_target if second.target_amps else Setpoint(level, output, forces))

    dc_pairs = product(second.dc_volts or (), first.dc_volts or first.dc_amps or ())
    forces = "amps" if first.dc_amps else "volts"
    return points + [Setpoint(level, output, forces, rf=False) for output, level in dc_pairs]


@dataclass(frozen=True)
class SourceRange:
    forces: Forced
    largest: float
    """The level that the source's fixed range must hold."""


def source_ranges(plan: Plan, setpoints: list[Setpoint], forces: Forced) -> dict[str, SourceRange]:
    """For each of the plan's sources, by terminal, while the input forces this quantity."""
    first = plan.input
    levels = [point.input for point in setpoints if point.forces == forces]
    searching = None in levels or plan.checks.contact or plan.checks.find_pinch_off
    if forces == "volts":
        levels += [plan.off_volts, *((first.min_volts, first.max_volts) if searching else ())]
    elif searching:
        levels.append(first.max_amps)
    largest = max((abs(level) for level in levels if level is not None), default=0.0)
    outputs = [abs(point.output) for point in setpoints]
    ranges = (
        SourceRange(forces, largest or 1e-6),
        SourceRange("volts", max(*outputs, min(plan.output.max_volts, 0.5))),
    )
    return dict(zip(plan.sources, ranges, strict=True))
