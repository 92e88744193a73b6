"""Keysight B1500 and E5270 mainframes, which speak FLEX. The channel is the module's slot.

A channel takes no setting while its switch is open, and closes it at 0 V with a 100 µA limit.
"""

import re
from dataclasses import replace

from labx.drivers import replies
from labx.drivers.checked import CheckedDriver
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Forced, Ratings, Reading, SourceSetup, SourceState

_HIGH_POWER = ((20, 1.0), (40, 0.5), (100, 0.125), (200, 0.05))
_MEDIUM_POWER = ((20, 0.1), (40, 0.05), (100, 0.02))
_CORNERS = dict.fromkeys(("B1510", "E5280"), _HIGH_POWER) | dict.fromkeys(
    ("B1511", "B1517", "E5281", "E5287"), _MEDIUM_POWER
)
_RANGE_CODES: dict[Forced, dict[float, int]] = {
    "volts": {2: 20, 20: 200, 40: 400, 100: 1000},
    "amps": {10.0 ** (code - 20): code for code in range(11, 20)},
}
_AUTO_RANGE = 0


class KeysightB1500(CheckedDriver):
    MODELS = re.compile(r"(b150[05]|e52[67]\d)[a-z]?")
    ERROR_QUERY = "ERRX?"

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link)
        link.terminator = "\r\n"
        modules = link.ask("UNT?", _modules)
        if not 1 <= channel <= len(modules) or modules[channel - 1] == "0":
            fitted = ", ".join(f"{n} ({name})" for n, name in enumerate(modules, 1) if name != "0")
            raise UnsuitableError(
                f"{link.address} has no module in slot {channel}. Set channel to one of: {fitted}."
            )
        self._channel, self._module = channel, modules[channel - 1]
        self._setup = SourceSetup("volts", 0.0, 1e-4)
        self._range, self._level = _AUTO_RANGE, 0.0
        self._format_chosen = False

    def ratings(self) -> Ratings:
        return Ratings(_CORNERS.get(self._module[:5], ()), f"module {self._module}")

    def state(self) -> SourceState:
        output = self._link.ask(f"*LRN? {self._channel}", self._parse_output)
        if output is None:
            return SourceState(False, self._setup.forces, 0.0)
        forces, self._range, self._level, limit = output
        self._setup = replace(self._setup, forces=forces, limit=limit)
        return SourceState(True, forces, self._level)

    def configure(self, setup: SourceSetup) -> None:
        """Four-wire sensing is a matter of cabling on these."""
        codes = _RANGE_CODES[setup.forces]
        self._range = next((codes[top] for top in codes if setup.largest <= top), _AUTO_RANGE)
        self._setup, self._level = setup, 0.0
        self._send(f"AAD {self._channel},1", f"AIT 1,2,{max(1, round(setup.nplc))}")

    def set_level(self, level: float) -> None:
        command = "DV" if self._setup.forces == "volts" else "DI"
        self._send(f"{command} {self._channel},{self._range},{level:.9g},{self._setup.limit:.9g}")
        self._level = level

    def set_limit(self, limit: float) -> None:
        self._setup = replace(self._setup, limit=limit)
        self.set_level(self._level)
        self.state()
        self._confirm("the limit", limit, self._setup.limit)

    def set_output(self, on: bool) -> None:
        self._send(f"{'CN' if on else 'CL'} {self._channel}")
        if on:
            self.set_limit(self._setup.limit)
        self._confirm_output(on, self.state().on)

    def read(self) -> Reading:
        if not self._format_chosen:
            self._send("FMT 1,0")
            self._format_chosen = True
        (first, volts), (second, amps) = self._measure("V"), self._measure("I")
        self._check("taking a reading")
        status = first + second
        return Reading(volts, amps, "C" in status, "V" in status, "X" in status)

    def _measure(self, quantity: str) -> tuple[str, float | None]:
        letter = chr(ord("A") + self._channel - 1)

        def parse(reply: str) -> tuple[str, float | None]:
            if not re.fullmatch(rf"[A-Z]{letter}{quantity}.{{11,13}}", reply):
                raise ValueError("not this channel's reading")
            return reply[0], replies.valid(replies.number(reply[3:]))

        return self._link.ask(f"T{quantity} {self._channel}", parse)

    def _parse_output(self, reply: str) -> tuple[Forced, int, float, float] | None:
        if re.fullmatch(r"CL\s*\d*", reply):
            return None
        match = re.match(rf"D([VI])\s*{self._channel}(?:01)?,([^;]+)", reply)
        if not match:
            raise ValueError("not this channel's output")
        code, level, limit = replies.numbers(match[2])[:3]
        return "volts" if match[1] == "V" else "amps", round(code), level, abs(limit)

    def _next_error(self) -> str | None:
        if self._link.model.startswith("b"):
            return super()._next_error()
        codes = [f"{code:.0f}" for code in self._link.ask("ERR?", replies.numbers) if code]
        return "; ".join(f"{code}, {self._link.query(f'EMG? {code}')}" for code in codes) or None


def _modules(reply: str) -> list[str]:
    if not re.fullmatch(r"\w+,[\w.]+(;\w+,[\w.]+)*", reply):
        raise ValueError("not a list of modules")
    return [slot.split(",")[0] for slot in reply.split(";")]
