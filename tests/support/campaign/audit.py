"""Judges a finished trial from the simulated device's side, and from what is on disk."""

from dataclasses import replace
from functools import cache

import numpy as np

from labx import events
from labx.bench.plan.setpoints import list_setpoints, with_polarity
from labx.sim_instruments.load_line import Source, solve_terminals
from labx.sim_instruments.memory import Habits
from labx.sim_instruments.wiring import with_far_end_grounded

# What a stored value may be off by: the sources' specifications, and a heating not quite over.
_GATE_VOLTS, _BASE_SHARE = 0.004, 0.01
_SUPPLY_VOLTS, _SUPPLY_AMPS = 0.01, 3e-4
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
        held = state.port1.volts <= plan.off_volts + 0.02
        if not (rig.smu2.unplugged and (state.port1.amps < 3e-6 if plan.bipolar else held)):
            yield "the gate was left on"
    if state.substrate.on and not (rig.smu2.unplugged or rig.sources[2][0].unplugged):
        yield "the substrate was left on"
    was_biased = any(each.port1.on for each in rig.states)
    if (
        state.rf
        and was_biased
        and plan.vna
        and not rig.vna.unplugged
        and "hp-8510" not in trial.setup
    ):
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
    devices = [injection.healthy, *[rig.wiring.device] * (trial.fault == "soft breakdown")]
    for point, setpoint in zip(points, setpoints, strict=False):
        if not point.flags and all(any(_errors(rig, each, point, setpoint)) for each in devices):
            errors = "; ".join(_errors(rig, injection.healthy, point, setpoint))
            yield f"a wrong value is stored for {setpoint}: {errors}"


def _errors(rig, device, point, setpoint):
    plan = rig.plan
    device = device.over_substrate(plan.third.level)
    device, habits = device.sensed(plan.input.four_wire, plan.output.four_wire), device.habits
    device = replace(device, habits=Habits())
    # A plain supply sets and reads less exactly, and the run says so.
    coarse = _SUPPLY_VOLTS * rig.has_supplies, _SUPPLY_AMPS * rig.has_supplies
    volts_slack = 0.01 + 0.005 * setpoint.output + 2 * coarse[0]
    ends = _true_biases(device, setpoint, _GATE_VOLTS + coarse[0], volts_slack / 2)
    if plan.sources:
        bias = with_polarity(point.bias, plan)
        yield from _bias_errors(rig, bias, setpoint, ends, habits, coarse, volts_slack)
    if setpoint.rf:
        yield from _sweep_errors(rig, device, point.spectrum, ends)


def _bias_errors(rig, bias, setpoint, ends, habits, coarse, volts_slack):
    plan = rig.plan
    first, second = ends[1]
    v1 = bias.v1 + plan.input.series_ohms * bias.i1
    if abs(v1 - first.volts) > 0.015 + 0.001 * abs(v1) + 2 * coarse[0]:
        yield f"v1 is {v1}, not {first.volts}"
    # A leakage that sets in during a point is stored as the mean of before and after.
    is_breaking_down = getattr(rig.wiring.device, "soft_breakdown_volts", np.inf) < np.inf
    if (
        not is_breaking_down
        and abs(bias.i1 - first.amps) > 0.25 * abs(first.amps) + 1e-7 + coarse[1]
    ):
        yield f"i1 is {bias.i1}, not {first.amps}"
    if not plan.is_transistor:
        return
    if abs((v2 := bias.v2 + plan.output.series_ohms * bias.i2) - second.volts) > volts_slack:
        yield f"v2 is {v2}, not {second.volts}"
    # In thermal balance, with the traps filled by this voltage or by the plan's highest.
    heat = habits.loss_per_watt * abs(second.volts * second.amps)
    amps = [
        output.amps / (1 + heat / (1 + heat) + habits.loss_per_volt * volts)
        for _, output in ends
        for volts in (setpoint.output, max(plan.output.volts))
    ]
    margin = _AMPS_SHARE * abs(second.amps) + _AMPS_FLOOR + coarse[1]
    if not min(amps) - margin <= bias.i2 <= max(amps) + margin:
        yield f"i2 is {bias.i2}, not {min(amps)} to {max(amps)}"


def _sweep_errors(rig, device, spectrum, ends):
    band = rig.vna.instrument.channel.frequency
    if spectrum.frequency.shape != band.shape or not np.allclose(spectrum.frequency, band):
        yield "the frequencies are wrong"
        return
    truths = [device.scattering(first.volts, second.volts, band)[1] for first, second in ends[::2]]
    if spectrum.ports == 1:
        truths = list(map(with_far_end_grounded, truths))
    truth, spread = (truths[0] + truths[1]) / 2, np.abs(truths[0] - truths[1]) / 2
    miss = np.abs(spectrum.s - truth)
    if (miss > _S_SHARE * np.abs(truth).max(axis=0) + _S_FLOOR + spread * rig.has_supplies).any():
        yield f"S is off by {miss.max(axis=0).round(3).tolist()}"


@cache
def _true_biases(device, setpoint, gate_slack, volts_slack):
    """As planned, between a little lower and a little higher."""
    by_amps = setpoint.forces == "amps"
    slack = _BASE_SHARE * setpoint.input if by_amps else gate_slack
    return [
        solve_terminals(
            Source(True, by_amps, setpoint.input + sign * slack, 2.0),
            Source(True, False, setpoint.output + sign * volts_slack, 2.0),
            device.currents,
        )
        for sign in (-1, 0, 1)
    ]
