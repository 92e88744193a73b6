"""The simulators refuse what real instruments refuse."""

import pytest

from labx.drivers.link import VisaLink
from labx.sim_instruments.smus.keysight_b1500 import SimulatedB1500
from support.rig import Rig
from support.timing import PATIENCE


def first_error(rig, server):
    return int(rig.tell(server, "SYST:ERR?").split(",")[0])


@pytest.mark.parametrize(
    "command",
    [
        "SENS1:SWE:POIN 51",
        "sense:sweep:points 51",
        ":SENS:SWE:TYPE LIN;POIN 51;",
        "SENS:SWE:POIN 5.1E1",
    ],
)
def test_scpi_spellings(command):
    with Rig() as rig:
        assert rig.tell(rig.vna, command, "SENS:SWE:POIN?") == "+51\n"


@pytest.mark.parametrize(
    ("family", "command", "code"),
    [
        ("keysight-pna", "SENS:SWEE:POIN?", -113),
        ("keysight-pna", "SENS:SWE:POIN", -109),
        ("keysight-pna", "SENS:SWE:POIN 0", -222),
        ("keysight-pna", "CALC1:DATA? SDAT", -224),
        ("keysight-pna", "CALC1:PAR:SDEF 'a','S21'", -113),
        ("keysight-pna", "CALC1:PAR1:SEL", -109),
        ("keysight-pna", "TRIG:SOUR BUS", -224),
        ("keysight-pna", "CALC1:PAR:EXT 'CH1_S11_1',S21", 104),
        ("keysight-ena", "TRIG:SING", -211),
        ("keysight-ena", "SENS1:SWE:MODE SING", -113),
        ("keysight-ena", "SENS1:DATA:CORR? S21", -113),
        ("copper-mountain", "FORM REAL,64", -113),
        ("rs-znb", "INIT1:IMM", -213),
        ("rs-znb", "CALC1:DATA:SGR? SDAT", -221),
        ("rs-znb", "CALC1:PAR:CAT:EXT?", -113),
        ("keithley-2400", ":READ?", 803),
        ("keithley-2400", ":SOUR:VOLT:ILIM 0.1", -113),
        ("keithley-2400", ":SOUR:VOLT:RANG 2;:SOUR:VOLT 3", -222),
        ("keithley-2400", ":SENS:CURR:PROT 1;:SOUR:VOLT 50", 826),
        ("keithley-2400", ":SENS:CURR:RANG 0.1", 824),
        ("keithley-2400", ":SENS:CURR:PROT 1;RANG 1;PROT 1e-6", 822),
        ("keithley-2450", ":SOUR:VOLT:PROT PROT3", -224),
        ("keithley-2450", ":SENS:CURR:PROT 0.1", -113),
        ("keithley-2450", ":FORM:ELEM VOLT", -113),
        ("keysight-b2900", ":SYST:RSEN ON", -113),
        ("keysight-b2900", ":SOUR3:VOLT 1", -113),
    ],
)
def test_a_bad_command_gets_silence_and_one_queued_error(family, command, code):
    is_smu = "keithley" in family or "b2900" in family
    with Rig(**{"smu" if is_smu else "vna": family}) as rig:
        server = rig.smu1 if is_smu else rig.vna
        assert rig.tell(server, command) == ""
        assert [first_error(rig, server), first_error(rig, server)] == [code, 0]


def test_other_dialects_reject_scpi():
    with Rig(vna="hp-8510", smu="keithley-2600") as rig:
        assert rig.tell(rig.vna, "*IDN?") == rig.tell(rig.smu1, "SYST:ERR?") == ""
        assert "SYNTAX" in rig.tell(rig.vna, "OUTPERRO;")
        assert rig.tell(rig.smu1, "print(errorqueue.next())").startswith("-2.85000e+02\t")
        assert rig.tell(rig.smu1, "print(smua.source.Levelv)") == "nil\n"
    with Rig(smu="keysight-b1500") as rig:
        assert rig.tell(rig.smu1, "DV 1,0,1,0.01", "ERRX?").startswith("+200,")
        assert rig.tell(rig.smu1, ":OUTP ON", "ERRX?").startswith("+100,")


def test_old_data_stay_until_the_sweep_ends():
    with Rig(fast=False) as rig:
        old = rig.tell(rig.vna, "CALC:DATA? SDATA")
        assert rig.tell(rig.vna, "SENS:BWID 1;SWE:MODE SING;:CALC:DATA? SDATA") == old
        rig.vna.instrument.channel.abort()  # It would take minutes.
        assert rig.tell(rig.vna, "SENS:BWID 4000;SWE:MODE SING", "*OPC?", "CALC:DATA? SDATA") != old


@pytest.mark.parametrize("command", ["SENS:FREQ:STOP 50GHZ", "SENS:SWE:TYPE LOG", "*RST"])
def test_correction_is_lost(command):
    with Rig() as rig:
        assert rig.tell(rig.vna, command, "SENS:CORR ON", "SENS:CORR?") == "0\n"


def test_compliance_clamps_and_an_unmeasured_voltage_repeats_the_setpoint():
    with Rig(noisy=False) as rig:
        rig.tell(rig.smu1, ":OUTP ON")
        reply = rig.tell(rig.smu2, ":SENS:CURR:PROT 0.005;:SOUR:VOLT 2;:OUTP ON;:READ?")
        volts, amps, _, _, status = map(float, reply.split(","))
        assert (volts, amps, status) == (2.0, pytest.approx(0.005), 8)
        assert rig.wiring.state.port2.volts < 0.2


def test_several_clients_at_once():
    with Rig() as rig:
        links = [VisaLink(rig.vna.address, "@py", PATIENCE) for _ in range(3)]
        links[0].query("SENS:SWE:POIN 11;*OPC?")
        assert [link.query("SENS:SWE:POIN?") for link in links] == ["+11"] * 3
        for link in links:
            link.close()


def test_sessions_cope_with_an_e5270_and_with_leftover_tsp_prompts():
    with Rig(smu="keysight-b1500") as rig:
        rig.smu1.instrument = SimulatedB1500(rig.wiring, 1, "E5270B")
        assert rig.run("a").error < 0.02
    with Rig(smu="keithley-2600") as rig:
        rig.tell(rig.smu1, "localnode.prompts = 1")
        assert rig.run("b").error < 0.02


def test_a_2450_in_another_language_is_left_alone():
    with Rig(smu="keithley-2450") as rig:
        rig.smu1.instrument.language = "TSP"
        with pytest.raises(Exception, match="TSP command set"):
            rig.run()
        assert rig.heard[rig.smu1] == ["*IDN?", "*LANG?"]


@pytest.mark.parametrize("family", ["keithley-2400", "keithley-2450"])
def test_autorange_moves_only_at_a_reading_and_clamps_until_then(family):
    limit = ":SENS:CURR:PROT" if family == "keithley-2400" else ":SOUR:VOLT:ILIM"
    with Rig(smu=family, noisy=False) as rig:
        rig.tell(rig.smu1, ":OUTP ON")
        rig.tell(rig.smu2, f"{limit} 0.1;:SOUR:VOLT:RANG 2;:SOUR:VOLT 0.003;:OUTP ON;:READ?")
        rig.tell(rig.smu2, ":SOUR:VOLT 1")
        assert rig.wiring.state.port2.amps == pytest.approx(1.05e-3)
        rig.tell(rig.smu2, ":READ?")
        assert rig.wiring.state.port2.volts == 1


def test_a_change_of_source_range_overshoots_only_with_the_output_on():
    with Rig() as rig:
        rig.tell(rig.smu1, ":SOUR:VOLT:RANG 20;:SOUR:VOLT -1;:SOUR:VOLT:RANG 2;:OUTP ON")
        assert min(state.port1.volts for state in rig.states) == -1
        rig.tell(rig.smu1, ":SOUR:VOLT:RANG 20")
        assert [state.port1.volts for state in rig.states[-2:]] == [-1.25, -1]
