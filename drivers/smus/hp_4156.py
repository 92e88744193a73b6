"""HP and Agilent 4155 and 4156 parameter analyzers, B and C, which hold a bias in FLEX mode."""

import re

from labx.drivers import replies
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import SourceSetup, SourceState
from labx.drivers.smus.flex_modules import AUTO_RANGE, BUILT_IN_4155, Module
from labx.drivers.smus.flex_smu import Datum, FlexSmu, Output

_SCPI, _FLEX = 0, 1
_STATUS_LETTERS = {1: "V", 2: "X", 8: "C"}
_INVALID = 64
_LONGEST_SECONDS = 2.0


class Hp4156(FlexSmu):
    MODELS = re.compile(r"(hp ?)?415[56][bc]")
    ERROR_QUERY = ":SYST:ERR?"

    def __init__(self, link: VisaLink, channel: int) -> None:
        if not 1 <= channel <= 6:
            raise UnsuitableError(f"{link.address} has no SMU {channel}. Set channel to 1 to 6.")
        # Those of an expander are of two kinds, and choose their own ranges.
        module = BUILT_IN_4155 if channel <= 4 else Module()
        super().__init__(link, channel, f"SMU{channel}", module)
        self._in_flex = False

    def state(self) -> SourceState:
        self._in_flex = False
        return super().state()

    def configure(self, setup: SourceSetup) -> None:
        # US resets every channel, and another may hold the gate.
        if not self._ask_mode():
            self._send("US")
        self._send("AV 1", "SIT 1,8E-5")
        super().configure(setup)

    def set_output(self, on: bool) -> None:
        if on or self._in_flex or self._ask_mode():
            super().set_output(on)

    def _ask_mode(self) -> bool:
        """Whether it is in FLEX mode. If it is not, it has been found idle."""
        mode = self._number("CMD?")
        self._in_flex = mode == _FLEX
        if not (self._in_flex or (mode == _SCPI and self._is_idle())):
            raise UnsuitableError(
                f"{self._link.address} is measuring, in standby or in 4145 mode, so its outputs "
                "may be live and labx cannot ramp them. Stop it at its front panel, or send *RST."
            )
        return self._in_flex

    def _is_idle(self) -> bool:
        doing = self._link.query(":PAGE:SCON:STAT?")
        return doing.upper().startswith("IDLE") and not self._flag(":PAGE:SCON:STAN?")

    def _ask_output(self) -> Output | None:
        return super()._ask_output() if self._in_flex or self._ask_mode() else None

    def _choose_adc(self, fast: bool) -> None:
        """The integration is short, medium (one line cycle) or long, for all channels."""
        self._fast, cycles = False, round(self._setup.nplc)
        if fast or cycles <= 1:
            self._send(f"SLI {1 if fast else 2}")
        else:
            self._send(f"SIT 3,{min(cycles / 50, _LONGEST_SECONDS):g}", "SLI 3")
        self._fast = fast

    def _measure(self, quantities: str, *range_codes: int) -> list[Datum]:
        letter = chr(ord("A") + self._channel - 1)

        def parse(reply: str) -> list[Datum]:
            if not re.fullmatch(rf"\d{{3}}{letter}{quantities}.{{12,13}}", reply):
                raise ValueError("not this channel's reading")
            status, value = int(reply[:3]), replies.valid(replies.number(reply[5:]))
            letters = "".join(mark for bit, mark in _STATUS_LETTERS.items() if status & bit)
            return [(letters, None if status & _INVALID or "V" in letters else value)]

        (code,) = range_codes or (AUTO_RANGE,)
        return self._link.ask(f"T{quantities}? {self._channel},{code}", parse)
