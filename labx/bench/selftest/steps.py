"""Runs the steps of a self-test, going on after one that fails."""

from collections.abc import Callable
from typing import TypeVar

from labx.bench.selftest.transcript import Transcript
from labx.drivers.checked import CheckedDriver
from labx.drivers.protocols import Pause, Reading, SourceState, Sweep, SweepSettings
from labx.errors import InstrumentError, StoppedError

_Value = TypeVar("_Value")


class Steps:
    def __init__(self, transcript: Transcript, pause: Pause, may_switch_on: bool) -> None:
        self.transcript, self.pause, self.may_switch_on = transcript, pause, may_switch_on
        self.failed = False
        """Whether the last step did."""
        self.left_undone: list[str] = []
        """What the user must now do by hand."""

    def run(self, name: str, action: Callable[[], _Value]) -> _Value | None:
        self.pause(0)
        return self._attempt(name, action)

    def clean_up(self, name: str, action: Callable[[], object], otherwise: str) -> None:
        """Even after a stop, and twice if need be, as a link reconnects after a fault."""
        for _ in range(2):
            self._attempt(name, action)
            if not self.failed:
                return
        self.left_undone.append(otherwise)

    def skip(self, name: str, why: str) -> None:
        self.transcript.add(":", name)
        self.transcript.add("=", f"skipped, as {why}")

    def watch_errors(self, driver: object) -> None:
        """Note each entry of the error queue, also those that the driver gets round."""
        if not isinstance(driver, CheckedDriver):
            return
        self.run("drop old errors", driver._take_errors)
        next_error = driver._next_error

        def noted() -> str | None:
            start = len(self.transcript.lines)
            entry = next_error()
            asked = [line for line in self.transcript.lines[start:] if line[0] == ">"]
            if asked:
                self.transcript.add("?", entry or "none")
            return entry

        driver._next_error = noted  # type: ignore[method-assign]

    def _attempt(self, name: str, action: Callable[[], _Value]) -> _Value | None:
        self.transcript.add(":", name)
        self.failed = True
        try:
            value = action()
        except StoppedError:
            raise
        except Exception as error:  # A fault of the driver is a finding too.
            self.transcript.add("=", "failed")
            self.transcript.add(
                "#", str(error) if isinstance(error, InstrumentError) else repr(error)
            )
            return None
        self.failed = False
        self.transcript.add("=", f"ok{_summary(value)}")
        return value


def _summary(value: object) -> str:
    """Enough for a replay to show that the replies are still read in the same way."""
    match value:
        case Reading():
            return f": {value.volts} V, {value.amps} A" + ", limited" * value.in_compliance
        case SourceState():
            return f": {'on' if value.on else 'off'}, {value.level:g} {value.forces}"
        case SweepSettings():
            span = f"{value.points} points, {value.start_hz:g} to {value.stop_hz:g} Hz"
            return f": {span}, calibration {value.calibration}"
        case Sweep():
            return f": {len(value.frequency)} points, mean |S| {abs(value.s).mean():.4g}"
        case bool():
            return ": on" if value else ": off"
    return ""
