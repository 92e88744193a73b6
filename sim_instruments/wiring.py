"""Joins two sources and an analyzer to one device, and watches for anything that would harm it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from threading import RLock
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from labx.sim_instruments.clock import Clock

Frequencies = NDArray[np.float64]
Scattering = NDArray[np.complex128]


class NoDataError(Exception):
    """The device has no S-parameters at this bias."""


class Device(Protocol):
    """Voltages and currents are at the sources' terminals, outside the bias tees."""

    @property
    def noisy(self) -> bool:
        """False for a recording, which has its own noise."""

    @property
    def miscalibrated(self) -> bool:
        """Whether it is seen through a residual calibration error. A recording has its own."""

    @property
    def band(self) -> Frequencies:
        """The sweep over which the analyzer is found calibrated."""

    @property
    def compression_dbm(self) -> float:
        """The drive at which the gain falls by 1 dB."""

    def sensed(self, port1: bool, port2: bool) -> "Device":
        """As seen with four-wire sensing, which leaves a port's bias tee out."""

    def oscillates(self, v1: float, v2: float) -> bool: ...

    def currents(self, v1: float, v2: float) -> tuple[float, float]:
        """NaN where unknown."""

    def scattering(
        self, v1: float, v2: float, frequency: Frequencies
    ) -> tuple[Frequencies, Scattering]:
        """A recording answers at its own frequencies."""

    def is_harmed(self, state: "BenchState") -> bool: ...


@dataclass(frozen=True)
class Source:
    on: bool = False
    forces_amps: bool = False
    level: float = 0.0
    limit: float = 1e-4
    four_wire: bool = False
    rail_volts: float = 21.0
    """Where an open sense lead drives it: the top of its range, or its overvoltage protection."""
    stable_farads: float = math.inf
    """It oscillates into more than this."""


@dataclass(frozen=True)
class Terminal:
    on: bool
    volts: float
    amps: float
    limited: bool


@dataclass(frozen=True)
class BenchState:
    port1: Terminal
    port2: Terminal
    rf: bool
    rf_dbm: float = -math.inf
    """The most that any sweeping channel applies at port 1 while RF is on."""


class Wiring:
    def __init__(self, device: Device, fast: bool, seed: int = 0) -> None:
        self.device = device
        self.time_scale = 0.0 if fast else 1.0
        self.clock = Clock(fast)
        self.seed = seed
        self.exact = True
        """Otherwise each instrument has errors within its specification, drawn from the seed."""
        self.damaged = False
        self.observers: list[Callable[[BenchState, bool], None]] = []
        """Told the state and whether the device is damaged, at every change."""
        self._lock = RLock()
        self._sources = [Source(), Source()]
        self.state = BenchState(*self._solve(), rf=False)

    @property
    def seen(self) -> Device:
        """The device as the sources' voltages refer to it."""
        return self.device.sensed(*(source.four_wire for source in self._sources))

    def contact(self, device: Device) -> None:
        """Move the probes to another device."""
        with self._lock:
            self.device = device
            self._enter(BenchState(*self._solve(), self.state.rf, self.state.rf_dbm))

    def set_source(self, port: int, source: Source) -> None:
        with self._lock:
            if source != self._sources[port - 1]:
                self._sources[port - 1] = source
                self._enter(BenchState(*self._solve(), self.state.rf, self.state.rf_dbm))

    def set_rf(self, on: bool) -> None:
        with self._lock:
            self._enter(replace(self.state, rf=on))

    def set_rf_power(self, dbm: float) -> None:
        with self._lock:
            self._enter(replace(self.state, rf_dbm=dbm))

    def sense(self, port: int) -> Terminal:
        """What a port's source sees now, before its own errors."""
        return self.state.port1 if port == 1 else self.state.port2

    def is_unstable(self, port: int) -> bool:
        """Whether that port's source sees an oscillation, of its own loop or of the device."""
        return self.seen.oscillates(self.state.port1.volts, self.state.port2.volts)

    def scattering(self, frequency: Frequencies) -> tuple[Frequencies, Scattering]:
        """What lies between the reference planes now."""
        return self.seen.scattering(self.state.port1.volts, self.state.port2.volts, frequency)

    def _enter(self, state: BenchState) -> None:
        if state != self.state:
            self.state = state
            self.damaged |= self.device.is_harmed(state)
            for observer in self.observers:
                observer(state, self.damaged)

    def _solve(self) -> tuple[Terminal, Terminal]:
        (first, second), currents = self._sources, cache(self.seen.currents)

        def drive_second(v1: float) -> Terminal:
            return _drive(second, lambda v2: currents(v1, v2)[1])

        port1 = _drive(first, lambda v1: currents(v1, drive_second(v1).volts)[0])
        return port1, drive_second(port1.volts)


def _drive(source: Source, amps_at: Callable[[float], float]) -> Terminal:
    """Where the source's curve, with its limit, meets the load's."""

    def volts_for(amps: float, low: float, high: float) -> tuple[float, bool]:
        if amps_at(low) > amps:
            return low, True
        if amps_at(high) < amps:
            return high, True
        # On this scale a diode is nearly a straight line, which takes few steps to solve.
        goal = math.asinh(amps * 1e9)
        return solve_rising(lambda volts: math.asinh(amps_at(volts) * 1e9) - goal, low, high), False

    if not source.on:
        return Terminal(False, 0.0, amps_at(0.0), False)
    if source.forces_amps:
        # Up from below, since the device is slow to solve far past its operating point.
        low, high = -source.limit, min(0.6, source.limit)
        while high < source.limit and amps_at(high) < source.level:
            low, high = high, min(high * 1.08, source.limit)
        volts, limited = volts_for(source.level, low, high)
        return Terminal(True, volts, amps_at(volts), limited)
    amps = amps_at(source.level)
    # Written so that an unknown current is not taken for one over the limit.
    if not abs(amps) > source.limit:
        return Terminal(True, source.level, amps, False)
    if amps > 0:
        volts, _ = volts_for(source.limit, source.level - 250, source.level)
    else:
        volts, _ = volts_for(-source.limit, source.level, source.level + 250)
    return Terminal(True, volts, amps_at(volts), True)


def solve_rising(mismatch: Callable[[float], float], low: float, high: float) -> float:
    return float(brentq(mismatch, low, high, xtol=1e-13, maxiter=500))
