"""Published drivers, unmodified, read the right values from the simulators."""

from contextlib import closing, contextmanager

import numpy as np
import pytest
import pyvisa
from pymeasure.instruments import agilent, keithley, keysight
from pymeasure.instruments.rohdeschwarz import HMP4040
from qcodes.instrument_drivers import Keithley, Keysight, rohde_schwarz
from skrf.vi import vna as skrf_vna

from labx.sim_instruments.smus.keysight_b1500 import SimulatedB1500
from labx.sim_instruments.supplies.keysight_e36 import SimulatedE36
from support.rig import Rig
from support.timing import lockstep

pytestmark = pytest.mark.filterwarnings("ignore")
LINES = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
GATE_VOLTS = 0.7


@contextmanager
def analyzer(family):
    """The address, and the frequencies and S-parameters that a driver must read."""
    with (
        Rig(vna=family, noisy=False, miscalibrated=False, compression_dbm=np.inf) as rig,
        lockstep(rig.vna),
    ):
        rig.tell(rig.smu1, ":SOUR:VOLT -0.3;:OUTP ON")
        rig.tell(rig.smu2, ":SENS:CURR:PROT 0.1;:SOUR:VOLT 2;:OUTP ON")
        band = rig.vna.instrument.channel.frequency
        yield rig.vna.address, *rig.wiring.device.scattering(-0.3, 2.0, band)
        assert "no error" in rig.tell(rig.vna, "SYST:ERR?").lower()


@contextmanager
def smu(family, step=0):
    """The rig, and the current that the gate draws at GATE_VOLTS."""
    with Rig(smu=family, noisy=False) as rig, lockstep(rig.smu1):
        yield rig, pytest.approx(rig.wiring.device.currents(GATE_VOLTS, 0)[0], rel=1e-5, abs=step)
        instrument = rig.smu1.instrument
        assert not getattr(instrument, "errors", None) and not getattr(instrument, "_errors", None)


@contextmanager
def pymeasure(driver):
    with closing(driver.adapter):
        yield driver


@contextmanager
def skrf(driver):
    with closing(driver._resource):
        yield driver


def test_skrf_pna_which_exchanges_s21_and_s12():
    with analyzer("keysight-pna") as (address, f, s), skrf(skrf_vna.keysight.PNA(address)) as pna:
        network = pna.ch1.get_snp_network((1, 2))
    np.testing.assert_allclose(network.f, f)
    np.testing.assert_allclose(network.s.transpose(0, 2, 1), s)


def test_qcodes_pna():
    with analyzer("keysight-pna") as (address, _, s):
        with closing(Keysight.KeysightN5222B("pna", address, visalib="@py")) as pna:
            np.testing.assert_allclose(pna.polar(), s[:, 0, 0], rtol=1e-6)


def test_pymeasure_pna():
    with analyzer("keysight-pna") as (address, f, s):
        with pymeasure(keysight.KeysightPNA(address, visa_library="@py")) as pna:
            pna.ch_1.single()
            assert pna.complete
            np.testing.assert_allclose(pna.ch_1.tr_1.x_data, f)
            np.testing.assert_allclose(pna.ch_1.tr_1.y_data_complex @ [1, 1j], s[:, 0, 0])


def test_skrf_zna():
    with analyzer("rs-znb") as (address, f, s), skrf(skrf_vna.rohde_schwarz.ZNA(address)) as zna:
        network = zna.ch1.get_snp_network((1, 2))
    np.testing.assert_allclose(network.f, f)
    np.testing.assert_allclose(network.s, s)


def test_qcodes_znb():
    options = {"terminator": "\n", "init_s_params": False, "reset_channels": False}
    with analyzer("rs-znb") as (address, _, s):
        with closing(
            rohde_schwarz.RohdeSchwarzZNB20("znb", address, visalib="@py", **options)
        ) as znb:
            znb.visa_handle.read_termination = None
            znb.visa_handle.set_visa_attribute(pyvisa.constants.VI_ATTR_TERMCHAR_EN, True)
            trace = rohde_schwarz.RohdeSchwarzZNBChannel(
                znb, "S21", 1, existing_trace_to_bind_to="Trc1"
            )
            znb.rf_on()
            magnitude, phase = trace.trace_mag_phase()
    np.testing.assert_allclose(magnitude * np.exp(1j * phase), s[:, 1, 0], rtol=1e-9)


def test_skrf_cobalt():
    from skrf.vi.vna.cmt.cobalt import Cobalt

    with analyzer("copper-mountain") as (address, f, s), skrf(Cobalt(address)) as cobalt:
        network = cobalt.ch1.get_snp_network((1, 2))
    np.testing.assert_allclose(network.f, f)
    np.testing.assert_allclose(network.s, s, rtol=1e-9)


def test_pymeasure_ena():
    with analyzer("keysight-ena") as (address, f, s):
        with pymeasure(agilent.AgilentE5062A(address, **LINES)) as ena:
            ena.trigger_source = "BUS"
            ena.trigger_single()
            ena.wait_for_complete()
            np.testing.assert_allclose(ena.channels[1].frequencies, f)
            np.testing.assert_allclose(ena.channels[1].data[0], 20 * np.log10(abs(s[:, 1, 0])))


def test_qcodes_2400():
    with smu("keithley-2400") as (rig, amps):
        with closing(Keithley.Keithley2400("k", rig.smu1.address, visalib="@py")) as k:
            k.mode("VOLT")
            k.compliancei(0.01)
            k.volt(GATE_VOLTS)
            k.output(True)
            assert k.curr() == amps


def test_pymeasure_2400():
    with smu("keithley-2400") as (rig, amps):
        with pymeasure(keithley.Keithley2400(rig.smu1.address, **LINES)) as k:
            k.source_mode, k.compliance_current, k.source_voltage = "voltage", 0.01, GATE_VOLTS
            k.enable_source()
            assert k.measure_all()["current"] == amps
            assert k.current == amps


def test_qcodes_2450():
    with smu("keithley-2450") as (rig, amps):
        with closing(Keithley.Keithley2450("k", rig.smu1.address, visalib="@py")) as k:
            k.source.function("voltage")
            k.source.limit(0.01)
            k.source.voltage(GATE_VOLTS)
            k.output_enabled(True)
            assert k.sense.current() == amps
            assert not k.source.limit_tripped()


def test_pymeasure_2450():
    with smu("keithley-2450") as (rig, amps):
        with pymeasure(keithley.Keithley2450(rig.smu1.address, **LINES)) as k:
            k.apply_voltage(compliance_current=0.01)
            k.measure_current()
            k.source_voltage = GATE_VOLTS
            k.enable_source()
            assert k.current == amps


def test_qcodes_2602b():
    with smu("keithley-2600") as (rig, amps):
        with closing(Keithley.Keithley2602B("k", rig.smu1.address, visalib="@py")) as k:
            k.smua.mode("voltage")
            k.smua.limiti(0.01)
            k.smua.volt(GATE_VOLTS)
            k.smua.output("on")
            assert k.smua.curr() == amps


def test_pymeasure_2600():
    with smu("keithley-2600") as (rig, amps):
        with pymeasure(keithley.Keithley2600(rig.smu1.address, **LINES)) as k:
            k.ChA.apply_voltage(compliance_current=0.01)
            k.ChA.source_voltage, k.ChA.source_output = GATE_VOLTS, "ON"
            assert k.ChA.current == amps


def test_qcodes_b2962a():
    with smu("keysight-b2900") as (rig, amps):
        with closing(Keysight.KeysightB2962A("b", rig.smu1.address, visalib="@py")) as b:
            b.ch1.source_mode("voltage")
            b.ch1.current_limit(0.01)
            b.ch1.source_voltage(GATE_VOLTS)
            b.ch1.enable("on")
            assert b.ch1.current() == amps


def test_pymeasure_e5270b():
    with smu("keysight-b1500") as (rig, amps):
        rig.smu1.instrument = SimulatedB1500(rig.wiring, 1, "E5270B")
        with pymeasure(agilent.AgilentE5270B(rig.smu1.address, visa_library="@py")) as e:
            e.smu1.enabled, e.smu1.voltage_setpoint = True, (0, GATE_VOLTS, 0.01)
            assert e.smu1.current == amps


@pytest.mark.parametrize("model", ["E36234A", "E3631A"])
def test_pymeasure_e36(model):
    driver = keysight.KeysightE3631A if model == "E3631A" else keysight.KeysightE36312A
    with smu("keysight-e36", step=5e-4) as (rig, amps):
        rig.smu1.instrument = SimulatedE36(rig.wiring, 1, model)
        with pymeasure(driver(rig.smu1.address, **LINES)) as e:
            e.ch_1.current_limit, e.ch_1.voltage_setpoint = 0.01, GATE_VOLTS
            (e if model == "E3631A" else e.ch_1).output_enabled = True
            assert (e.ch_1.voltage, e.ch_1.current) == (GATE_VOLTS, amps)


def test_pymeasure_hmp():
    with smu("rs-hmp", step=1e-4) as (rig, amps):
        with pymeasure(HMP4040(rig.smu1.address, **LINES)) as h:
            h.selected_channel, h.current, h.voltage = 1, 0.01, GATE_VOLTS
            h.selected_channel_active = h.output_enabled = True
            assert (h.measured_voltage, h.measured_current) == (GATE_VOLTS, amps)
