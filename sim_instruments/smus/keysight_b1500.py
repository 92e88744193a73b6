"""A simulated FLEX mainframe, with an SMU on each port in slots 1 and 2."""

from labx.sim_instruments.dialect import NUMBER, Dialect, RefusedError
from labx.sim_instruments.scpi import ignore
from labx.sim_instruments.smus.channel import OutOfRangeError, SourceChannel, TooMuchPowerError
from labx.sim_instruments.wiring import Wiring

_VOLT_RANGES = {2.0: 0.1, 20.0: 0.1, 40.0: 0.05, 100.0: 0.02}
_RANGE_CODES = {"V": {0, 20, 200, 400, 1000}, "I": {0, *range(11, 20)}}
_MESSAGES = {
    100: "Undefined GPIB command.",
    120: "Incorrect parameter value.",
    153: "No module for the specified channel.",
    200: "Channel output switch must be ON.",
    212: "Compliance must be set correctly.",
}


class SimulatedB1500(Dialect):
    CHANNELS = 2
    TERMINATOR = b"\r\n"
    SYNTAX_ERROR = (100, _MESSAGES[100])

    def __init__(self, wiring: Wiring, port: int, model: str = "B1500A") -> None:
        """The E5270B is the other model."""
        super().__init__()
        self.channels = {slot: SourceChannel(wiring, slot, _VOLT_RANGES, 1e-4) for slot in (1, 2)}
        self._ranges = dict.fromkeys(self.channels, 200)
        module, slots = ("B1517A", 10) if model == "B1500A" else ("E5281B", 8)
        self.on(r"\*IDN\?", lambda: f"Agilent Technologies,{model},0,A.04.03.2010.0130")
        self.on(r"UNT\?", lambda: ";".join([f"{module},0"] * 2 + ["0,0"] * (slots - 2)))
        self.on(r"\*RST", lambda: self._switch("CL", None))
        self.on(r"(CN|CL)\s*(\d+)?", self._switch)
        self.on(rf"D([VI])\s*(\d+),\s*(\d+),\s*{NUMBER}(?:,\s*{NUMBER})?", self._force)
        self.on(r"T([VI])\s*(\d+)(?:,\s*-?\d+)?", self._measure)
        self.on(r"\*LRN\?\s*(\d+)", self._learn)
        self.on(r"FMT\s*1(?:,\s*0)?|AIT\s*[01],\s*[012],\s*\d+", lambda: None)
        self.on(r"AAD\s*(\d+),\s*[01]", lambda slot: ignore(self._channel(slot)))
        self.on(r"ERR\?", self._error_codes)
        self.on(r"EMG\?\s*(\d+)", lambda code: _MESSAGES.get(int(code), "Hardware fault"))
        if model == "B1500A":
            self.on(r"ERRX\?", self._next_error)

    def _channel(self, slot: str) -> SourceChannel:
        if int(slot) not in self.channels:
            raise _refusal(153)
        return self.channels[int(slot)]

    def _live_channel(self, slot: str) -> SourceChannel:
        if not self._channel(slot).output:
            raise _refusal(200)
        return self._channel(slot)

    def _switch(self, command: str, slot: str | None) -> None:
        for channel in [self._channel(slot)] if slot else self.channels.values():
            if channel.output != (command == "CN"):
                channel.reset()
                channel.output = command == "CN"
                channel.apply()

    def _force(self, kind: str, slot: str, code: str, level: str, limit: str | None) -> None:
        channel = self._live_channel(slot)
        before = dict(vars(channel))
        if int(code) not in _RANGE_CODES[kind] or (kind == "I" and abs(float(level)) > 0.1):
            raise _refusal(120)
        if kind == "V":
            channel.function, channel.volts = "VOLT", float(level)
            channel.amp_limit = abs(float(limit or channel.amp_limit))
        else:
            channel.function, channel.amps = "CURR", float(level)
            channel.volt_limit = abs(float(limit or channel.volt_limit))
        try:
            channel.apply()
        except (OutOfRangeError, TooMuchPowerError) as error:
            vars(channel).update(before)
            raise _refusal(120 if isinstance(error, OutOfRangeError) else 212) from None
        self._ranges[int(slot)] = int(code)

    def _measure(self, kind: str, slot: str) -> str:
        channel = self._live_channel(slot)
        status = "N"
        if channel.oscillating:
            status = "X"
        elif channel.terminal.limited:
            status = "C"
        elif any(other.terminal.limited for other in self.channels.values()):
            status = "T"
        value = channel.measure()[kind == "I"]
        return f"{status}{'AB'[int(slot) - 1]}{kind}{value if abs(value) > 1e-99 else 0:+.5E}"

    def _learn(self, slot: str) -> str:
        channel = self._channel(slot)
        if not channel.output:
            return f"CL{slot}"
        kind, level, limit = "V", channel.volts, channel.amp_limit
        if channel.function == "CURR":
            kind, level, limit = "I", channel.amps, channel.volt_limit
        return f"D{kind}{slot},{self._ranges[int(slot)]},{level:+.5E},{limit:+.5E},0,0"

    def _next_error(self) -> str:
        code, text = self.errors.popleft() if self.errors else (0, "No Error.")
        return f'{code:+d},"{text}"'

    def _error_codes(self) -> str:
        codes = [code for code, _ in self.errors] + [0] * 4
        self.errors.clear()
        return ",".join(map(str, codes[:4]))


def _refusal(code: int) -> RefusedError:
    return RefusedError(code, _MESSAGES[code])
