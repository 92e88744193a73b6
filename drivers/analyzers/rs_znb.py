"""Rohde & Schwarz ZNB, ZNBT, ZNA, ZND, ZNL and ZVA analyzers."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from labx.drivers import replies
from labx.drivers.analyzers.base import PORTS
from labx.drivers.analyzers.scpi_analyzer import ScpiAnalyzer
from labx.drivers.analyzers.scpi_settings import CALC, CHANNEL, INIT, SENS, SOUR
from labx.drivers.protocols import Calibration, Pause

_LABELS: dict[str, Calibration] = {
    "cal": "on",
    "cai": "interpolated",
    "cal int": "interpolated",
    "cal off": "off",
}
# By their short forms. A leading P marks an added power calibration.
_FULL_KINDS = re.compile(r"P?(TOS|UOS|TRL|LRL|TOM|TSM|TRM|TNA|NMTR|MTRL)|ART|ARP")
_NO_OFFSET = (0.0, "CPAD")


class RohdeSchwarzZnb(ScpiAnalyzer):
    MODELS = re.compile(r"z(n[abcdl]|v[abt])[a-z]*\d*(-\d+port)?")
    FREQUENCY_QUERIES = (f"{CALC}:DATA:STIM?",)

    def _arm(self) -> None:
        channels = self._link.ask("CONF:CHAN:CAT?", _channel_numbers)
        # All are read first, because on a ZVA one switch serves them all.
        headers = [f"INIT{number}:CONT" for number in sorted(channels | {CHANNEL})]
        for header in headers:
            self._remember(header)
        self._send(*(f"{header} OFF" for header in headers))
        self._change_if_able(f"{INIT}:SCOP", "SING")  # Or a single sweep runs every channel.
        self._change(f"TRIG{CHANNEL}:SOUR", "IMM")
        self._change(f"{SENS}:SWE:COUN", str(self._averages))

    def _define_traces(self) -> None:
        self.undo.append(f"{CALC}:PAR:DEL:SGR")
        self._send(f"{CALC}:PAR:DEF:SGR {PORTS[0]},{PORTS[1]}")

    def _calibration(self) -> tuple[Calibration, str]:
        label = self._optional(f"{SENS}:CORR:SST?", replies.quoted)
        date = self._optional(f"{SENS}:CORR:DATE?", replies.quoted) or ""
        kind = self._optional(f"{SENS}:CORR:DATA:PAR? TYPE", _kind)
        if kind and not _FULL_KINDS.match(kind):
            self._doubt_kind(kind)
        state = "unknown" if label is None else _LABELS.get(label.strip().casefold(), "doubtful")
        return "unknown" if state == "on" and not kind else state, date

    def _one_way_seconds(self, points: int, bandwidth: float) -> float:
        if self._is_segmented:
            return self._number(f"{SENS}:SEGM:SWE:TIME:SUM?")
        return super()._one_way_seconds(points, bandwidth)

    def _trigger(self, pause: Pause) -> None:
        self._run_overlapped(f"{INIT}:IMM", pause)

    def _read_traces(self, points: int) -> Iterator[NDArray[np.float64]]:
        yield from np.split(self._array(f"{CALC}:DATA:SGR? SDAT", 8 * points), 4)

    def _offset(self, port: int) -> tuple[float, str]:
        """It is added to the channel's power (CPAD), or replaces it (ONLY)."""
        return self._optional(f"{SOUR}:POW{port}:OFFS?", _offset) or _NO_OFFSET

    def _is_coupled(self) -> bool:
        return all(self._offset(port) == _NO_OFFSET for port in PORTS)

    def _uncouple(self) -> None:
        """Giving each port an offset does that."""

    def _level(self, port: int) -> float:
        db, mode = _NO_OFFSET if self._coupled else self._offset(port)
        return db if mode == "ONLY" else db + self._number(f"{SOUR}:POW?")

    def _level_command(self, port: int, dbm: float) -> str:
        if self._coupled:
            return super()._level_command(port, dbm)
        return f"{SOUR}:POW{port}:OFFS {dbm:.12g},ONLY"

    def _level_undo(self, port: int) -> str:
        if self._coupled:
            return super()._level_undo(port)
        db, mode = self._offset(port)
        return f"{SOUR}:POW{port}:OFFS {db:.12g},{mode}"


def _channel_numbers(reply: str) -> set[int]:
    """From pairs of number and name."""
    return {int(word) for word in replies.quoted(reply).split(",")[::2]}


def _offset(reply: str) -> tuple[float, str]:
    db, mode = reply.split(",")
    return replies.number(db), replies.one_of("ONLY", "CPAD")(mode.strip())


def _kind(reply: str) -> str:
    if not (kind := reply.strip("'\"").upper()).isalnum():
        raise ValueError("not a kind of calibration")
    return kind
