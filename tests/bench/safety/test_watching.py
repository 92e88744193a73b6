"""A device or fixture that is not what the plan says. Rows are those of bench-faults.md."""

from dataclasses import replace
from itertools import pairwise

import pytest

import labx
from labx.errors import InstrumentError
from labx.sim_instruments.bench import SMUS
from support.commands import labx as command
from support.rig import Rig, logged

WITH_SENSE_LEADS = [name for name in SMUS if name not in ("keysight-b1500", "hp-4156")]
FOUR_WIRE = {"four_wire": True, "series_ohms": None}


def highest(rig):
    return max(state.port2.volts for state in rig.states)


def stops(rig, words, **changes):
    with pytest.raises(InstrumentError, match=words):
        rig.measure(**changes)
    assert rig.is_off


@pytest.mark.parametrize("smu", SMUS)
def test_the_ramp_stops_within_two_steps_of_breakdown(smu):
    """S1. The gate is at -4.5 V, so it reaches its limit with the drain at 12 V."""
    with Rig("gan", smu=smu, soft_breakdown_volts=16.5) as rig:
        stops(rig, "breaking down", drain={"step_volts": 0.4})
    assert 11.5 < highest(rig) <= 12 + 2 * 0.4
    assert [entry["flags"] for entry in logged()] == [[], []]
    assert rig.is_safe


@pytest.mark.parametrize(
    "changes",
    [
        {"device": {"pinch_off_volts": -0.1}},
        {"device": {"kind": "enhancement-fet", "pinch_off_volts": None}},
    ],
)
def test_a_drain_that_draws_current_while_off_is_not_raised(changes):
    """S1 and S15."""
    with Rig() as rig:
        stops(rig, "should be off", **changes)
    assert highest(rig) <= 0.2


def test_max_off_amps_allows_a_device_that_does_not_pinch_off():
    with Rig() as rig:
        points = rig.measure(device={"pinch_off_volts": -0.6, "max_off_amps": 0.03})
    assert not any(point.flags for point in points)


@pytest.mark.parametrize("name", ["phemt", "hbt"])
def test_tees_that_are_slow_to_charge_are_waited_for(name):
    """S1 and S10. The gate's takes 0.3 s for each volt."""
    first, second = ("base", "collector") if name == "hbt" else ("gate", "drain")
    with Rig(name, smu="keithley-2600") as rig:
        rig.break_fixture(tee_farads=30e-6 if name == "phemt" else 1e-6)
        limit = {"max_amps": 1e-4, "high_capacitance": True}
        points = rig.measure(**{first: limit, second: {"high_capacitance": True}})
    assert not any(point.flags for point in points)
    assert any(state.port1.limited or state.port2.limited for state in rig.states)
    assert rig.is_safe


def test_large_tees_in_the_normal_mode_are_flagged():
    """S10."""
    with Rig(smu="keithley-2600") as rig:
        rig.break_fixture(tee_farads=1e-6)
        assert all("oscillation" in point.flags for point in rig.measure())


@pytest.mark.parametrize("port", [1, 2])
@pytest.mark.parametrize("smu", WITH_SENSE_LEADS)
def test_an_open_sense_lead_is_found_on_the_lowest_range(smu, port):
    """S2."""
    with Rig(smu=smu) as rig:
        rig.break_fixture(open_sense=(port,))
        stops(rig, "sense lead", gate=FOUR_WIRE, drain=FOUR_WIRE | {"volts": [3.0]})
    assert highest(rig) < 0.25
    assert rig.is_safe


def test_a_drain_that_loses_its_sense_lead_in_compliance_is_cut_before_the_pinch_off():
    """S2. The open channel holds the voltage down, and closing it would let it rise to 21 V."""
    with Rig() as rig:
        rig.when(
            lambda: rig.wiring.state.rf and rig.wiring.state.port2.on,
            lambda: rig.break_fixture(open_sense=(2,)),
        )
        drain = FOUR_WIRE | {"volts": [3.0], "max_amps": 0.01}
        stops(rig, "sense lead", gate={"volts": [0.0]}, drain=drain)
    assert rig.is_safe


@pytest.mark.parametrize("smu", SMUS)
def test_a_low_autorange_does_not_defeat_a_ramp(smu):
    """S4."""
    with Rig("gan", smu=smu) as rig:
        rig.measure(checks={"contact": True})
    steps = [abs(b.port2.volts - a.port2.volts) for a, b in pairwise(rig.states)]
    assert max(steps) <= 0.4201
    assert not any(state.port2.limited for state in rig.states)


@pytest.mark.parametrize("port", [1, 2])
@pytest.mark.parametrize("fault", ["lifted", "shorted"])
@pytest.mark.parametrize("name", ["phemt", "hbt"])
def test_a_contact_that_fails_among_dc_points_leaves_none_unflagged(name, fault, port):
    swept = {"dc_amps": [1e-5, 2e-5, 3e-5, 4e-5]} if name == "hbt" else {}
    first = {"volts": None, "amps": None} | (swept or {"dc_volts": [-0.8, -0.6, -0.4, -0.2]})
    tables = first, {"volts": None, "dc_volts": [1.0]}
    terminals = ("base", "collector") if name == "hbt" else ("gate", "drain")
    with Rig(name) as rig:
        rig.when(lambda: len(logged()) == 2, lambda: rig.break_fixture(**{fault: (port,)}))
        stops(rig, "probe", **dict(zip(terminals, tables, strict=True)))
    points = labx.read("run").points
    assert not points[0].flags
    assert all(point.flags for point in points[2:])
    assert rig.is_safe


def test_resuming_repeats_the_suspect_points():
    with Rig() as rig:
        rig.when(lambda: len(logged()) == 3, lambda: rig.break_fixture(lifted=(1,)))
        assert command("run", rig.plan_file(), "--out", "run").status == 1
        assert "suspect" in labx.read("run").points[2].flags
        rig.break_fixture(lifted=())
        assert command("resume", "run").status == 0
    assert [point.flags for point in labx.read("run").points] == [()] * 4


def test_hold_stops_at_breakdown_and_runs_the_plan_s_checks():
    """S15."""
    with Rig("gan", soft_breakdown_volts=16.5) as rig:
        plan = rig.plan_file(checks={"contact": True})
        held = command("hold", plan, "--v1", "-2.8", "--v2", "20", "--seconds", "0")
    assert held.status == 1
    assert "Contact is good" in held.err
    assert "breaking down" in held.err
    assert highest(rig) < 13
    assert rig.is_safe


def test_a_gate_ceiling_below_zero_holds_while_the_drain_is_up():
    """S15."""
    gate = {"max_volts": -2.0, "cold_volts": [0.0]}
    with Rig("gan") as rig:
        assert len(rig.measure(gate=gate, checks={"contact": True})) == 5
    assert max(state.port1.volts for state in rig.states if state.port2.volts) <= -2


def wear(rig, threshold):
    worn = replace(rig.wiring.device, threshold=threshold)
    rig.when(lambda: len(logged()) == 2, lambda: rig.wiring.contact(worn))


def test_a_reference_point_shows_drift():
    """S8."""
    with Rig() as rig:
        wear(rig, -0.92)
        rig.measure(checks={"reference_every": 2})
    assert "Traps, heat or wear" in rig.notices


def test_a_reference_point_stops_the_run_at_damage():
    with Rig() as rig:
        wear(rig, -0.7)
        stops(rig, "probably damaged", checks={"reference_every": 2})


def test_a_plan_in_which_the_device_stays_off_ends_with_a_warning():
    with Rig() as rig:
        points = rig.measure(device={"pinch_off_volts": -2.0}, gate={"volts": [-1.8]})
    assert [point.flags for point in points] == [(), ()]
    assert "next to nothing" in rig.notices


def test_a_floating_gate_is_found_at_the_next_step_of_its_row():
    gate = {"volts": None, "dc_volts": {"start": -0.8, "stop": 0.1, "points": 10}}
    with Rig() as rig:
        rig.when(lambda: len(logged()) == 2, lambda: rig.break_fixture(lifted=(1,)))
        stops(rig, "probe", gate=gate, drain={"volts": None, "dc_volts": [1.0]})
    assert len(labx.read("run").points) == 4


def test_leakage_that_grows_during_a_sweep_does_not_meet_the_range_of_the_last_reading():
    """S4."""
    with Rig() as rig:
        leaky = replace(rig.wiring.device, gate_leak_siemens=1e-5)
        rig.when(
            lambda: rig.wiring.state.rf and rig.wiring.state.port2.on,
            lambda: rig.wiring.contact(leaky),
        )
        rig.measure()
    assert not any(state.port1.limited for state in rig.states)
