"""Knows up to which point the probes were in contact.

A probe that lifts may change no reading past a limit. But an output current that still follows the
input proves all the points before it.
"""

from dataclasses import dataclass

from labx.bench.plan.setpoints import Setpoint
from labx.bench.safety.bias import BiasController
from labx.bench.safety.symptoms import ContactError
from labx.bench.session.measuring import Measurement
from labx.engine.quantity import format_quantity

_LEAST_AMPS = 1e-8
_FOLLOWS, _SWITCHES = 1.1, 1.2
_VANISHED, _CONDUCTS = 0.05, 0.1


@dataclass(frozen=True)
class _Seen:
    setpoint: Setpoint
    amps: float


class Witness:
    def __init__(self, bias: BiasController) -> None:
        self.unproven: dict[int, Measurement] = {}
        """By index."""
        self._bias = bias
        self._last: _Seen | None = None
        self._best: _Seen | None = None
        self._weakest: _Seen | None = None

    def note(self, index: int, setpoint: Setpoint, measured: Measurement) -> None:
        """With the point's bias still up. It tests the contact if the point gives cause."""
        if not self._bias.plan.checks.contact_after:
            return
        point, last = measured.point, self._last
        self._last = seen = _Seen(setpoint, point.bias.i2 or 0.0)
        if last and not point.flags and _follows(last, seen):
            self.unproven.clear()
            self._weakest = min(self._weakest or seen, last, seen, key=self._stress)
        self.unproven[index] = measured
        if self._should_conduct(setpoint) and (not self._best or seen.amps > self._best.amps):
            self._best = seen
        if self._has_vanished(seen) or {"no-contact", "off-target"} & set(point.flags):
            self.test()

    def test(self) -> None:
        """Raises unless the input switches the output's current."""
        self._bias.despite_silence(self._test)
        self.unproven.clear()

    def _test(self) -> None:
        bias, best = self._bias, self._best
        if not (self.unproven and best):
            return
        last, on = self._last, None
        if last and self._should_conduct(last.setpoint) and last.amps >= _CONDUCTS * best.amps:
            on = last.amps if bias.output.level else None
        if on is None:
            bias.move_to(best.setpoint)
            on = bias.settle()[0].output.amps or 0.0
        bias.pinch_off()
        off = bias.read().output.amps or 0.0
        if not _exceeds(on, off, _SWITCHES):
            off = bias.settle()[0].output.amps or 0.0
        if not _exceeds(on, off, _SWITCHES) or on < _VANISHED * best.amps:
            first, second = bias.plan.terminals
            raise ContactError(
                f"The {first} no longer switches the {second}'s current, which is "
                f"{format_quantity(on, 'A', 3)} on and {format_quantity(off, 'A', 3)} off. A probe "
                "has probably lifted, or the device has failed. If it is no transistor, set "
                "contact_after = false under [checks]."
            )

    def _should_conduct(self, setpoint: Setpoint) -> bool:
        off = self._bias.off_volts if setpoint.forces == "volts" else 0.0
        return setpoint.output > 0 and (setpoint.input is None or setpoint.input > off)

    def _has_vanished(self, seen: _Seen) -> bool:
        """A bias no lower than an earlier one draws next to nothing of what that drew."""
        now = seen.setpoint
        return any(
            known.setpoint.forces == now.forces
            and (known.setpoint.input is None) == (now.input is None)
            and now.drive >= known.setpoint.drive
            and now.output >= known.setpoint.output
            and _exceeds(_VANISHED * known.amps, seen.amps, 1)
            for known in (self._weakest, self._best)
            if known
        )

    @staticmethod
    def _stress(seen: _Seen) -> tuple[bool, float, float]:
        return seen.amps < 1e3 * _LEAST_AMPS, seen.setpoint.output, seen.setpoint.drive


def _follows(before: _Seen, now: _Seen) -> bool:
    first, second = before.setpoint, now.setpoint
    if not (first.output == second.output > 0 and first.forces == second.forces):
        return False
    low, high = sorted((before, now), key=lambda seen: seen.setpoint.drive)
    return first.drive != second.drive and _exceeds(high.amps, low.amps, _FOLLOWS)


def _exceeds(amps: float, other: float, factor: float) -> bool:
    return amps > factor * abs(other) + _LEAST_AMPS
