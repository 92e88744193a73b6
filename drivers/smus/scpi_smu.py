"""What the SCPI SMUs share. None is sent *RST, :CONF or anything else that resets a limit."""

from abc import ABC, abstractmethod

from labx.drivers.checked import CheckedDriver
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Forced, Reading, SourceSetup, SourceState

_WORDS: dict[Forced, dict[str, str]] = {
    "volts": {"forced": "VOLT", "other": "CURR", "limit": "ILIM"},
    "amps": {"forced": "CURR", "other": "VOLT", "limit": "VLIM"},
}
# Range and limit are refused as a pair if they allow too much power, so the limit that the last
# user left is first lowered to this.
_HARMLESS_LIMIT: dict[Forced, float] = {"volts": 1e-4, "amps": 1.0}


class ScpiSmu(CheckedDriver, ABC):
    """Headers are templates: {n} is the channel, and the other fields follow what is forced."""

    CHANNELS = 1
    OUTPUT = ":OUTP"
    FUNCTION = ":SOUR:FUNC"
    LEVEL = ":SOUR:{forced}"
    RANGE = ":SOUR:{forced}:RANG"
    LIMIT = ":SENS:{other}:PROT"

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link)
        if not 1 <= channel <= self.CHANNELS:
            raise UnsuitableError(f"{link.address} has no channel {channel}. Correct the plan.")
        self._channel = channel
        self._forces: Forced = "volts"
        self._ready_to_read = False

    def state(self) -> SourceState:
        on = self._flag(self._fill(self.OUTPUT) + "?")
        function = self._word(self._fill(self.FUNCTION) + "?", "VOLT", "CURR")
        self._forces = "volts" if function == "VOLT" else "amps"
        return SourceState(on, self._forces, self._number(self._fill(self.LEVEL) + "?"))

    def configure(self, setup: SourceSetup) -> None:
        self._forces = setup.forces
        self._do(self.FUNCTION + " {forced}", self.LEVEL + " 0")
        self._prepare_to_read()
        self._ready_to_read = True
        self._do(*self._options(setup))
        self._do(f"{self.LIMIT} {min(setup.limit, _HARMLESS_LIMIT[setup.forces]):.9g}")
        self._do(f"{self.RANGE} {setup.largest:.9g}")
        self.set_limit(setup.limit)

    def set_level(self, level: float) -> None:
        self._do(f"{self.LEVEL} {level:.9g}")

    def set_limit(self, limit: float) -> None:
        self._set(self._fill(self.LIMIT), limit)

    def set_output(self, on: bool) -> None:
        self._do(f"{self.OUTPUT} {'ON' if on else 'OFF'}")
        self._confirm_output(on, self._flag(self._fill(self.OUTPUT) + "?"))

    def read(self) -> Reading:
        if not self._ready_to_read:
            self._prepare_to_read()
            self._ready_to_read = True
        reading = self._read()
        self._check("taking a reading")
        return reading

    @abstractmethod
    def _options(self, setup: SourceSetup) -> list[str]:
        """Commands for autoranged measurement, sensing, integration time and the off mode."""

    @abstractmethod
    def _prepare_to_read(self) -> None: ...

    @abstractmethod
    def _read(self) -> Reading: ...

    def _do(self, *templates: str) -> None:
        self._send(*map(self._fill, templates))

    def _fill(self, template: str) -> str:
        return template.format(n=self._channel, **_WORDS[self._forces])


def on_off(on: bool) -> str:
    return "ON" if on else "OFF"
