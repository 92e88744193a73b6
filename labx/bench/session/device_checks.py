"""Gentle tests for a device that nobody has measured yet."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labx.bench.plan.schema import BACK_OFF_DB
from labx.bench.plan.setpoints import Setpoint
from labx.bench.safety.bias import BiasController
from labx.bench.safety.supply import ramp_levels
from labx.bench.session.measuring import Measurement, Meter
from labx.data.dataset import Point
from labx.drivers.protocols import Analyzer
from labx.engine.quantity import format_quantity
from labx.errors import InstrumentError

_FET_TEST_VOLTS, _NPN_TEST_VOLTS = 0.1, 0.5
_LEAST_CONTACT_AMPS = 5e-6
_PINCHED_SHARE = 0.01
_MOST_COMPRESSION_DB = 0.1


class DeviceError(InstrumentError):
    """The device failed a test before the sweep."""


@dataclass
class Finding:
    text: str
    facts: dict[str, Any] = field(default_factory=dict)
    is_warning: bool = False


def check_contact(bias: BiasController, setpoints: Sequence[Setpoint]) -> Finding:
    """At a low output voltage: the input must not leak, and must switch a current on and off."""
    first, second = bias.plan.terminals
    opened = _most_open(bias, setpoints)
    off_level = bias.off_volts if opened.forces == "volts" else 0.0
    bias.move_to(Setpoint(off_level, opened.output, opened.forces))
    shut, _ = bias.settle()
    leak, off = abs(shut.input.amps or 0.0), shut.output.amps or 0.0
    if leak > 0.5 * bias.plan.input.max_amps:
        raise DeviceError(
            f"The {first} leaks {_amps(leak)} when off, over half its max_amps. "
            "Check the probes, or take another device."
        )
    if shut.output.in_compliance:
        raise DeviceError(f"The {second} is shorted at {opened.output:g} V. Check the probes.")
    bias.move_to(opened)
    on = bias.settle()[0].output.amps or 0.0
    if on < _LEAST_CONTACT_AMPS:
        raise DeviceError(
            f"The {second} draws only {_amps(on)} at {opened.output:g} V with the {first} open. "
            "Check the probes' contact, the bias tees and the SMU's terminals."
        )
    if off > 0.5 * on:
        raise DeviceError(
            f"The {first} does not switch the {second} current: {_amps(off)} off, {_amps(on)} on. "
            f"Check the {first}'s contact and pinch_off_volts."
        )
    text = f"Contact is good: {_amps(on)} on, {_amps(off)} off, {first} leakage {_amps(leak)}."
    return Finding(text, {"on_amps": on, "off_amps": off, "leakage_amps": leak})


def find_pinch_off(bias: BiasController, setpoints: Sequence[Setpoint]) -> Finding:
    """Open the gate step by step at a low drain voltage. The plan's own value is kept if given."""
    plan, opened = bias.plan, _most_open(bias, setpoints)
    lowest, top = plan.input.min_volts, opened.input or 0.0
    levels = [lowest, *ramp_levels(lowest, top, max(top - lowest, 0.1) / 40)]
    currents = []
    for level in levels:
        bias.move_to(Setpoint(level, opened.output))
        currents.append(bias.settle()[0].output.amps or 0.0)
    conducting = np.array(currents) > _PINCHED_SHARE * max(currents)
    if max(currents) < _LEAST_CONTACT_AMPS or conducting[0]:
        raise DeviceError(
            f"No pinch-off lies between {lowest:g} V and {top:g} V: the drain draws "
            f"{_amps(currents[0])} and {_amps(currents[-1])}. Check the contact and min_volts."
        )
    threshold = levels[int(conducting.argmax()) - 1]
    # A high drain voltage lowers the threshold, hence the margin.
    found = max(lowest, round(threshold - 0.25 * (top - threshold), 3))
    facts = {"threshold_volts": threshold, "pinch_off_volts": found}
    given = plan.device.pinch_off_volts
    if given is None:
        bias.off_volts = found
    elif given > threshold:
        raise DeviceError(
            f"The device still conducts at pinch_off_volts = {given:g}. Set it to {found:g}."
        )
    return Finding(f"The channel closes at {threshold:.3g} V; {found:g} V holds it off.", facts)


def check_compression(
    meter: Meter, analyzer: Analyzer, dbm: float, setpoint: Setpoint, point: Point
) -> tuple[Finding, Measurement]:
    """Repeat a point at lower power. `gain` chooses the point."""
    analyzer.set_power(dbm - BACK_OFF_DB)
    repeat = meter.measure(setpoint)
    analyzer.set_power(dbm)
    loss = float(20 * np.log10(max(gain(repeat.point), 1e-30) / gain(point)))
    amps, quieter = point.bias.i2 or 0.0, repeat.point.bias.i2 or 0.0
    shift = abs(amps - quieter) / max(abs(amps), 1e-6)
    facts = {"gain_change_db": loss, "current_change": shift}
    change = f"{BACK_OFF_DB:g} dB less power changes the gain by {loss:+.2f} dB"
    change += f" and the current by {shift:.1%}."
    if abs(loss) > _MOST_COMPRESSION_DB or shift > 0.01:
        return Finding(f"The device is compressed: {change} Lower power_dbm.", facts, True), repeat
    return Finding(f"The device is linear: {change}", facts), repeat


def gain(point: Point) -> float:
    return float(np.abs(point.spectrum.s[:, 1, 0]).mean()) if point.spectrum else 0.0


def _most_open(bias: BiasController, setpoints: Sequence[Setpoint]) -> Setpoint:
    """The most drive that the plan asks for with the output up, at the test voltage."""
    plan = bias.plan
    volts = min(_NPN_TEST_VOLTS if plan.bipolar else _FET_TEST_VOLTS, plan.output.max_volts)
    driven = [p for p in setpoints if p.output and p.input is not None]
    if driven:
        forces = driven[0].forces
        return Setpoint(max(p.input or 0.0 for p in driven if p.forces == forces), volts, forces)
    if plan.bipolar:
        return Setpoint(min(1e-5, plan.input.max_amps), volts, "amps")
    return Setpoint(0.0 if plan.device.kind == "depletion-fet" else plan.input.max_volts, volts)


def _amps(value: float) -> str:
    return format_quantity(value, "A", 3)
