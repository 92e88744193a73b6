"""Keithley 2600 series SourceMeters, which speak TSP, a dialect of Lua."""

import re
from dataclasses import replace

from labx.drivers import replies
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Ratings, Reading, SourceSetup, SourceState
from labx.drivers.smus.ranges import range_word, ranges
from labx.drivers.smus.two_mode_smu import HARMLESS_LIMIT, TwoModeSmu

_UNSTABLE = 512
_INTERLOCK_CLOSED = 2048
_REACH = 1.01
_AMPS = {1e-7: 100e-12, 1e-6: 800e-12, 1e-5: 5e-9, 1e-4: 60e-9, 1e-3: 300e-9}
_AMPS |= {1e-2: 6e-6, 0.1: 30e-6, 1: 1.8e-3}
_40_VOLTS = Ratings(
    ((6.06, 3.03), (40.4, 1.01)),
    volt_ranges=ranges({0.1: 250e-6, 1: 400e-6, 6: 1.8e-3, 40: 12e-3}, _REACH),
    amp_ranges=ranges(_AMPS | {3: 4e-3}, _REACH),
)
_200_VOLTS = Ratings(
    ((20.2, 1.515), (202, 0.101)),
    volt_ranges=ranges({0.2: 375e-6, 2: 600e-6, 20: 5e-3, 200: 50e-3}, _REACH),
    amp_ranges=ranges(_AMPS | {1.5: 4e-3}, _REACH),
)
# Its 50 A range is for pulses only.
_2651A = Ratings(
    ((10.1, 20.2), (20.2, 10.1), (40.4, 5.05)),
    volt_ranges=ranges({0.1: 500e-6, 1: 500e-6, 10: 5e-3, 20: 5e-3, 40: 12e-3}, _REACH),
    amp_ranges=ranges(
        _AMPS
        | {1e-7: 500e-12, 1e-6: 2e-9, 1e-5: 10e-9, 1e-2: 8e-6}
        | {1: 3.5e-3, 5: 3.5e-3, 10: 6e-3, 20: 8e-3},
        _REACH,
    ),
)
# Older models lack some of these, so each is cleared only if it is found set.
_OPTIONAL = ("source.limitp", "source.highc", "source.sink", "source.delay", "measure.delay")
_ALL_DIGITS = "format.asciiprecision = 10"


class Keithley2600(TwoModeSmu):
    MODELS = re.compile(r"model 26([013]\d[ab]?|51a)\b.*")
    ERROR_QUERY = "print(errorqueue.next())"

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link)
        channels = 1 if re.match(r"model 26(01|11|35|51)", link.model) else 2
        if not 1 <= channel <= channels:
            raise UnsuitableError(f"{link.address} has no channel {channel}. Correct the plan.")
        self._smu = "smua" if channel == 1 else "smub"
        self._sheet = _40_VOLTS if link.model.startswith("model 260") else _200_VOLTS
        if link.model.startswith("model 2651"):
            self._sheet = _2651A
        self._high_capacitance: bool | None = None
        # Left by another program, these add lines to every reply, or round its numbers.
        link.write("localnode.prompts = 0")
        link.write("localnode.showerrors = 0")
        link.write(_ALL_DIGITS)
        link.drop_unread_lines()

    def ratings(self) -> Ratings:
        most = None
        if re.match(r"model 26[13]\db", self._link.model):
            status = int(self._number("print(status.measurement.condition)"))
            most = None if status & _INTERLOCK_CLOSED else self._sheet.corners[0][0]
        (mode,) = self._ask_optional("source.highc")
        return replace(self._sheet, interlock_volts=most, has_high_capacitance=mode is not None)

    def state(self) -> SourceState:
        on = self._is_on()
        self._found_forcing("volts" if self._flag(self._printed("source.func")) else "amps")
        if not self._configured:
            self._high_capacitance = None
        level = self._number(self._printed(f"source.level{self._forced}"))
        return SourceState(on, self._forces, level)

    def configure(self, setup: SourceSetup) -> None:
        self._begin_setup(setup)
        for name, value in zip(_OPTIONAL, self._ask_optional(*_OPTIONAL), strict=True):
            if value is not None and value > 0:
                self._assign(name, 0)
        self._high_capacitance = False
        self._assign("source.func", int(setup.forces == "volts"))
        self._set_level(0)
        self._get_ready("fine")
        self._assign(f"source.limit{self._other}", min(setup.limit, HARMLESS_LIMIT[setup.forces]))
        word = self._range_word(self._forced, setup.largest)
        self._send(f"{self._smu}.source.range{self._forced} = {word}")
        self._assign("sense", int(setup.four_wire))
        self._send(f"{self._smu}.source.offmode = {self._smu}.OUTPUT_NORMAL")
        if setup.high_capacitance:
            self._assign("source.highc", 1)
            self._high_capacitance = True
        self.set_limit(setup.limit)
        self._configured = True

    def set_output(self, on: bool) -> None:
        self._assign("source.output", int(on))
        self._confirm_output(on, self._is_on())

    @property
    def _forced(self) -> str:
        return "v" if self._forces == "volts" else "i"

    @property
    def _other(self) -> str:
        return "i" if self._forces == "volts" else "v"

    def _is_on(self) -> bool:
        return self._flag(self._printed("source.output"))

    def _set_level(self, level: float) -> None:
        self._assign(f"source.level{self._forced}", level)

    def _set_limit(self, limit: float) -> None:
        name = f"source.limit{self._other}"
        self._assign(name, limit)
        self._confirm(name, limit, self._ask_limit())

    def _ask_limit(self) -> float:
        return self._number(self._printed(f"source.limit{self._other}"))

    def _range_is_locked(self) -> bool:
        """In high-capacitance mode, the current range follows the limit by itself."""
        if self._high_capacitance is None:
            self._high_capacitance = bool(self._ask_optional("source.highc")[0])
        return self._high_capacitance and self._other == "i"

    def _fixed_range(self, limit: float) -> list[str]:
        command = f"{self._smu}.measure.range{self._other} = {self._range_word(self._other, limit)}"
        return [] if self._range_is_locked() else [command]

    def _autorange(self) -> list[str]:
        command = f"{self._smu}.measure.autorange{self._other} = 1"
        return [] if self._range_is_locked() else [command]

    def _integration(self, nplc: float) -> str:
        return f"{self._smu}.measure.nplc = {nplc:.9g}"

    def _range_word(self, letter: str, value: float) -> str:
        sheet = self._sheet
        return range_word(sheet.volt_ranges if letter == "v" else sheet.amp_ranges, value)

    def _prepare_to_read(self) -> None:
        tidy = {"rel.enablev": 0, "rel.enablei": 0, "filter.enable": 0, "count": 1, "autozero": 2}
        commands = [f"{self._smu}.measure.{name} = {value}" for name, value in tidy.items()]
        self._send_together([_ALL_DIGITS, *commands])

    def _read(self) -> Reading | None:
        def parse(reply: str) -> Reading | None:
            on, limited, status, *pair = reply.split("\t")
            amps, volts = (replies.valid(replies.number(word)) for word in pair)
            unstable = bool(int(replies.number(status)) & _UNSTABLE)
            reading = Reading(volts, amps, replies.flag(limited), None in (volts, amps), unstable)
            return reading if replies.flag(on) else None

        smu = self._smu
        # Lua keeps both of a function's results only if it comes last.
        return self._link.ask(
            f"print({smu}.source.output, {smu}.source.compliance, "
            f"status.questionable.instrument.{smu}.condition, {smu}.measure.iv())",
            parse,
        )

    def _ask_optional(self, *names: str) -> list[float | None]:
        """None for a setting that this model lacks."""

        def parse(reply: str) -> list[float | None]:
            pairs = zip(names, reply.split("\t"), strict=True)
            return [None if word == "nil" else replies.number(word) for _, word in pairs]

        return self._link.ask(f"print({', '.join(f'{self._smu}.{n}' for n in names)})", parse)

    def _assign(self, name: str, value: float) -> None:
        self._send(f"{self._smu}.{name} = {value:.9g}")

    def _printed(self, name: str) -> str:
        return f"print({self._smu}.{name})"
