"""What the session needs from an analyzer and from an SMU. A driver is a class that has this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Calibration = Literal["on", "interpolated", "doubtful", "unknown", "off"]
Forced = Literal["volts", "amps"]
Pause = Callable[[float], None]
"""Waits so many seconds, or raises to abandon the work."""


@dataclass(frozen=True)
class SweepRequest:
    """None leaves a setting as the user has it."""

    power_dbm: float
    start_hz: float | None = None
    stop_hz: float | None = None
    points: int | None = None

    @property
    def changes_stimulus(self) -> bool:
        return (self.start_hz, self.stop_hz, self.points) != (None, None, None)


@dataclass(frozen=True)
class SweepSettings:
    """As read back from the analyzer. None where it has no way to say."""

    power_dbm: float
    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float | None
    averages: int | None
    seconds: float
    """About how long all four S-parameters take."""
    calibration: Calibration
    calibration_set: str = ""


@dataclass(frozen=True)
class Sweep:
    frequency: NDArray[np.float64]
    s: NDArray[np.complex128]
    """Indexed [frequency, to port, from port]."""


class Analyzer(Protocol):
    undo: list[str]
    """Commands that put back what was changed, last first. Another process may send them."""

    def rf_is_on(self) -> bool | None:
        """None where RF cannot be switched."""

    def set_rf(self, on: bool) -> None: ...

    def prepare(self, request: SweepRequest) -> SweepSettings:
        """Note the user's settings and get ready to sweep on demand."""

    def set_power(self, dbm: float) -> None: ...

    def sweep(self, pause: Pause) -> Sweep:
        """Take a fresh sweep. All waiting goes through `pause`."""

    def restore(self) -> None:
        """Send `undo`, however far `prepare` got. It leaves RF alone."""


@dataclass(frozen=True)
class Ratings:
    corners: tuple[tuple[float, float], ...]
    """The (volts, amps) that can be had together. Empty where unknown."""
    note: str = ""


@dataclass(frozen=True)
class SourceSetup:
    forces: Forced
    largest: float
    """The fixed source range must hold this level."""
    limit: float
    """In amps when forcing volts, and the other way round."""
    four_wire: bool = False
    nplc: float = 1.0


@dataclass(frozen=True)
class SourceState:
    on: bool
    forces: Forced
    level: float


@dataclass(frozen=True)
class Reading:
    """None where the instrument gave no valid number."""

    volts: float | None
    amps: float | None
    in_compliance: bool = False
    overflow: bool = False
    oscillating: bool = False


class Smu(Protocol):
    """One channel. Only `set_output` may turn it on or off."""

    def ratings(self) -> Ratings: ...

    def state(self) -> SourceState:
        """Ask the instrument, changing nothing. `set_level` and `read` must work after this."""

    def configure(self, setup: SourceSetup) -> None:
        """With the output off, and leaving the level at 0."""

    def set_level(self, level: float) -> None:
        """In volts or amps, whichever is being forced."""

    def set_limit(self, limit: float) -> None: ...

    def set_output(self, on: bool) -> None:
        """Raise unless the instrument confirms it."""

    def read(self) -> Reading: ...
