"""Refuses what a plan asks of a plain power supply and it cannot do."""

from collections.abc import Sequence

from labx.bench.plan.schema import Plan
from labx.bench.plan.setpoints import Setpoint
from labx.drivers.errors import UnsuitableError
from labx.drivers.protocols import PlainSupply
from labx.engine.quantity import format_quantity

_STEPS_IN_A_TARGET = 20


def check_supply(
    plan: Plan, terminal: str, supply: PlainSupply, setpoints: Sequence[Setpoint]
) -> None:
    table = plan.sources[terminal]

    def refusal(reason: str) -> UnsuitableError:
        return UnsuitableError(
            f"[{terminal}] is a plain supply at {table.resource}, which {reason}"
        )

    if table is plan.input and any(point.forces == "amps" for point in setpoints):
        step = format_quantity(supply.amps_step, "A")
        raise refusal(
            f"cannot force a current: it knows its own only to {step}. Sweep volts, or use an SMU."
        )
    if table.four_wire:
        raise refusal("labx cannot test for an open sense lead. Use series_ohms for four_wire.")
    levels = _levels(plan, terminal, setpoints)
    own = [plan.sign_at(terminal) * level for level in levels]
    if min(own) < 0 < max(own):
        low, high = sorted(plan.polarity * level for level in (min(levels), max(levels)))
        raise refusal(
            f"has one polarity, but is to go from {low:g} to {high:g} V. Keep the sweep on one "
            "side of 0 V, or use an SMU."
        )
    if min(own) < 0:
        remedy = "exchange its leads, and set reversed = true"
        remedy = "put its leads back, and remove reversed" if table.reversed else remedy
        raise refusal(f"gives only positive volts. With the device disconnected, {remedy}.")
    if (limit := min(plan.limit_at(terminal, level) for level in levels)) < supply.least_limit_amps:
        least = format_quantity(supply.least_limit_amps, "A")
        raise refusal(
            f"cannot limit its current to {format_quantity(limit, 'A')}, but only to {least}. "
            "Raise max_amps and max_watts if the device bears that, or use an SMU."
        )
    targets = [point.target_amps for point in setpoints if point.target_amps]
    if table is plan.output and targets and min(targets) < _STEPS_IN_A_TARGET * supply.amps_step:
        step = format_quantity(supply.amps_step, "A")
        raise refusal(f"reads its current in steps of {step}. Raise target_amps, or sweep volts.")


def _levels(plan: Plan, terminal: str, setpoints: Sequence[Setpoint]) -> list[float]:
    table = plan.sources[terminal]
    if table is plan.output:
        return [point.output for point in setpoints]
    if table is plan.third:
        return [plan.third.level]
    # A search for a current may go as far as the limit.
    levels = (table.max_volts if point.input is None else point.input for point in setpoints)
    return [plan.lowest_off_volts, *levels]
