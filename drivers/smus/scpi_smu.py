"""What the SCPI SMUs share. None is sent *RST, :CONF or anything else that resets a limit."""

from abc import abstractmethod
from collections.abc import Callable

from labx.drivers import replies
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Forced, Ratings, Reading, SourceSetup, SourceState
from labx.drivers.smus.ranges import range_word
from labx.drivers.smus.two_mode_smu import HARMLESS_LIMIT, TwoModeSmu

_WORDS: dict[Forced, dict[str, str]] = {
    "volts": {"forced": "VOLT", "other": "CURR", "limit": "ILIM"},
    "amps": {"forced": "CURR", "other": "VOLT", "limit": "VLIM"},
}


class ScpiSmu(TwoModeSmu):
    """Headers are templates: {n} is the channel, and the other fields follow what is forced."""

    CHANNELS = 1
    OUTPUT = ":OUTP"
    FUNCTION = ":SOUR:FUNC"
    LEVEL = ":SOUR:{forced}"
    RANGE = ":SOUR:{forced}:RANG"
    LIMIT = ":SENS:{other}:PROT"
    SENSE = ":SENS:{other}"

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link)
        if not 1 <= channel <= self.CHANNELS:
            raise UnsuitableError(f"{link.address} has no channel {channel}. Correct the plan.")
        self._channel = channel

    def state(self) -> SourceState:
        on = self._is_on()
        # A 2400 may have been left to source from its memory.
        function = self._word(self._fill(self.FUNCTION) + "?", "VOLT", "CURR", "MEM")
        self._found_forcing("amps" if function == "CURR" else "volts")
        return SourceState(on, self._forces, self._number(self._fill(self.LEVEL) + "?"))

    def configure(self, setup: SourceSetup) -> None:
        self._begin_setup(setup)
        self._do(self.FUNCTION + " {forced}", self.LEVEL + " 0")
        self._get_ready("fine")
        self._do(*self._options(setup))
        self._do(f"{self.LIMIT} {min(setup.limit, HARMLESS_LIMIT[setup.forces]):.9g}")
        self._do(f"{self.RANGE} {self._range_word(setup.forces == 'volts', setup.largest)}")
        self.set_limit(setup.limit)
        self._do(*self._protection(setup))
        self._configured = True

    def set_output(self, on: bool) -> None:
        self._do(f"{self.OUTPUT} {on_off(on)}")
        self._confirm_output(on, self._is_on())

    @abstractmethod
    def _data_sheet(self) -> Ratings:
        """Without asking the instrument."""

    @abstractmethod
    def _options(self, setup: SourceSetup) -> list[str]:
        """Commands for sensing, high capacitance and the off mode."""

    def _protection(self, setup: SourceSetup) -> list[str]:
        """Commands for overvoltage protection."""
        return []

    def _is_on(self) -> bool:
        return self._flag(self._fill(self.OUTPUT) + "?")

    def _set_level(self, level: float) -> None:
        self._do(f"{self.LEVEL} {level:.9g}")

    def _set_limit(self, limit: float) -> None:
        self._set(self._fill(self.LIMIT), limit)

    def _ask_limit(self) -> float:
        return abs(self._number(self._fill(self.LIMIT) + "?"))

    def _fixed_range(self, limit: float) -> list[str]:
        sense, word = self._fill(self.SENSE), self._range_word(self._forces == "amps", limit)
        return [f"{sense}:RANG:AUTO 0", f"{sense}:RANG {word}"]

    def _autorange(self) -> list[str]:
        return [self._fill(self.SENSE) + ":RANG:AUTO 1"]

    def _integration(self, nplc: float) -> str:
        return f"{self._fill(self.SENSE)}:NPLC {nplc:.9g}"

    def _range_word(self, in_volts: bool, value: float) -> str:
        sheet = self._data_sheet()
        return range_word(sheet.volt_ranges if in_volts else sheet.amp_ranges, value)

    def _ask_if_on(self, query: str, parse: Callable[[str], Reading]) -> Reading | None:
        """The output's state leads the message, so something answers even if it just went off."""

        def parse_both(reply: str) -> Reading | None:
            on, _, rest = reply.partition(";")
            return parse(rest) if replies.flag(on) else None

        return self._link.ask(self._fill(f"{self.OUTPUT}?;{query}"), parse_both)

    def _do(self, *templates: str) -> None:
        self._send(*map(self._fill, templates))

    def _do_together(self, *templates: str) -> None:
        self._do(";".join(templates))

    def _fill(self, template: str) -> str:
        return template.format(n=self._channel, **_WORDS[self._forces])


def on_off(on: bool) -> str:
    return "ON" if on else "OFF"


def protection_step(steps: tuple[int, ...], setup: SourceSetup) -> int | None:
    """The lowest that allows all that the set-up asks for. None for no protection."""
    if setup.most_volts is None:
        return None
    needed = max(setup.most_volts, setup.largest if setup.forces == "volts" else setup.limit)
    return next((step for step in steps if step >= needed), None)


def with_status(compliance: int, overflow: int) -> Callable[[str], Reading]:
    """Parses volts, amps and a status word that has these bits."""

    def parse(reply: str) -> Reading:
        volts, amps, status = replies.numbers(reply, 3)
        limited, over = bool(int(status) & compliance), bool(int(status) & overflow)
        return Reading(replies.valid(volts), replies.valid(amps), limited, over)

    return parse
