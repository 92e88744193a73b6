"""Turns raw network data into a tidy 50-ohm spectrum, and says what looks wrong with it."""

from collections.abc import Sequence

import numpy as np

from labx.data import Point
from labx.engine.arrays import Complexes, Floats
from labx.engine.quantity import format_quantity
from labx.engine.spectrum import Z0, Spectrum
from labx.errors import InputError

S_NAMES = ("S11", "S12", "S21", "S22")
# Instruments write about 9.9e37 for a reading that overflowed.
_OVERFLOW = 1e30


def to_complex(first: Floats, second: Floats, form: str) -> Complexes:
    """`form` is RI, MA or DB, with angles in degrees."""
    with np.errstate(all="ignore"):
        if form == "RI":
            return np.asarray(first + 1j * second)
        magnitude = 10 ** (first / 20) if form == "DB" else first
        return np.asarray(magnitude * np.exp(1j * np.radians(second)))


def tidy_spectrum(
    frequency: Floats,
    matrices: Complexes,
    source: str,
    *,
    kind: str = "S",
    reference: Complexes | float = Z0,
    lines: Sequence[int] = (),
) -> tuple[Spectrum, list[str]]:
    """Drop unusable rows, sort, and convert from S, Y, Z, H or G to S at 50 ohm.

    `reference` is the impedance of S data per port, or per frequency and port. `lines` are the
    rows' line numbers, counted from 0.
    """
    warnings = []
    usable = (np.abs(matrices) < _OVERFLOW).all(axis=(1, 2)) & (np.abs(frequency) < _OVERFLOW)
    if not usable.any():
        raise InputError(f"{source} holds no usable network data. Export or measure it again.")
    if not usable.all():
        first = int(usable.argmin())
        where = f"line {lines[first] + 1}" if lines else format_quantity(frequency[first], "Hz")
        warnings.append(
            f"{source}: left out {(~usable).sum()} of {len(usable)} frequencies whose values are "
            f"not finite, the first at {where}."
        )
    rows = np.flatnonzero(usable)
    if (frequency[rows] < 0).any():
        raise InputError(f"{source} has a negative frequency. Check its first column.")
    if (np.diff(frequency[rows]) < 0).any():
        warnings.append(f"{source}: the frequencies were out of order and have been sorted.")
    distinct, firsts = np.unique(frequency[rows], return_index=True)
    if repeats := len(rows) - len(distinct):
        warnings.append(f"{source}: {repeats} rows repeat a frequency; the first of each is used.")
    rows = rows[firsts]
    impedance = np.broadcast_to(reference, (len(frequency), 2))[rows]
    if not (np.isfinite(impedance) & (impedance.real > 0)).all():
        raise InputError(f"{source} gives a reference impedance that is not positive. Correct it.")
    s = matrices[rows]
    if kind != "S" or not np.allclose(impedance, Z0, rtol=1e-12, atol=0):
        s = _to_s(s, kind, impedance, source)
    return Spectrum(distinct, np.ascontiguousarray(s)), warnings


def _to_s(matrices: Complexes, kind: str, reference: Complexes, source: str) -> Complexes:
    from skrf import network  # Slow to import, and most files never need it.

    try:
        with np.errstate(all="ignore"):
            if kind == "S":
                s = network.renormalize_s(matrices, reference.astype(complex), Z0)
            else:
                convert = {"Y": network.y2s, "Z": network.z2s, "H": network.h2s, "G": network.g2s}
                s = convert[kind](matrices, Z0)
        if np.isfinite(s).all():
            return np.asarray(s)
    except np.linalg.LinAlgError:
        pass
    raise InputError(f"{source}: its {kind} data have no S-parameters at 50 ohm. Check the data.")


def doubts(points: Sequence[Point]) -> list[str]:
    spectra = [p.spectrum for p in points if p.spectrum and len(p.spectrum.frequency)]
    warnings = []
    blank = {S_NAMES[i] for s in spectra for i in np.flatnonzero(~s.measured)}
    if blank:
        warnings.append(
            f"Nothing was measured for {', '.join(sorted(blank))} (zeros or -200 dB). "
            "A fit and its error leave those out."
        )
    # A quartile, so that neither a glitch nor a band that reaches past fT hides the gain.
    levels = [np.quantile(np.abs(s.s), 0.75, axis=0) for s in spectra]
    if any(level[0, 1] > max(1.0, 2 * level[1, 0]) for level in levels):
        warnings.append("The gain is in S12, so the ports look exchanged. --swap-ports mends that.")
    return warnings
