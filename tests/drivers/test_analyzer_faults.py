"""Where real analyzers differ from the obvious reading of their commands."""

import random
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from threading import Thread
from unittest.mock import patch

import numpy as np
import pytest

from labx.drivers import families
from labx.drivers.errors import InstrumentError, UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import SweepRequest
from labx.sim_instruments.analyzers.channel import OtherChannel, Segment
from labx.sim_instruments.analyzers.keysight_pna import Trace
from labx.sim_instruments.bench import ANALYZERS, SimulatedBench
from labx.sim_instruments.devices.catalogue import DEVICES
from support.timing import PATIENCE, SHORT_TIMEOUT, lockstep, wait_until

SCPI = PNA, ENA, ZNB, CMT = ["keysight-pna", "keysight-ena", "rs-znb", "copper-mountain"]
HP8753, HP8510, ANRITSU = "hp-8753", "hp-8510", "anritsu-ms464x"
LEVELED, STEPPED = [*SCPI, HP8753], [PNA, ENA, ZNB, HP8753]
DEVICE = replace(DEVICES["phemt"].device, noisy=False, miscalibrated=False, compression_dbm=np.inf)
SEGMENTS = [Segment(1e9, 2e9, 11, -5.0), Segment(3e9, 5e9, 21, -12.0)]
USUAL = SweepRequest(-25)
each = partial(pytest.mark.parametrize, "family")


class Bench(SimulatedBench):
    def __init__(self, family, fast=True, transport="socket", **variant):
        with patch.dict(ANALYZERS, {family: partial(ANALYZERS[family], **variant)}):
            super().__init__(DEVICE, family, fast=fast, transport=transport)
        self.family, self.instrument = family, self.vna.instrument
        self.channel, self.heard, self.powers = self.instrument.channel, [], []
        self.vna.on_message = self.heard.append
        self.wiring.observers.append(lambda state, _: self.powers.append(state.rf_dbm))

    def connect(self, link):
        assert families.choose(link, families.analyzers()) == self.family
        return families.analyzers()[self.family](link)

    def bias(self, gate):
        self.smu1.instrument.handle(f":SOUR:VOLT {gate};:OUTP ON")
        self.smu2.instrument.handle(":SENS:CURR:PROT 0.1;:SOUR:VOLT 2;:OUTP ON")

    def error(self, analyzer):
        """The largest, over fresh sweeps at two biases."""
        errors = []
        for gate in (-0.7, -0.1):
            self.bias(gate)
            sweep = analyzer.sweep(lambda seconds: None)
            errors.append(np.abs(sweep.s - self.wiring.scattering(sweep.frequency)[1]).max())
        return max(errors)

    def measures_right(self, analyzer):
        return self.error(analyzer) < 1e-5

    @contextmanager
    def put_back(self, analyzer):
        found = self.instrument.settings()
        yield
        analyzer.restore()
        assert self.instrument.settings() == found


@contextmanager
def connected(family, **variant):
    """In lockstep, since some queries are meant to go unanswered."""
    with Bench(family, **variant) as bench, lockstep(bench.vna):
        with closing(VisaLink(bench.vna.address, "@py", SHORT_TIMEOUT)) as link:
            yield bench, bench.connect(link)


def test_an_equation_or_time_domain_trace_is_not_read():
    """A1"""
    with connected(PNA) as (bench, analyzer):
        bench.instrument.traces = {1: Trace("K", "S11", "S22"), 2: Trace("t", "S21", None, True)}
        with bench.put_back(analyzer):
            analyzer.prepare(USUAL)
            assert bench.measures_right(analyzer)


@pytest.mark.parametrize("count", [1, 16])
def test_an_ena_s_hidden_or_borrowed_traces_are_cleaned_and_put_back(count):
    """A1"""
    with connected(ENA) as (bench, analyzer):
        bench.instrument.trace_count = count
        bench.instrument.processing = {(n, "TRANsform:TIME") for n in range(1, 17)}
        with bench.put_back(analyzer):
            analyzer.prepare(USUAL)
            assert bench.measures_right(analyzer)


def test_private_traces_left_by_a_killed_run_are_replaced():
    """A1"""
    with connected(PNA) as (bench, analyzer):
        bench.instrument.traces[2] = Trace("labx_S11", "S11", "S22")
        analyzer.prepare(USUAL)
        assert bench.measures_right(analyzer)
        analyzer.restore()
        assert list(bench.instrument.traces) == [1]


@each(LEVELED)
def test_other_channels_are_held(family):
    """A2"""
    with connected(family) as (bench, analyzer):
        bench.channel.others.setdefault(2, OtherChannel(0.0)).sweeping = True
        if family == ZNB:
            bench.instrument.scope = "ALL"
        with bench.put_back(analyzer):
            analyzer.prepare(USUAL)
            bench.powers.clear()
            assert bench.measures_right(analyzer)
            assert max(bench.powers) == -25


def test_the_8753_says_that_switching_wears_it_and_moves_no_relay_itself():
    """A3"""
    with connected(HP8753, attenuators=True) as (bench, analyzer):
        assert analyzer.prepare(SweepRequest(-28)).rf_switch_wears
        analyzer.set_rf(True)
        analyzer.back_off(10)
        analyzer.back_off(0)
        assert bench.measures_right(analyzer)
        analyzer.restore()
        assert bench.instrument.relay_switchings == 0


@each(STEPPED)
def test_the_attenuator_is_held_where_its_range_allows(family):
    """A4"""
    with connected(family, attenuators=True) as (bench, analyzer), bench.put_back(analyzer):
        settings = analyzer.prepare(SweepRequest(-28))
        assert bench.measures_right(analyzer)
        assert (settings.calibration, settings.power_dbm, settings.warnings) == ("on", -28, ())


@each(STEPPED)
@pytest.mark.parametrize("auto", [True, False])
def test_a_moved_attenuator_makes_the_calibration_doubtful(family, auto):
    """A4"""
    with connected(family, attenuators=True) as (bench, analyzer):
        bench.channel.source.auto = {1: auto, 2: auto}
        with bench.put_back(analyzer):
            settings = analyzer.prepare(SweepRequest(-40))
            assert bench.error(analyzer) > 0.01
            assert (settings.calibration, settings.power_dbm) == ("doubtful", -40)
            assert "Leave power_dbm out" in settings.warnings[0]


@each(ANALYZERS)
def test_without_a_power_none_is_written(family):
    """A4"""
    with connected(family) as (bench, analyzer):
        settings = analyzer.prepare(SweepRequest(None))
        assert bench.measures_right(analyzer)
        analyzer.restore()
        assert settings.power_dbm == (None if family == HP8510 else -10)
        assert not [m for m in bench.heard if "POW" in m and "?" not in m and "OUTPACTI" not in m]


@each(ANALYZERS)
@pytest.mark.parametrize("dbm", [None, -24])
def test_backing_off_crosses_no_step(family, dbm):
    """A4"""
    variant = {"attenuators": True} if family in STEPPED else {}
    with connected(family, **variant) as (bench, analyzer), bench.put_back(analyzer):
        analyzer.prepare(SweepRequest(dbm))
        prepared, db = bench.wiring.state.rf_dbm, analyzer.back_off(10)
        assert db == (6 if dbm and family in STEPPED else 10)
        assert bench.wiring.state.rf_dbm == prepared - db
        assert bench.measures_right(analyzer)
        assert analyzer.back_off(0) == 0
        assert bench.wiring.state.rf_dbm == prepared


def test_an_e5072a_s_steps_are_known_without_asking():
    """A4"""
    with connected(ENA, model="E5072A") as (bench, analyzer):
        assert analyzer.prepare(SweepRequest(-30)).calibration == "doubtful"
        analyzer.restore()
        assert analyzer.prepare(SweepRequest(-20)).calibration == "on"
        assert analyzer.back_off(10) == 4
        assert bench.measures_right(analyzer)


@each(LEVELED)
@pytest.mark.parametrize("coupled", [True, False])
@pytest.mark.parametrize("powers", [(-25, None), (-25, -5), (None, -5)])
def test_each_port_s_power_is_set_and_put_back(family, coupled, powers):
    """A5"""
    with connected(family) as (bench, analyzer):
        source = bench.channel.source
        if not coupled:
            source.coupled, source.levels[2] = False, 3.0
            if family == ZNB:
                bench.instrument.offsets[2] = 13.0, "CPAD"
        with bench.put_back(analyzer):
            settings = analyzer.prepare(SweepRequest(powers[0], port2_power_dbm=powers[1]))
            wanted = [powers[0] or -10, powers[1] or powers[0]]
            assert list(source.levels.values()) == wanted
        assert [settings.power_dbm, settings.port2_power_dbm] == wanted


@each(LEVELED)
def test_segments_are_measured_at_the_power_given(family):
    """A6"""
    with connected(family) as (bench, analyzer):
        bench.channel.calibrate_segments(SEGMENTS, own_power=family not in (ENA, CMT))
        with bench.put_back(analyzer):
            settings = analyzer.prepare(SweepRequest(-25, points=101))
            assert bench.measures_right(analyzer)
            assert settings.power_dbm == bench.wiring.state.rf_dbm == -25
            assert (settings.points, settings.calibration) == (32, "on")
            assert "segments" in settings.warnings[0]


@each(LEVELED)
def test_the_segments_own_power_is_reported(family):
    """A6"""
    with connected(family) as (bench, analyzer):
        bench.channel.calibrate_segments(SEGMENTS, own_power=True)
        assert analyzer.prepare(SweepRequest(None)).power_dbm == (None if family == HP8753 else -5)
        assert analyzer.back_off(10) == 0
        assert bench.measures_right(analyzer)


@each([ENA, CMT])
def test_segments_that_would_drive_harder_are_refused(family):
    """A6"""
    with connected(family) as (bench, analyzer):
        bench.channel.calibrate_segments(SEGMENTS, own_power=True)
        with bench.put_back(analyzer), pytest.raises(UnsuitableError, match="reach -5 dBm"):
            analyzer.prepare(USUAL)
        assert analyzer.prepare(SweepRequest(-3)).power_dbm == -5


@each(ANALYZERS)
@pytest.mark.parametrize("afresh", [False, True])
def test_an_abandoned_sweep_holds_nothing_up(family, afresh):
    """A7. The HP and Anritsu models block, and are reached by a link that has a device clear."""

    def give_up(seconds):
        if bench.instrument.blocker.waiting or (family in SCPI and bench.channel.busy):
            raise KeyError

    transport = "socket" if family in SCPI else "vxi11"
    with Bench(family, fast=False, transport=transport) as bench, ExitStack() as links:

        def connect():
            # A simulated 8510 leaves this query unanswered, which would take a timeout.
            query = "OUTPIDEN;" if family == HP8510 else "*IDN?"
            with patch("labx.drivers.link._IDENTITY_QUERIES", (query,)):
                link = VisaLink(bench.vna.address, "@py", PATIENCE)
            return bench.connect(links.enter_context(closing(link)))

        bench.channel.bandwidth = 0.01
        found, analyzer = bench.instrument.settings(), connect()
        analyzer.prepare(USUAL)
        with pytest.raises(KeyError):
            analyzer.sweep(give_up)
        if afresh:
            undo, analyzer = analyzer.undo, connect()
            analyzer.undo = undo
        analyzer.set_rf(False)
        analyzer.restore()
        assert bench.wiring.state.rf == (family == HP8510)
        assert bench.instrument.settings() == found


def test_a_pending_opc_holds_every_connection_until_a_device_clear():
    """A7"""
    with Bench(ZNB, fast=False) as bench:
        bench.channel.bandwidth, replies = 0.01, []
        asking = Thread(
            target=lambda: replies.append(bench.instrument.handle("INIT:CONT OFF;IMM;*OPC?"))
        )
        asking.start()
        wait_until(lambda: bench.instrument.blocker.waiting)
        assert not bench.instrument.lock.acquire(blocking=False)
        bench.instrument.device_clear()
        asking.join(PATIENCE)
        assert replies == [b""]


@each(ANALYZERS)
def test_there_is_a_pause_after_each_transfer(family):
    """A7"""
    with connected(family) as (bench, analyzer):
        analyzer.prepare(USUAL)
        bench.heard.clear()
        analyzer.sweep(lambda seconds: bench.heard.append("pause"))
    marks = ["p" if m == "pause" else "d" for m in bench.heard if m == "pause" or "DATA" in m]
    assert "dd" not in "".join(marks)


@pytest.mark.parametrize(
    ("dbm", "synthesizer", "calibration"), [(-25, 10, "on"), (-35, 5, "on"), (-55, 10, "doubtful")]
)
def test_an_8510_s_synthesizer_stays_up_and_the_port_stays_below_the_power(
    dbm, synthesizer, calibration
):
    """A8"""
    with connected(HP8510) as (bench, analyzer), bench.put_back(analyzer):
        settings = analyzer.prepare(SweepRequest(dbm))
        assert bench.instrument.synthesizer_dbm == synthesizer
        assert bench.wiring.state.rf_dbm <= dbm
        assert (settings.power_dbm, settings.calibration) == (None, calibration)
        assert "does not know its port power" in settings.warnings[-1]
        assert bench.measures_right(analyzer) == (calibration == "on")


def test_an_8510_without_attenuators_refuses_a_power_that_it_cannot_reach():
    """A8"""
    with connected(HP8510, attenuators=False) as (bench, analyzer):
        with bench.put_back(analyzer), pytest.raises(UnsuitableError, match="no attenuator"):
            analyzer.prepare(USUAL)
        assert analyzer.prepare(SweepRequest(None)).calibration == "on"


@pytest.mark.parametrize("mode", ["RAMP", "STEP"])
def test_an_8510_s_average_is_complete_and_fresh(mode):
    """A9"""
    with connected(HP8510) as (bench, analyzer):
        bench.instrument.sweep_mode = mode
        bench.channel.averaging, bench.channel.average_count = True, 4
        settings = analyzer.prepare(SweepRequest(-10))
        assert bench.measures_right(analyzer)
        assert settings.averages == bench.channel._averaged == 4


def test_an_8510_steps_only_where_labx_waits_for_it():
    """A9. Any other command would time out behind the sweep."""
    with connected(HP8510) as (bench, analyzer):
        during, trigger = [], bench.channel.trigger
        bench.channel.trigger = lambda sweeps: (during.append(bench.heard[-1]), trigger(sweeps))
        analyzer.prepare(SweepRequest(-10))
        analyzer.sweep(lambda seconds: None)
        analyzer.restore()
    assert during == ["SING;OUTPSTAT;"] * 4


@each(ANALYZERS)
def test_the_kind_of_calibration_is_asked(family):
    """A10"""
    with connected(family) as (bench, analyzer):
        bench.channel.correction_kind = "TRL"
        assert analyzer.prepare(USUAL).calibration == "on"
        analyzer.restore()
        bench.channel.correction_kind = "response"
        settings = analyzer.prepare(USUAL)
        assert settings.calibration == "doubtful"
        assert any(("FRTR" if family == ZNB else "RESP") in w.upper() for w in settings.warnings)
        assert bench.error(analyzer) > 0.01


@pytest.mark.parametrize("model", ["E5061A", "E5062A", "E5063A"])
def test_an_ena_with_four_traces_averages(model):
    """A11"""
    with connected(ENA, model=model) as (bench, analyzer):
        bench.instrument.trace_count, bench.instrument.parameters = 3, ["S21"] * 4
        bench.channel.averaging, bench.channel.average_count = True, 3
        with bench.put_back(analyzer):
            analyzer.prepare(USUAL)
            assert bench.measures_right(analyzer)
            assert bench.channel._averaged == 3


@each([ENA, CMT])
def test_it_sweeps_while_another_channel_is_active(family):
    """A12"""
    with connected(family) as (bench, analyzer):
        bench.instrument.scope, bench.instrument.active_channel = "ACT", 2
        with bench.put_back(analyzer):
            analyzer.prepare(USUAL)
            assert bench.measures_right(analyzer)


@pytest.mark.parametrize(
    ("family", "model"),
    [
        (PNA, "E5080A"),
        (PNA, "E5080B"),
        (PNA, "E5081A"),
        (ZNB, "ZNBT8-16Port"),
        (CMT, "S5180B"),
        (CMT, "808/1"),
        (ANRITSU, "MS4642A"),
    ],
)
def test_more_models_are_recognised(family, model):
    """A13"""
    with connected(family, model=model) as (bench, analyzer):
        analyzer.prepare(USUAL)
        assert bench.measures_right(analyzer)


@each([PNA, HP8753])
@pytest.mark.parametrize("spacing", ["LIN", "LOG"])
def test_old_firmware_is_served(family, spacing):
    """A14"""
    with connected(family, old_firmware=True) as (bench, analyzer):
        channel = bench.channel
        channel.averaging, channel.average_count, channel.spacing = True, 3, spacing
        channel.calibrated_sweep = (*channel.calibrated_sweep[:3], spacing)
        channel.stimulus_changed()
        with bench.put_back(analyzer):
            analyzer.set_rf(False)
            assert analyzer.rf_is_on() is (None if family == HP8753 else False)
            assert analyzer.prepare(USUAL).calibration == "on"
            analyzer.set_rf(True)
            assert bench.measures_right(analyzer)


@each(ANALYZERS)
def test_a_caution_is_passed_on_and_an_error_raises(family):
    """A14"""
    with connected(family) as (bench, analyzer):
        analyzer.prepare(USUAL)
        bench.instrument.notices = [(27, "Source unleveled")]
        (caution,) = analyzer.sweep(lambda seconds: None).cautions
        assert "unleveled" in caution
        bench.instrument.notices = []
        assert analyzer.sweep(lambda seconds: None).cautions == ()
        bench.instrument.notices = [(58, "OVERLOAD ON INPUT A, POWER REDUCED")]
        with pytest.raises(InstrumentError, match="POWER REDUCED"):
            analyzer.sweep(lambda seconds: None)


@pytest.mark.parametrize("fault", ["garbage reply", "dropped link", "instrument error"])
def test_a_lost_reply_is_not_taken_for_old_firmware(fault):
    """A14"""
    faults = iter([fault])
    with Bench(ENA) as bench:
        bench.instrument.scope, bench.instrument.active_channel = "ACT", 2
        bench.vna.on_message = lambda text: next(faults, None) if text == "TRIG:SCOP?" else None
        with (
            lockstep(bench.vna),
            closing(VisaLink(bench.vna.address, "@py", SHORT_TIMEOUT)) as link,
        ):
            analyzer = bench.connect(link)
            analyzer.prepare(USUAL)
            assert bench.measures_right(analyzer)


@each(ANALYZERS)
@pytest.mark.parametrize("seed", range(8))
def test_whatever_the_last_user_left(family, seed):
    """A1, A2, A5 and A12 together."""
    rng = random.Random(seed)
    with connected(family) as (bench, analyzer):
        bench.instrument.leave_untidy(rng)
        with bench.put_back(analyzer):
            dbm = rng.randint(-35, -15)
            assert analyzer.prepare(SweepRequest(dbm)).calibration == "on"
            bench.powers.clear()
            assert bench.measures_right(analyzer)
            assert max(bench.powers) <= dbm


def test_a_vectorstar_s_channels_resume_only_when_rf_is_wanted():
    with connected(ANRITSU) as (bench, analyzer):
        other = bench.channel.others[2] = OtherChannel(0.0)
        for off_at_the_end in (True, False):
            analyzer.set_rf(False)
            (warning,) = analyzer.prepare(USUAL).warnings
            assert "channel 2" in warning
            assert not bench.wiring.state.rf
            analyzer.set_rf(True)
            assert (bench.wiring.state.rf, bench.wiring.state.rf_dbm) == (True, -25)
            if off_at_the_end:
                analyzer.set_rf(False)
            analyzer.restore()
            assert bench.wiring.state.rf == other.sweeping == (not off_at_the_end)
            analyzer.set_rf(True)
            assert (bench.instrument.hold, bench.instrument.rf_in_hold) == ("CONT", False)
            assert other.sweeping


@pytest.mark.parametrize(
    ("change", "request_", "message"),
    [
        (lambda vna: setattr(vna, "cw", True), USUAL, "CW mode"),
        (lambda vna: setattr(vna.channel, "spacing", "FSEGM"), USUAL, "linear or logarithmic"),
        (lambda vna: vna.channel.source.couple(True), SweepRequest(-25, port2_power_dbm=-5), "one"),
        (lambda vna: None, SweepRequest(-55), "within its range"),
    ],
)
def test_a_vectorstar_refuses_what_it_cannot_serve(change, request_, message):
    with connected(ANRITSU) as (bench, analyzer):
        change(bench.instrument)
        with bench.put_back(analyzer), pytest.raises(UnsuitableError, match=message):
            analyzer.prepare(request_)


def test_a_vectorstar_without_attenuators_is_served():
    with connected(ANRITSU, attenuators=False) as (bench, analyzer), bench.put_back(analyzer):
        assert analyzer.prepare(USUAL).power_dbm == bench.wiring.state.rf_dbm == -25
