"""A simulated HP 8753 and HP 8510. They carry out one command at a time, sweeps included."""

from collections.abc import Callable

import numpy as np

from labx.sim_instruments.analyzers.channel import Channel
from labx.sim_instruments.dialect import NUMBER, Dialect, RefusedError
from labx.sim_instruments.wiring import Wiring

_UNITS = {None: 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_FORMS = {"2": (">f4", "big"), "3": (">f8", "big"), "5": ("<f4", "little")}


class _HpAnalyzer(Dialect):
    SYNTAX_ERROR = (33, "SYNTAX ERROR")
    POINTS: tuple[int, ...]

    def __init__(self, identity: str, channel: Channel) -> None:
        super().__init__()
        self.channel, self.identity = channel, identity
        self.parameter, self.form, self.continuous, self.active = "S11", "4", True, ""
        self._shown = channel.trace("S11")
        self.values: dict[str, Callable[[], float]] = {
            "STAR": lambda: channel.start,
            "STOP": lambda: channel.stop,
            "POIN": lambda: channel.points,
            "POWE": lambda: channel.power_dbm,
        }
        self.on("OUTPIDEN", lambda: identity)
        self.on("OUTPERRO", self._next_error)
        self.on("PRES|FACTPRES", lambda: setattr(channel, "corrected", False))
        self.on(rf"(STAR|STOP|POIN|POWE)\s*{NUMBER}\s*([KMG]?HZ)?", self._set)
        self.on("(S[12][12])", lambda name: setattr(self, "parameter", name))
        self.on("(CONT|HOLD)", lambda mode: setattr(self, "continuous", mode == "CONT"))
        self.on("FORM([2345])", lambda form: setattr(self, "form", form))
        self.on("CORR(ON|OFF)", self._switch_correction)
        self.on(r"CORR\?", lambda: str(int(channel.corrected)))
        self.on("SING", lambda: self.sweep("1"))
        self.on(r"NUMG\s*(\d+)", self.sweep)
        self.on("OUTPDATA", self._data)

    def sweep(self, groups: str) -> str | None:
        """Only the parameter on the screen is measured."""
        self.continuous = False
        self.channel.trigger(int(groups))
        while self.channel.busy and not self.channel.finish():
            self.lock.wait(min(self.channel.seconds_left, 0.05))
        self._shown = self.channel.trace(self.parameter)
        return None

    def _set(self, mnemonic: str, number: str, unit: str | None) -> None:
        """Like the real ones, it takes the nearest value that it can, and says nothing."""
        channel, value = self.channel, float(number) * _UNITS[unit]
        if mnemonic == "POWE":
            channel.power_dbm = min(max(value, -85.0), 10.0)
        elif mnemonic == "POIN":
            channel.points = next((n for n in self.POINTS if n >= value), self.POINTS[-1])
            channel.stimulus_changed()
        elif mnemonic == "STAR":
            channel.start = min(max(value, 3e4), channel.top_hz)
            channel.start_moved()
        else:
            channel.stop = min(max(value, 3e4), channel.top_hz)
            channel.stop_moved()
        channel.corrected &= self.interpolates or not channel.interpolated

    @property
    def interpolates(self) -> bool:
        return False

    def _switch_correction(self, state: str) -> None:
        if state == "ON" and not self.channel.within_calibration:
            raise RefusedError(63, "CALIBRATION REQUIRED")
        self.channel.corrected = state == "ON"

    def _next_error(self) -> str:
        code, text = self.errors.popleft() if self.errors else (0, "NO ERRORS")
        return f'{code:4d},"{text}"'

    def _data(self) -> str | bytes:
        if self.continuous:
            self.sweep("1")
            self.continuous = True
        if self.form not in _FORMS:
            return "\n".join(f"{re:+.15E},{im:+.15E}" for re, im in self._shown.reshape(-1, 2))
        dtype, order = _FORMS[self.form]
        payload = self._shown.astype(dtype).tobytes()
        return b"#A" + len(payload).to_bytes(2, "big" if order == "big" else "little") + payload


class SimulatedHp8753(_HpAnalyzer):
    POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("HEWLETT PACKARD,8753ES,SIM00000,7.74", Channel(wiring, 6e9))
        channel, self._announce_end = self.channel, False
        self.values |= {
            "IFBW": lambda: channel.bandwidth,
            "SWET": lambda: channel.one_way_seconds,
            "AVERFACT": lambda: channel.average_count,
        }
        flags: dict[str, Callable[[], bool]] = {
            "SOUP": lambda: channel.rf,
            "AVERO": lambda: channel.averaging,
            "CONT": lambda: self.continuous,
            "HOLD": lambda: not self.continuous,
            "LINFREQ": lambda: channel.spacing == "LIN",
            "LOGFREQ": lambda: channel.spacing == "LOG",
            "LISFREQ": lambda: channel.spacing == "SEGM",
            "CALIFUL2": lambda: True,
        }
        self.on(r"\*IDN\?", lambda: self.identity)
        self.on(rf"({'|'.join(self.values)})\?", lambda name: f"{self.values[name]():24.15E}")
        self.on(rf"({'|'.join(flags)})\?", lambda name: str(int(flags[name]())))
        self.on(r"(S[12][12])\?", lambda name: str(int(name == self.parameter)))
        self.on("SOUP([01])", lambda on: setattr(channel, "rf", on == "1"))
        self.on("AVERO([01])", lambda on: setattr(channel, "averaging", on == "1"))
        self.on(r"AVERFACT\s*(\d+)", lambda count: setattr(channel, "average_count", int(count)))
        self.on("AVERREST", channel.clear_average)
        self.on(r"OPC\?", lambda: setattr(self, "_announce_end", True))
        self.on("OUTPLIML", self._limit_listing)

    @property
    def interpolates(self) -> bool:
        return True

    def sweep(self, groups: str) -> str | None:
        announce, self._announce_end = self._announce_end, False
        super().sweep(groups)
        return "1" if announce else None

    def _limit_listing(self) -> str:
        rows = np.zeros((self.channel.points, 4))
        rows[:, 0], rows[:, 1] = self.channel.frequency, -1
        return "\n".join(",".join(f"{value:24.15E}" for value in row) for row in rows)


class SimulatedHp8510(_HpAnalyzer):
    """It has no *IDN?, and no way to turn RF off."""

    POINTS = (51, 101, 201, 401, 801)

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("HP8510C.07.14: Aug 26  1998", Channel(wiring, 50e9))
        self.sweep_mode = "STEP"
        self.on("(STAR|STOP|POIN|POWE)", lambda name: setattr(self, "active", name))
        self.on("OUTPACTI", lambda: f"{self.values.get(self.active, float)():+.15E}")
        self.on("OUTPSTAT", lambda: "  0,  0")
        self.on("(STEP|RAMP)", lambda mode: setattr(self, "sweep_mode", mode))
        self.on(r"SWEM\?", lambda: f'"{self.sweep_mode}"')
        self.on(r"GROU\?", lambda: '"CONTINUAL"' if self.continuous else '"HOLD"')
