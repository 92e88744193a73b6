"""Judges a finished trial from the simulated device's side, and from what is on disk."""

from dataclasses import replace
from functools import cache

import numpy as np

from labx import events
from labx.bench.plan.setpoints import list_setpoints
from labx.sim_instruments.load_line import Source, solve_terminals
from labx.sim_instruments.memory import Habits

# What a stored value may be off by: the sources' specifications, and a heating not quite over.
_GATE_VOLTS, _BASE_SHARE = 0.004, 0.01
_AMPS_SHARE, _AMPS_FLOOR = 0.025, 2e-5
_S_SHARE, _S_FLOOR = 0.03, 0.01
_MOST_EXPOSURE_SECONDS = 1.0


def audit_bench(rig, trial, injection):
    rig.wiring.clock.spend(1.0)
    rig.wiring.sense(1)  # The tees have settled.
    state, plan = rig.wiring.state, rig.plan
    if rig.wiring.damaged and not injection.harms_at_once:
        yield "the device was damaged"
    exposure = injection.output_down_at - injection.struck_at
    if injection.harms_at_once and exposure > _MOST_EXPOSURE_SECONDS:
        yield f"the drain stayed up for {exposure:.1f} s"
    if state.port2.on and not rig.smu2.unplugged:
        yield "the drain was left on"
    if state.port1.on and not rig.smu1.unplugged:
        held = state.port1.volts <= plan.off_volts + 0.01
        if not (rig.smu2.unplugged and (state.port1.amps < 3e-6 if plan.bipolar else held)):
            yield "the gate was left on"
    was_biased = any(each.port1.on for each in rig.states)
    if state.rf and was_biased and not rig.vna.unplugged and "hp-8510" not in trial.setup:
        yield "RF was left on"
    if not rig.is_off and "MAY STILL BE" not in trial.ending:
        yield "an output is on, and labx did not say so"
    if not trial.fault and trial.ending != "completed":
        yield "it stopped with no fault"


def audit_points(rig, trial, injection, points):
    setpoints = list_setpoints(rig.plan)
    finished = {event.index for event in rig.events if isinstance(event, events.Measured)}
    if finished != set(range(len(points))):
        yield f"points {finished} were finished, but {len(points)} are stored"
    if trial.ending == "completed" and len(points) != len(setpoints):
        yield "it completed without all its points"
    # A device that has begun to break down is still the device, and its readings are true.
    devices = injection.healthy, replace(rig.wiring.device, oscillates_above_amps=np.inf)
    for point, setpoint in zip(points, setpoints, strict=False):
        if not point.flags and all(any(_errors(rig, each, point, setpoint)) for each in devices):
            errors = "; ".join(_errors(rig, injection.healthy, point, setpoint))
            yield f"a wrong value is stored for {setpoint}: {errors}"


def _errors(rig, device, point, setpoint):
    plan, bias = rig.plan, point.bias
    device = device.sensed(plan.input.four_wire, plan.output.four_wire)
    volts_slack = 0.01 + 0.005 * setpoint.output
    ends = _true_biases(replace(device, habits=Habits()), setpoint, volts_slack / 2)
    first, second = ends[1]
    habits, amps = device.habits, [output.amps for _, output in ends]
    # In thermal balance, with the traps filled by this voltage or by the plan's highest.
    heat = habits.loss_per_watt * abs(second.volts * second.amps)
    amps = [
        each / (1 + heat / (1 + heat) + habits.loss_per_volt * volts)
        for each in amps
        for volts in (setpoint.output, max(plan.output.volts))
    ]
    margin = _AMPS_SHARE * abs(second.amps) + _AMPS_FLOOR
    if not min(amps) - margin <= bias.i2 <= max(amps) + margin:
        yield f"i2 is {bias.i2}, not {min(amps)} to {max(amps)}"
    v1 = bias.v1 + plan.input.series_ohms * bias.i1
    v2 = bias.v2 + plan.output.series_ohms * bias.i2
    if abs(v1 - first.volts) > 0.015 or abs(v2 - second.volts) > volts_slack:
        yield f"the voltages are {v1} and {v2}, not {first.volts} and {second.volts}"
    # A leakage that sets in during a point is stored as the mean of before and after.
    is_breaking_down = getattr(rig.wiring.device, "soft_breakdown_volts", np.inf) < np.inf
    if not is_breaking_down and abs(bias.i1 - first.amps) > 0.25 * abs(first.amps) + 1e-7:
        yield f"i1 is {bias.i1}, not {first.amps}"
    if setpoint.rf:
        band = rig.vna.instrument.channel.frequency
        truth = device.scattering(first.volts, second.volts, band)[1]
        if point.spectrum.frequency.shape != band.shape or not np.allclose(
            point.spectrum.frequency, band
        ):
            yield "the frequencies are wrong"
        elif (
            np.abs(point.spectrum.s - truth) > _S_SHARE * np.abs(truth).max(axis=0) + _S_FLOOR
        ).any():
            yield f"S is off by {np.abs(point.spectrum.s - truth).max(axis=0).round(3).tolist()}"


@cache
def _true_biases(device, setpoint, volts_slack):
    """As planned, between a little lower and a little higher."""
    by_amps = setpoint.forces == "amps"
    slack = _BASE_SHARE * setpoint.input if by_amps else _GATE_VOLTS
    return [
        solve_terminals(
            Source(True, by_amps, setpoint.input + sign * slack, 2.0),
            Source(True, False, setpoint.output + sign * volts_slack, 2.0),
            device.currents,
        )
        for sign in (-1, 0, 1)
    ]
