"""A simulated Keithley 2602B, with a channel on each port. It knows the TSP that drivers send."""

import re
from collections.abc import Callable, Iterable
from functools import partial

from labx.sim_instruments.dialect import NUMBER, Dialect, RefusedError
from labx.sim_instruments.smus.channel import (
    OutOfRangeError,
    SourceChannel,
    TooMuchPowerError,
    decade_above,
)
from labx.sim_instruments.wiring import Wiring

_Value = float | bool | str | None
_VOLT_RANGES = {0.101: 3.03, 1.01: 3.03, 6.06: 3.03, 40.4: 1.01}
_CONSTANTS = {
    "OUTPUT_DCAMPS": 0,
    "OUTPUT_DCVOLTS": 1,
    "OUTPUT_OFF": 0,
    "OUTPUT_ON": 1,
    "OUTPUT_NORMAL": 0,
    "OUTPUT_ZERO": 1,
    "OUTPUT_HIGH_Z": 2,
    "SENSE_LOCAL": 0,
    "SENSE_REMOTE": 1,
}
# The channel's attribute and its range, by TSP name.
_NUMBERS = {
    "source.levelv": ("volts", -40.4, 40.4),
    "source.leveli": ("amps", -3.03, 3.03),
    "source.limiti": ("amp_limit", 1e-8, 3.03),
    "source.limitv": ("volt_limit", 0.01, 40.4),
    "measure.nplc": ("nplc", 0.001, 25),
}
_SWITCHES = {
    "source.output": "output",
    "source.autorangev": "volt_range_auto",
    "source.autorangei": "amp_range_auto",
    "measure.autorangei": "sense_auto",
    "sense": "four_wire",
}


class SimulatedKeithley2600(Dialect):
    CHANNELS = 2
    SYNTAX_ERROR = (-285, "TSP Syntax error at line 1")

    def __init__(self, wiring: Wiring, port: int) -> None:
        super().__init__()
        self.stored: dict[str, float] = {"localnode.prompts": 0, "localnode.showerrors": 0}
        self.channels = {
            name: SourceChannel(wiring, number, _VOLT_RANGES, 1.0)
            for number, name in ((1, "smua"), (2, "smub"))
        }
        self._values: dict[str, Callable[[], Iterable[_Value]]] = {
            "localnode.model": lambda: ["2602B"],
            "errorqueue.count": lambda: [len(self.errors)],
            "errorqueue.next()": self._next_error,
            "status.questionable.condition": lambda: [512 * self.channels["smub"].oscillating],
        }
        for name, channel in self.channels.items():
            self._define_channel(name, channel)
        self.on(r"(?i)\*IDN\?", lambda: "Keithley Instruments Inc., Model 2602B, SIM0001, 3.2.2")
        self.on(r"errorqueue\.clear\(\)", self.errors.clear)
        self.on(r"(smu[ab])\.reset\(\)", lambda name: self.channels[name].reset())
        self.on(r"print\((.*)\)", self._print)
        self.on(r"([\w.]+)\s*=\s*(\S+)", self._assign)

    def statements(self, message: str) -> Iterable[str]:
        return filter(None, map(str.strip, message.split(";")))

    def handle(self, message: str) -> bytes:
        return super().handle(message) + (b"TSP>\n" if self.stored["localnode.prompts"] else b"")

    def _define_channel(self, name: str, channel: SourceChannel) -> None:
        def attribute(field: str) -> list[_Value]:
            return [float(getattr(channel, field))]

        def condition() -> list[_Value]:
            return [channel.terminal.limited * (2 if channel.function == "VOLT" else 1)]

        fields = {key: field for key, (field, _, _) in _NUMBERS.items()} | _SWITCHES
        self.stored |= {f"{name}.measure.autorangev": 1, f"{name}.source.offmode": 0}
        self._values |= {f"{name}.{key}": partial(attribute, fields[key]) for key in fields}
        self._values |= {
            f"{name}.source.func": lambda: [float(channel.function == "VOLT")],
            f"{name}.source.compliance": lambda: [channel.terminal.limited],
            f"{name}.measure.iv()": lambda: channel.measure()[::-1],
            f"{name}.measure.v()": lambda: channel.measure()[:1],
            f"{name}.measure.i()": lambda: channel.measure()[1:],
            f"status.measurement.instrument.{name}.condition": condition,
        }

    def _next_error(self) -> list[_Value]:
        code, text = self.errors.popleft() if self.errors else (0, "Queue Is Empty")
        return [code, text, 20 if code else 0, 1]

    def _evaluate(self, expression: str) -> Iterable[_Value]:
        if expression in self._values:
            return self._values[expression]()
        if re.fullmatch(NUMBER, expression):
            return [float(expression)]
        if not re.fullmatch(r"[\w.]+", expression):
            raise RefusedError(-286, "TSP Runtime error at line 1")
        owner, _, member = expression.partition(".")
        constant = _CONSTANTS.get(member) if owner in self.channels else None
        return [self.stored.get(expression, constant)]

    def _print(self, arguments: str) -> str:
        values = [value for part in arguments.split(",") for value in self._evaluate(part.strip())]
        return "\t".join(map(_show, values))

    def _assign(self, target: str, expression: str) -> None:
        value, *_ = self._evaluate(expression)
        owner, _, member = target.partition(".")
        if value is None or isinstance(value, str):
            raise RefusedError(-104, "Data type error")
        if target in self.stored:
            self.stored[target] = value
        elif owner in self.channels:
            channel = self.channels[owner]
            before = dict(vars(channel))
            vars(channel).update(_changes(channel, member, value))
            try:
                channel.apply()
            except (OutOfRangeError, TooMuchPowerError):
                vars(channel).update(before)
                raise RefusedError(5005, "Value too big for range") from None
        elif member:
            raise RefusedError(-286, "TSP Runtime error at line 1")


def _changes(channel: SourceChannel, member: str, value: float) -> dict[str, object]:
    if member in _NUMBERS:
        field, low, high = _NUMBERS[member]
        if not low <= value <= high:
            raise RefusedError(1101 if value > high else 1102, "Parameter out of range")
        return {field: float(value)}
    if member in _SWITCHES:
        return {_SWITCHES[member]: bool(value)}
    match member:
        case "source.func":
            return {"function": "VOLT" if value else "CURR"}
        case "source.rangev":
            return {"volt_range": channel.range_for(value), "volt_range_auto": False}
        case "source.rangei":
            return {"amp_range": decade_above(value), "amp_range_auto": False}
    raise RefusedError(-286, "TSP Runtime error at line 1")


def _show(value: _Value) -> str:
    if value is None or isinstance(value, bool):
        return {None: "nil", True: "true", False: "false"}[value]
    return value if isinstance(value, str) else f"{value:.5e}"
