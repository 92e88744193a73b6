import socket
import struct
from contextlib import closing
from threading import Condition, Event

import pytest

from labx.drivers import families, replies
from labx.drivers.errors import InstrumentError
from labx.drivers.link import VisaLink
from labx.sim_instruments.server import InstrumentServer
from support.commands import labx
from support.rig import Rig
from support.timing import PATIENCE, SHORT_TIMEOUT, lockstep

# Both hold line feeds.
DOUBLES = struct.pack("<2d", 3.25, struct.unpack("<d", b"\n" * 8)[0])


class Canned:
    def __init__(self, identity="Acme,X1,0,1"):
        self.lock, self.replies = Condition(), {"*IDN?": identity.encode() + b"\n", "A?": b"1\n"}

    def handle(self, message):
        return self.replies.get(message, b"")


@pytest.fixture
def served():
    with (
        closing(InstrumentServer(Canned())) as server,
        lockstep(server),
        closing(VisaLink(server.address, "@py", SHORT_TIMEOUT)) as link,
    ):
        yield server, link


def test_a_late_reply_is_not_taken_for_the_next_one():
    given_up = Event()

    def delay(message):
        if message == "SLOW?":
            given_up.wait(PATIENCE)

    with (
        closing(InstrumentServer(Canned())) as server,
        closing(VisaLink(server.address, "@py", PATIENCE)) as link,
    ):
        server.instrument.replies["SLOW?"], server.on_message = b"99\n", delay
        link.timeout = SHORT_TIMEOUT
        with pytest.raises(InstrumentError, match="no reply in time"):
            link.query("SLOW?")
        given_up.set()
        link.timeout = PATIENCE
        assert link.query("A?") == "1"


def test_a_closed_peer_is_told_from_a_timeout(served):
    server, link = served
    server.unplugged, link.timeout = True, PATIENCE
    with pytest.raises(InstrumentError, match="connection was closed"):
        link.query("A?")


def test_nagle_s_delay_is_off(served):
    _, link = served
    assert link._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize("block", [b"#216", b"#6000016", b"#0"])
def test_blocks_with_line_feeds_inside_are_read_whole(served, block):
    server, link = served
    server.instrument.replies["D?"] = block + DOUBLES + b"\n"
    assert link.ask_doubles("D?", 2).tobytes() == DOUBLES
    assert link.query("A?") == "1"


@pytest.mark.parametrize(
    "reply", [b"#18" + DOUBLES[:8], b"#216" + DOUBLES[:9], b"#216" + DOUBLES + b"more", b"1,2"]
)
def test_a_wrong_block_is_a_fault_and_the_link_recovers(served, reply):
    server, link = served
    server.instrument.replies["D?"] = reply + b"\n"
    with pytest.raises(InstrumentError, match="failed at 'D"):
        link.ask_doubles("D?", 2)
    assert link.query("A?") == "1"


def test_a_refused_connection_is_reported_with_its_address():
    with socket.socket() as bound:  # Ours, and not listening.
        bound.bind(("127.0.0.1", 0))
        address = f"TCPIP0::127.0.0.1::{bound.getsockname()[1]}::SOCKET"
        outcome = labx("identify", address, "--library", "@py")
    assert outcome.status == 1
    assert f"No instrument answers at {address}" in outcome.err


@pytest.mark.parametrize(
    "reply", ['+0,"No error"', '0,"No error;0;0 0"', "0, No error", "0.00000e+00\tQueue Is Empty"]
)
def test_any_wording_of_an_empty_error_queue(reply):
    assert replies.error_entry(reply) is None


@pytest.mark.parametrize(
    ("identity", "family"),
    [
        ("Agilent Technologies,N5225A,MY51451011,A.09.90.21", "keysight-pna"),
        ("Keysight Technologies,P5004B,MY61400324,A.19.30.21", "keysight-pna"),
        ("Agilent Technologies,E5071C,MY46629712,B.13.30", "keysight-ena"),
        ("Rohde-Schwarz,ZNB8-4Port,1311601044102961,2.82", "rs-znb"),
        ("Rohde-Schwarz,ZNA67-4Port,1332450064101810,2.73", "rs-znb"),
        ("Rohde&Schwarz,ZVA50-4Port,1145111052100151,3.60", "rs-znb"),
        ("CMT, M5065, 23047001, 25.3.1/2", "copper-mountain"),
        ("HEWLETT PACKARD,8720C,0,1.04", "hp-8753"),
        ("HP8510C.07.14: Aug 26  1998", "hp-8510"),
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2400,1212298,C30   Mar 17 2006\r", "keithley-2400"),
        ("KEITHLEY INSTRUMENTS,MODEL 2450,04451269,1.7.7b", "keithley-2450"),
        ("Keithley Instruments Inc., Model 2614B, 4071436, 3.2.2", "keithley-2600"),
        ("Agilent Technologies,B2902A,MY51143745,3.4.2011.5100", "keysight-b2900"),
        ("Agilent Technologies,E5270B,0,B.01.08", "keysight-b1500"),
        ("Acme,X1,0,1", "none"),
    ],
)
def test_identities_from_real_instruments(identity, family):
    with closing(InstrumentServer(Canned(identity))) as server, lockstep(server):
        assert f"Driver:   {family}" in labx("identify", server.address, "--library", "@py").out


def test_another_package_adds_a_driver_and_a_broken_one_does_no_harm(tmp_path, monkeypatch):
    (tmp_path / "acme.py").write_text(
        "import re\nfrom labx.drivers.smus.keithley_2400 import Keithley2400\n"
        "class Smu(Keithley2400):\n    MODELS = re.compile('x1')\n    def ratings(self):\n"
        "        from labx.drivers import Ratings\n        return Ratings(())\n"
    )
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[labx.smus]\nacme-x1 = acme:Smu\nbad = acme:Gone\n")
    monkeypatch.syspath_prepend(tmp_path)
    families.smus.cache_clear()
    try:
        with Rig() as rig:
            rig.smu2.instrument.on("*IDN?", lambda: "Acme,X1,0,1")
            assert len(rig.run().points) == 4
        assert '"driver": "acme-x1"' in (tmp_path / "run/run.json").read_text()
        assert "Gone" in families.plugin_faults.pop("bad")
    finally:
        families.smus.cache_clear()
