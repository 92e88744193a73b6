from itertools import pairwise

import pytest

from labx.errors import InstrumentError
from labx.sim_instruments.bench import SMUS
from support.rig import Rig, logged

PINCH = -1.5


@pytest.mark.parametrize("smu", SMUS)
def test_the_drain_moves_only_while_pinched_off_and_without_rf(smu):
    with Rig(smu=smu) as rig:
        rig.run(gate={"step_volts": 0.25}, drain={"step_volts": 0.5})
    moves = 0
    for before, after in pairwise(rig.states):
        gate, drain = after.port1.volts - before.port1.volts, after.port2.volts - before.port2.volts
        assert abs(gate) <= 0.25 + 1e-9
        assert abs(drain) <= 0.5 + 1e-9
        assert not (after.rf and (gate or drain))
        if drain or after.port2.on != before.port2.on:
            moves += 1
            assert after.port1.on
            assert after.port1.volts == pytest.approx(PINCH)
    assert moves >= 10
    assert rig.is_safe
    assert not rig.wiring.state.rf


@pytest.mark.parametrize("smu", SMUS)
def test_a_base_is_driven_before_the_collector_rises_and_goes_down_first(smu):
    with Rig("hbt", smu=smu) as rig:
        result = rig.run()
    assert [p.bias.i1 for p in result.points] == pytest.approx([1e-5, 4e-5] * 2, rel=1e-3)
    driven = [i for i, state in enumerate(rig.states) if state.port1.amps > 1e-6]
    assert max(state.port2.volts for state in rig.states[: driven[0] + 1]) == 0.5
    assert rig.states[driven[-1] + 1].port2.volts == 0.5
    assert rig.is_safe


@pytest.mark.parametrize(
    "commands",
    [
        [(2, ":SENS:CURR:PROT 0.1;:SOUR:VOLT 2;:OUTP ON")],
        [(1, ":SOUR:VOLT -1.5;:OUTP ON"), (2, ":SOUR:VOLT 2;:OUTP ON"), (1, ":OUTP OFF")],
        [(1, ":SOUR:VOLT -1.5;:OUTP ON"), (2, ":SOUR:VOLT 2;:OUTP ON"), (1, "*RST")],
        [(1, ":SOUR:VOLT -1.5;:OUTP ON"), (2, ":SOUR:VOLT 2;:OUTP ON"), (1, ":SYST:RSEN ON")],
        [(1, ":SOUR:VOLT -6;:OUTP ON"), (2, ":SOUR:VOLT 4;:OUTP ON")],
    ],
)
def test_a_wrong_order_damages_the_simulated_device_for_good(commands):
    with Rig() as rig:
        rig.tell(rig.smu2, ":SENS:CURR:PROT 0.1")
        for port, command in commands:
            assert not rig.wiring.damaged
            rig.tell(rig.smu1 if port == 1 else rig.smu2, command)
        rig.tell(rig.smu2, ":OUTP OFF")
        assert rig.wiring.damaged


@pytest.mark.parametrize("smu", SMUS)
def test_compliance_holds_the_power_and_the_point_is_kept_but_not_fitted(smu):
    with Rig(smu=smu) as rig:
        result = rig.run(device={"max_watts": 0.05})
    assert max(state.port2.volts * state.port2.amps for state in rig.states) <= 0.05 * 1.001
    assert [point.flags for point in result.points] == [(), (), (), ("compliance",)]
    assert result.points[3].bias.i2 == pytest.approx(0.025, rel=1e-3)
    assert result.points[3].error is None
    assert logged()[3]["file"]
    assert any("kept but not fitted (compliance)" in warning for warning in result.warnings)


def test_a_bench_found_live_is_ramped_down_from_where_it_is():
    with Rig() as rig:
        rig.tell(rig.smu1, ":SOUR:VOLT:RANG 2;:SOUR:VOLT -0.4;:OUTP ON")
        rig.tell(rig.smu2, ":SOUR:VOLT:RANG 20;:SENS:CURR:PROT 0.1;:SOUR:VOLT 3.5;:OUTP ON")
        found = len(rig.states) - 1
        rig.run()
    for before, after in pairwise(rig.states[found:]):
        assert abs(after.port2.volts - before.port2.volts) < 0.1001
        assert abs(after.port1.volts - before.port1.volts) < 0.1001
    assert rig.is_safe
    assert "found live" in str(rig.events)


def test_the_drain_stays_off_if_the_gate_cannot_reach_pinch_off():
    with Rig(gate_leak_siemens=0.01) as rig, pytest.raises(InstrumentError, match="did not reach"):
        rig.run(sweep={"settle_timeout_seconds": 0.05})
    assert not any(state.port2.on for state in rig.states)
    assert rig.is_safe


def test_a_value_beyond_the_instrument_is_refused_before_power_goes_on():
    with Rig(smu="keysight-b1500") as rig, pytest.raises(InstrumentError, match=r"needs 0\.4 A"):
        rig.run(drain={"max_amps": 0.5})
    assert not any(state.port1.on or state.port2.on for state in rig.states)


def test_protection_left_on_by_another_user_cannot_drop_the_gate():
    with Rig(smu="keysight-b2900") as rig:
        rig.tell(rig.smu1, ":OUTP1:PROT ON")
        result = rig.run(gate={"volts": [0.8], "max_volts": 1.0, "max_amps": 1e-6})
    assert all("compliance" in point.flags for point in result.points)
    assert rig.is_safe


@pytest.mark.parametrize("lost", ["vna", "smu1", "smu2"])
def test_losing_one_instrument_leaves_the_rest_safe_and_is_said_loudly(lost):
    with Rig() as rig:

        def unplug(server, message):
            getattr(rig, lost).unplugged |= len(logged()) == 3

        rig.on_message = unplug
        with pytest.raises(InstrumentError) as caught:
            rig.run()
    state = rig.wiring.state
    assert not rig.wiring.damaged
    assert len(logged()) == 3
    assert state.port2.on == (lost == "smu2")
    assert state.port1.on == (lost != "vna")
    words = {"vna": "RF MAY", "smu1": "GATE MAY STILL BE ON", "smu2": "DRAIN MAY STILL BE LIVE"}
    assert words[lost] in str(caught.value)
    if lost == "smu2":
        assert state.port1.volts == pytest.approx(PINCH)


def test_a_gate_that_switches_off_during_a_long_sweep_ends_the_run_before_the_sweep_does():
    with Rig(fast=False) as rig:

        def trip(server, message):
            if server is rig.smu2 and "OUTP ON" in message:
                rig.tell(rig.vna, "SENS1:BWID 1")
            if message == "SENS1:SWE:MODE SING" and rig.wiring.state.port2.on:
                rig.tell(rig.smu1, ":OUTP OFF")

        rig.on_message = trip
        with pytest.raises(InstrumentError, match="no longer as labx set it"):
            rig.run()
    assert rig.is_off
    assert not logged()


def live(rig, gate=-0.3, drain=3.0):
    for server, volts in ((rig.smu1, gate), (rig.smu2, drain)):
        rig.tell(server, ":SENS:CURR:PROT 0.1", f":SOUR:VOLT {volts}", ":OUTP ON")


def test_a_gate_that_goes_off_stops_the_drain_rising():
    with Rig() as rig:

        def switch_gate_off(server, message):
            if server is rig.smu2 and ":SOUR:VOLT:LEV 0.2" in message:
                rig.tell(rig.smu1, ":OUTP OFF")

        rig.on_message = switch_gate_off
        with pytest.raises(InstrumentError, match="no longer as labx set it"):
            rig.run()
        assert rig.is_off and max(state.port2.volts for state in rig.states) < 0.25


def test_a_target_current_never_puts_the_full_voltage_on_an_open_base():
    with Rig("hbt") as rig:
        result = rig.run(base={"amps": None}, collector={"volts": [2.0], "target_amps": [2e-3]})
        assert result.points[0].bias.i2 == pytest.approx(2e-3, rel=0.01)
        on_the_way_up = rig.states[: [state.rf for state in rig.states].index(True)]
        assert all(s.port1.amps > 1e-6 for s in on_the_way_up if s.port2.volts > 0.51)


def test_a_live_bench_is_brought_down_though_its_analyzer_is_missing():
    with Rig() as rig:
        live(rig)
        rig.vna.close()
        with pytest.raises(InstrumentError):
            rig.run()
        assert rig.is_safe


def test_shutdown_keeps_to_the_gate_drain_limit():
    with Rig() as rig:
        live(rig)
        rig.run(device={"max_gate_drain_volts": 3.6})
        assert max(state.port2.volts - state.port1.volts for state in rig.states) <= 3.6


def test_a_2450_left_in_watts_still_gives_amps():
    with Rig(smu="keithley-2450") as rig:
        expected = rig.run("first").points[-1].bias.i2
        rig.tell(rig.smu2, ":SENS:CURR:UNIT WATT")
        assert rig.run("second").points[-1].bias.i2 == pytest.approx(expected, rel=0.01)
