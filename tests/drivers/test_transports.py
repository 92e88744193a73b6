"""The link and the drivers over VXI-11 and HiSLIP, with PyVISA-py as the client."""

import gc
import socket
from contextlib import ExitStack, closing
from threading import Condition, Event

import numpy as np
import pytest
from pyvisa.resources import Resource

from labx.bench.plan.addresses import instrument_key
from labx.drivers import families
from labx.drivers.errors import InstrumentError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import SourceSetup, SweepRequest
from labx.sim_instruments.bench import TRANSPORTS, SimulatedBench
from labx.sim_instruments.devices.catalogue import DEVICES
from support.timing import PATIENCE, SHORT_TIMEOUT, wait_until

CHUNK = 20 * 1024
lan = pytest.mark.parametrize("transport", ["vxi11", "hislip"])


class Busy:
    """`*OPC?` holds every later command, from any client, until a device clear."""

    def __init__(self):
        self.lock, self.pending, self.clears = Condition(), False, 0
        self.replies = {"*IDN?": b"Acme,X1,0,1\n", "A?": b"1\n", "B?": b"2\n", "*OPC?": b"1\n"}

    def handle(self, message):
        with self.lock:
            self.pending |= message == "*OPC?"
            self.lock.wait_for(lambda: not self.pending, PATIENCE)
        return self.replies.get(message, b"")

    def device_clear(self):
        with self.lock:
            self.pending, self.clears = False, self.clears + 1
            self.lock.notify_all()


@pytest.fixture
def served(transport):
    with (
        closing(TRANSPORTS[transport](Busy())) as server,
        closing(VisaLink(server.address, "@py", PATIENCE)) as link,
    ):
        yield server, link


def set_timeout(link, seconds):
    link.timeout = seconds
    if link.is_open:
        link._resource.timeout = 1000 * seconds


@lan
@pytest.mark.parametrize("length", [2, CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK, 1 << 14])
def test_text_of_any_length(served, length):
    server, link = served
    server.instrument.replies["T?"] = b"x" * (length - 1) + b"\n"
    assert link.query("T?") == "x" * (length - 1)
    assert link.query("A?") == "1"


@lan
def test_a_long_command_and_a_reply_of_several_lines(served):
    server, link = served
    server.instrument.replies["L" * 40000] = b"1\r\n2\r\n"
    assert link.ask("L" * 40000, str, lines=2) == "1\n2"


@lan
@pytest.mark.parametrize("count", [2, CHUNK // 8 - 1, CHUNK // 8, CHUNK // 4])
def test_blocks_that_hold_line_feeds(served, count):
    server, link = served
    data = np.arange(count - 1.0).tobytes() + b"\n" * 8
    server.instrument.replies["D?"] = b"#5%05d%b\n" % (len(data), data)
    server.instrument.replies["H?"] = b"#A" + len(data).to_bytes(2) + data
    assert link.ask_doubles("D?", count).tobytes() == data
    assert np.array_equal(link.ask_hp_floats("H?", 2 * count), np.frombuffer(data, ">f4"))
    assert link.query("A?") == "1"


@lan
@pytest.mark.parametrize("reply", [b"#216short\n", b"#216" + b"x" * 20 + b"\n", b"#"])
def test_a_wrong_block_is_a_fault_and_the_link_recovers(served, reply):
    server, link = served
    server.instrument.replies["D?"] = reply
    set_timeout(link, SHORT_TIMEOUT)
    with pytest.raises(InstrumentError, match="failed at 'D"):
        link.ask_doubles("D?", 2)
    set_timeout(link, PATIENCE)
    assert link.query("A?") == "1"


@lan
def test_a_number_that_is_cut_off_is_not_believed(served):
    server, link = served
    server.instrument.replies["N?"] = b"1.2345E-3\n"
    server.on_message = lambda message: "cut-off block"
    set_timeout(link, SHORT_TIMEOUT)
    with pytest.raises(InstrumentError):
        link.ask("N?", float)


@lan
def test_a_late_reply_is_not_taken_for_the_next_one_and_no_clear_is_sent(served):
    """A device clear resets some SMUs, which drops their outputs in no order."""
    (server, link), given_up = served, Event()
    server.on_message = lambda message: given_up.wait(PATIENCE) and None
    set_timeout(link, SHORT_TIMEOUT)
    with pytest.raises(InstrumentError):
        link.query("B?")
    given_up.set()
    set_timeout(link, PATIENCE)
    assert (link.query("A?"), server.instrument.clears) == ("1", 0)


@lan
def test_a_dropped_link_is_told_from_a_timeout_and_made_anew(served):
    server, link = served
    server.unplugged = True
    with pytest.raises(InstrumentError, match=r"(?i)connection was closed|reset|pipe|aborted"):
        link.query("A?")
    link.clear()
    server.unplugged = False
    assert link.query("A?") == "1"


@lan
def test_an_abandoned_wait_frees_the_instrument(served):
    """A7"""
    server, link = served

    def pause(seconds):
        if server.instrument.pending:
            raise LookupError

    with pytest.raises(LookupError):
        link.wait_for("*OPC?", str, PATIENCE, pause)
    assert not server.instrument.pending
    assert link.query("B?") == "2"


@lan
def test_a_wait_that_runs_out_frees_the_instrument(served):
    """A7"""
    server, link = served
    with pytest.raises(InstrumentError, match="did not end"):
        link.wait_for("*OPC?", str, 0, lambda seconds: None)
    wait_until(lambda: server.instrument.pending)
    assert link.query("B?") == "2"
    assert server.instrument.clears


@lan
def test_a_link_that_clears_gets_past_the_query_of_a_dead_program(served):
    """A7"""
    server, link = served
    link.write("*OPC?")
    wait_until(lambda: server.instrument.pending)
    link.close()
    with closing(VisaLink(server.address, "@py", PATIENCE, clears=True)) as rescuer:
        assert rescuer.query("B?") == "2"


@lan
@pytest.mark.parametrize("is_open", [True, False])
def test_clear_drops_an_unread_reply(served, is_open):
    (server, link), heard = served, []
    server.on_message = heard.append
    link.write("B?")
    link.write("NEXT")
    wait_until(lambda: "NEXT" in heard)
    if not is_open:
        link.close()
    link.clear()
    assert link.query("A?") == "1"
    assert server.instrument.clears


@pytest.mark.parametrize("transport", ["socket"])
def test_clear_does_nothing_on_a_raw_socket(served, monkeypatch):
    _, link = served
    calls = []
    monkeypatch.setattr(Resource, "clear", calls.append)
    link.clear()
    assert link.is_open and not calls


@lan
def test_clear_returns_even_if_the_library_does_not(served, monkeypatch):
    (_, link), released, returned = served, Event(), Event()
    monkeypatch.setattr(Resource, "clear", lambda _: (released.wait(PATIENCE), returned.set()))
    link.timeout = SHORT_TIMEOUT
    link.clear()
    assert not returned.is_set()
    released.set()


@lan
def test_a_second_client_waits_for_the_first(transport):
    with closing(TRANSPORTS[transport](Busy(), one_client=True)) as server:
        with closing(VisaLink(server.address, "@py", PATIENCE)):
            with pytest.raises(InstrumentError, match="No instrument answers"):
                VisaLink(server.address, "@py", SHORT_TIMEOUT)
        VisaLink(server.address, "@py", PATIENCE).close()


@lan
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_refused_connection_is_reported_with_its_address(transport, caplog):
    caplog.set_level("CRITICAL", "pyvisa")  # A logged traceback would keep the socket alive.
    with socket.socket() as bound:  # Ours, and not listening.
        bound.bind(("127.0.0.1", 0))
        address = TRANSPORTS[transport].ADDRESS.format(port=bound.getsockname()[1])
        with pytest.raises(InstrumentError, match=f"No instrument answers at {address}"):
            VisaLink(address, "@py", PATIENCE)
    gc.collect()  # PyVISA-py leaves the socket of a refused connection open.


def measure(vna, smu, transport):
    with ExitStack() as stack:
        bench = SimulatedBench(DEVICES["phemt"].device, vna, smu, True, transport=transport)
        stack.enter_context(bench)
        first, second = (
            stack.enter_context(closing(VisaLink(server.address, "@py", PATIENCE)))
            for server in (bench.vna, bench.smu1)
        )
        source, analyzer = families.smus()[smu](second, 1), families.analyzers()[vna](first)
        source.state()
        source.configure(SourceSetup("volts", 1.0, 1e-3))
        source.set_output(True)
        source.set_level(-0.5)
        analyzer.prepare(SweepRequest(-20.0))
        if analyzer.rf_is_on() is not None:
            analyzer.set_rf(True)
        return source.read(), analyzer.sweep(lambda seconds: None)


@lan
@pytest.mark.parametrize(
    ("vna", "smu"),
    [
        ("keysight-pna", "keithley-2450"),
        ("keysight-ena", "keysight-b2900"),
        ("rs-znb", "keithley-2600"),
        ("hp-8753", "keysight-b1500"),
    ],
)
def test_drivers_measure_what_they_do_on_a_raw_socket(vna, smu, transport):
    (reading, sweep), (_, expected) = measure(vna, smu, transport), measure(vna, smu, "socket")
    assert reading.volts == pytest.approx(-0.5, abs=0.01)
    assert sweep.frequency == pytest.approx(expected.frequency)
    assert sweep.s == pytest.approx(expected.s, abs=0.05)


def test_servers_on_one_host_are_told_apart_by_port():
    forms = [server.ADDRESS for server in TRANSPORTS.values()]
    keys = [instrument_key(form.format(port=port)) for form in forms for port in (40001, 40002)]
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("TCPIP::localhost,40001::INSTR", "TCPIP0::127.0.0.1,40001::inst0::INSTR"),
        ("TCPIP::vna::hislip0,4880::INSTR", "TCPIP::vna::5025::SOCKET"),
        ("TCPIP::vna::hislip1,4880::INSTR", "TCPIP::vna::hislip1::INSTR"),
        ("TCPIP::vna,1024::INSTR", "TCPIP::vna::INSTR"),
    ],
)
def test_a_port_that_is_spelled_out_makes_no_new_instrument(one, other):
    assert instrument_key(one) == instrument_key(other)
