"""Rough sizes read straight off the data. Bounds, starts and priors are scaled by them.

Each is worked out when a netlist first asks for it, and is finite whatever the data.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from statistics import median_high

import numpy as np

from labx.engine import curves
from labx.engine.arrays import Complexes, Floats
from labx.engine.observation import Observation
from labx.engine.spectrum import Z0, Spectrum

_AT_A_BIAS = ("cin", "cfb", "cout", "gm", "gin", "gfb", "gout", "r", "lin", "lout", "tau", "ft")
_OF_PASSIVES = ("lseries", "rseries", "cseries")
_OVER_BIAS = ("gmmax", "ron", "re", "imax", "vmax", "v1max", "vpinch", "vpeak", "ipeak")
FEATURE_NAMES = tuple(
    f"data.{name}" for name in ("w", "wlow", *_AT_A_BIAS, *_OF_PASSIVES, *_OVER_BIAS)
)
_THERMAL_VOLTS = 0.026
# What DC data alone are scaled by: a transistor of middling size.
_STAND_IN = Spectrum(np.array([1e10]), np.array([[[0.3 - 0.8j, 0.05], [-1 + 2j, 0.5 - 0.4j]]]))


class Features(dict[str, float]):
    def __init__(self, measure: Callable[[str], float]) -> None:
        self._measure = measure

    def __missing__(self, name: str) -> float:
        with np.errstate(all="ignore"):
            self[name] = value = float(self._measure(name.removeprefix("data.")))
        return value


def measure_features(points: Sequence[Observation]) -> tuple[Features, list[Features]]:
    """Those of the typical bias, and those of each bias."""
    sweeps = [_Sweep(point.spectrum if point.has_rf else _STAND_IN) for point in points]
    with_rf = [sweep for sweep, point in zip(sweeps, points, strict=True) if point.has_rf]
    hot = [sweep for sweep, p in zip(sweeps, points, strict=True) if p.has_rf and not p.is_cold]
    over_bias = _OverBias(points, with_rf or sweeps[:1])

    def typical_value(name: str) -> float:
        if name in _OVER_BIAS:
            return float(getattr(over_bias, name))
        return float(median_high(getattr(sweep, name) for sweep in hot or with_rf or sweeps[:1]))

    def at(sweep: _Sweep) -> Features:
        return Features(lambda name: getattr(over_bias if name in _OVER_BIAS else sweep, name))

    return Features(typical_value), [at(sweep) for sweep in sweeps]


class _Sweep:
    """The floors are about what an analyzer can see at all."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum if spectrum.frequency[0] > 0 else spectrum.within(1e-9, None)

    @cached_property
    def _omega(self) -> Floats:
        return self._spectrum.omega

    @cached_property
    def _y(self) -> Complexes:
        """Y11, Y12, Y21 and Y22. A one-port counts as a part in series."""
        y = self._spectrum.y
        return y.reshape(-1, 4).T if y.shape[1] == 2 else y[:, 0, 0] * np.c_[[1, -1, -1, 1]]

    @cached_property
    def _high_z(self) -> Complexes:
        return self._spectrum.z[len(self._omega) // 2 :]

    @cached_property
    def _low(self) -> tuple[Floats, Complexes]:
        """Shunt elements show at low frequency, before the series ones take over."""
        bent = np.abs(self._y[0] - self._y[0, 0]) > 1 / Z0
        half = (len(self._omega) + 1) // 2
        count = max(1, min(half, int(bent.argmax()) if bent.any() else half))
        return self._omega[:count], self._y[:, :count]

    @cached_property
    def w(self) -> float:
        return float(self._omega[-1])

    @property
    def wlow(self) -> float:
        return float(self._omega[0])

    @property
    def tau(self) -> float:
        return 0.2 / self.w

    @cached_property
    def _cin(self) -> float:
        omega, y = self._low
        return _size((y[0] + y[1]).imag / omega, 1e-3 / (Z0 * self.w))

    @property
    def cin(self) -> float:
        return max(self._cin, self.cfb / 10)

    @cached_property
    def cfb(self) -> float:
        omega, y = self._low
        return _size(y[1].imag / omega, max(1e-3 / (Z0 * self.w), self._cin / 300))

    @cached_property
    def cout(self) -> float:
        omega, y = self._low
        return _size((y[3] + y[1]).imag / omega, self.cfb / 2)

    @cached_property
    def gm(self) -> float:
        return _size(self._low[1][2] - self._low[1][1], 1e-4)

    @cached_property
    def gin(self) -> float:
        return _size((self._low[1][0, :3] + self._low[1][1, :3]).real, 1e-6)

    @cached_property
    def gfb(self) -> float:
        return _size(self._low[1][1, :3].real, 1e-6)

    @cached_property
    def gout(self) -> float:
        return _size((self._low[1][3] + self._low[1][1]).real, 1e-5)

    @cached_property
    def r(self) -> float:
        return min(_size(self._high_z[:, 0, 0].real, 0.1), Z0) / 3

    @cached_property
    def lin(self) -> float:
        return self._inductance(self._high_z[:, 0, 0].imag)

    @cached_property
    def lout(self) -> float:
        return self._inductance(self._high_z[:, -1, -1].imag)

    @cached_property
    def lseries(self) -> float:
        """Of the part between the ports: an inductor at low frequency, a capacitor at high."""
        reactance = -(1 / self._y[1]).imag
        if np.median(reactance[:3]) > 0:
            return _size((reactance / self._omega)[:3], 1e-3 / self.w)
        return self._inductance(reactance[len(reactance) // 2 :])

    @cached_property
    def rseries(self) -> float:
        resistance = np.sort(np.abs((1 / self._y[1]).real))
        return _size(resistance[: 1 + len(resistance) // 4], 1e-2)

    @cached_property
    def cseries(self) -> float:
        return _size((self._y[1].imag / self._omega)[:3], 1e-3 / (Z0 * self.w))

    @cached_property
    def ft(self) -> float:
        """Im(1/h21) is f/fT for a current gain with one pole (Gummel's method).

        It is read where the gain is 2 to 10, if there is such a band: above, noise swamps the
        imaginary part, and below, the parasitics bend the line.
        """
        h21 = self._y[2] / self._y[0]
        estimates = self._spectrum.frequency / (1 / h21).imag
        clear = (np.abs(h21) > 2) & (np.abs(h21) < 10)
        return _size(estimates[clear] if clear.any() else estimates, 1.0)

    def _inductance(self, reactance: Floats) -> float:
        """For L and C in series, wX against w^2 is a line of slope L (Dambrine et al., 1988)."""
        omega = self._omega[-len(reactance) :]
        slopes = (omega * reactance - omega[0] * reactance[0]) / (omega**2 - omega[0] ** 2)
        return min(_size(slopes, 2 / self.w), 2 * Z0 / self.w)


class _OverBias:
    def __init__(self, points: Sequence[Observation], sweeps: Sequence[_Sweep]) -> None:
        self._biases, self._sweeps = [point.bias for point in points], sweeps
        self._rf_biases = [point.bias for point in points if point.has_rf]
        self._has_rf = any(point.has_rf for point in points)

    @cached_property
    def _steepest(self) -> curves.Slope | None:
        return max(curves.transfer_slopes(self._biases), key=lambda s: s.siemens, default=None)

    @cached_property
    def gmmax(self) -> float:
        at_dc = self._steepest.siemens if self._steepest and not self._has_rf else 0.0
        return at_dc if at_dc > 0 else max(sweep.gm for sweep in self._sweeps)

    @cached_property
    def ron(self) -> float:
        """The least of V/I and of 1/gds, which the access resistances cannot exceed."""
        known = [b.v2 / b.i2 for b in self._biases if b.v2 and b.i2 and b.v2 > 0.02 and b.i2 > 0]
        return min([*known, *(1 / sweep.gout for sweep in self._sweeps)])

    @cached_property
    def re(self) -> float:
        """An emitter's resistance: what 1/gm has beyond kT/qIc, at the higher currents."""
        pairs = zip(self._rf_biases, self._sweeps, strict=False)
        beyond = [
            1 / s.gm - _THERMAL_VOLTS / b.i2 for b, s in pairs if b.i2 and b.i2 > self.imax / 10
        ]
        likely = 0.9 * min(beyond) if beyond else 0.5 / self.gmmax
        return max(likely, 0.1 / self.gmmax)

    @cached_property
    def imax(self) -> float:
        return max((abs(bias.i2) for bias in self._biases if bias.i2), default=self.gmmax)

    @cached_property
    def vmax(self) -> float:
        return max((abs(bias.v2) for bias in self._biases if bias.v2), default=1.0)

    @property
    def v1max(self) -> float:
        return max((bias.v1 for bias in self._biases if bias.v1 is not None), default=0.0)

    @property
    def vpeak(self) -> float:
        """The gate voltage of the highest gm."""
        return self._steepest.v1 if self._steepest else self._biases[0].v1 or 0.0

    @property
    def ipeak(self) -> float:
        return max(self._steepest.i2, self.imax / 5) if self._steepest else self.imax / 2

    @property
    def vpinch(self) -> float:
        return self.vpeak - 1.3 * self.ipeak / self.gmmax


def _size(values: Floats | Complexes, floor: float) -> float:
    finite = sorted(filter(math.isfinite, np.abs(values).tolist()))
    return max(float(finite[len(finite) // 2]), floor) if finite else floor
