"""Rough sizes read straight off the data. Bounds and starting points are scaled by them."""

import numpy as np

from labx.engine.arrays import Complexes, Floats
from labx.engine.spectrum import Z0, Spectrum

FEATURE_NAMES = tuple(
    f"data.{name}"
    for name in (
        "cin",
        "cfb",
        "cout",
        "gm",
        "gin",
        "gfb",
        "gout",
        "r",
        "lin",
        "lout",
        "tau",
        "ft",
        "w",
    )
)


def measure_features(spectrum: Spectrum) -> dict[str, float]:
    """Every feature is positive and finite, whatever the data."""
    above_dc = spectrum.frequency > 0
    omega = 2 * np.pi * spectrum.frequency[above_dc]
    top = float(omega[-1])
    with np.errstate(all="ignore"):
        y = _cayley(spectrum.s[above_dc]) / Z0
        z = _cayley(-spectrum.s[above_dc]) * Z0
        y11, y12, y21, y22 = y.reshape(-1, 4).T

        # Shunt elements show at low frequency, before the series ones take over.
        bent = np.abs(y11 - y11[0]) * Z0 > 1
        half = (len(omega) + 1) // 2
        low = slice(max(1, min(half, int(bent.argmax()) if bent.any() else half)))
        lowest = slice(min(3, low.stop))
        high = slice(len(omega) // 2, None)

        # The floors are about what an analyzer can see at all.
        least_c = 1e-3 / (Z0 * top)
        cin = _size(((y11 + y12).imag / omega)[low], least_c)
        cfb = _size((y12.imag / omega)[low], max(least_c, cin / 300))
        features = {
            "cin": max(cin, cfb / 10),
            "cfb": cfb,
            "cout": _size(((y22 + y12).imag / omega)[low], cfb / 2),
            "gm": _size(np.abs(y21 - y12)[low], 1e-4),
            "gin": _size((y11 + y12).real[lowest], 1e-6),
            "gfb": _size(y12.real[lowest], 1e-6),
            "gout": _size((y22 + y12).real[low], 1e-5),
            "r": min(_size(z[high, 0, 0].real, 0.1), Z0) / 3,
            "lin": _inductance(omega[high], z[high, 0, 0].imag),
            "lout": _inductance(omega[high], z[high, 1, 1].imag),
            "tau": 0.2 / top,
            "ft": _transit_frequency(omega, y21 / y11),
            "w": top,
        }
    return {f"data.{name}": value for name, value in features.items()}


def _cayley(s: Complexes) -> Complexes:
    """(1 - S) / (1 + S) for 2 x 2 matrices. A singular one gives NaN, which `_size` ignores."""
    s11, s12, s21, s22 = s.reshape(-1, 4).T
    loop = s12 * s21
    terms = [(1 - s11) * (1 + s22) + loop, -2 * s12, -2 * s21, (1 + s11) * (1 - s22) + loop]
    return np.asarray((terms / ((1 + s11) * (1 + s22) - loop)).T.reshape(-1, 2, 2))


def _size(values: Floats, floor: float) -> float:
    finite = np.sort(np.abs(values[np.isfinite(values)]))
    return max(float(finite[len(finite) // 2]), floor) if len(finite) else floor


def _inductance(omega: Floats, reactance: Floats) -> float:
    """For L and C in series, wX against w^2 is a line of slope L (Dambrine et al., 1988)."""
    top = float(omega[-1])
    slopes = (omega * reactance - omega[0] * reactance[0]) / (omega**2 - omega[0] ** 2)
    return min(_size(slopes, 2 / top), 2 * Z0 / top)


def _transit_frequency(omega: Floats, h21: Complexes) -> float:
    """Im(1/h21) is f/fT for a current gain with one pole (Gummel's method).

    It is read where the gain is 2 to 10, if there is such a band: above, noise swamps the
    imaginary part, and below, the parasitics bend the line.
    """
    estimates = omega / (2 * np.pi) / (1 / h21).imag
    clear = (np.abs(h21) > 2) & (np.abs(h21) < 10)
    return _size(estimates[clear] if clear.any() else estimates, 1.0)
