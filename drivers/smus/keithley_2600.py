"""Keithley 2600 series SourceMeters, which speak TSP, a dialect of Lua."""

import re

from labx.drivers import replies
from labx.drivers.checked import CheckedDriver
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Forced, Ratings, Reading, SourceSetup, SourceState

_LETTERS: dict[Forced, tuple[str, str]] = {"volts": ("v", "i"), "amps": ("i", "v")}
_UNSTABLE = 512


class Keithley2600(CheckedDriver):
    MODELS = re.compile(r"model 26[013]\d[ab]?\b.*")
    ERROR_QUERY = "print(errorqueue.next())"

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link)
        channels = 1 if re.match(r"model 26(01|11|35)", link.model) else 2
        if not 1 <= channel <= channels:
            raise UnsuitableError(f"{link.address} has no channel {channel}. Correct the plan.")
        self._smu = "smua" if channel == 1 else "smub"
        self._forced, self._other = _LETTERS["volts"]
        # Left on by another program, these add lines to every reply.
        link.write("localnode.prompts = 0")
        link.write("localnode.showerrors = 0")
        link.drop_unread_lines()

    def ratings(self) -> Ratings:
        if self._link.model.startswith("model 260"):
            return Ratings(((6.06, 3.03), (40.4, 1.01)))
        return Ratings(((20.2, 1.515), (202, 0.101)))

    def state(self) -> SourceState:
        on = self._flag(self._printed("source.output"))
        forces: Forced = "volts" if self._flag(self._printed("source.func")) else "amps"
        self._forced, self._other = _LETTERS[forces]
        return SourceState(on, forces, self._number(self._printed(f"source.level{self._forced}")))

    def configure(self, setup: SourceSetup) -> None:
        self._forced, self._other = _LETTERS[setup.forces]
        self._assign("source.func", int(setup.forces == "volts"))
        self.set_level(0)
        self._assign(f"source.range{self._forced}", setup.largest)
        self._assign(f"measure.autorange{self._other}", 1)
        self._assign("measure.nplc", setup.nplc)
        self._assign("sense", int(setup.four_wire))
        self._send(f"{self._smu}.source.offmode = {self._smu}.OUTPUT_NORMAL")
        self.set_limit(setup.limit)

    def set_level(self, level: float) -> None:
        self._assign(f"source.level{self._forced}", level)

    def set_limit(self, limit: float) -> None:
        name = f"source.limit{self._other}"
        self._assign(name, limit)
        self._confirm(name, limit, self._number(self._printed(name)))

    def set_output(self, on: bool) -> None:
        self._assign("source.output", int(on))
        self._confirm_output(on, self._flag(self._printed("source.output")))

    def read(self) -> Reading:
        pair = self._link.ask(self._printed("measure.iv()"), lambda r: replies.numbers(r, 2))
        amps, volts = map(replies.valid, pair)
        limited = self._flag(self._printed("source.compliance"))
        status = int(self._number("print(status.questionable.condition)"))
        self._check("taking a reading")
        return Reading(volts, amps, limited, None in (volts, amps), bool(status & _UNSTABLE))

    def _assign(self, name: str, value: float) -> None:
        self._send(f"{self._smu}.{name} = {value:.9g}")

    def _printed(self, name: str) -> str:
        return f"print({self._smu}.{name})"
