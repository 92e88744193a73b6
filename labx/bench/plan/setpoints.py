"""The list of biases that a plan asks for."""

from collections.abc import Sequence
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
    def drive(self) -> float:
        """What the sweep of the input sets: a level, or the current to aim for."""
        return self.target_amps or self.input or 0.0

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


def typical_setpoint(setpoints: Sequence[Setpoint]) -> Setpoint | None:
    """A working bias, chosen unseen: two thirds of the way up both sweeps, with RF if any has."""

    def two_thirds_up(levels: set[float]) -> float:
        return sorted(levels)[2 * len(levels) // 3]

    live = [point for point in setpoints if point.output > 0]
    if not (live := [point for point in live if point.rf] or live):
        return None
    output = two_thirds_up({point.output for point in live})
    by_drive = {point.drive: point for point in live if point.output == output}
    return by_drive[two_thirds_up(set(by_drive))]
