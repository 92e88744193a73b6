"""Turns raw network data into a tidy 50-ohm spectrum."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from labx.data.limits import MOST_FREQUENCIES
from labx.engine.arrays import Complexes, Floats
from labx.engine.constants import Z0
from labx.engine.measured.spectrum import Spectrum
from labx.engine.quantity import format_quantity
from labx.errors import InputError
from labx.files.bias.terminals import OVERFLOW


def to_complex(first: Floats, second: Floats, form: str) -> Complexes:
    """`form` is RI, MA or DB, with angles in degrees."""
    with np.errstate(all="ignore"):
        if form == "RI":
            return np.asarray(first + 1j * second)
        magnitude = 10 ** (first / 20) if form == "DB" else first
        return np.asarray(magnitude * np.exp(1j * np.radians(second)))


def gather_network(
    columns: Mapping[str, Complexes], source: str
) -> tuple[str, Complexes, Complexes]:
    """From columns named like S[2,1] and PortZ[1]: the kind, the matrices and the reference."""
    named = {re.sub(r"[\[\](),\s]", "", name).upper(): array for name, array in columns.items()}
    for kind in "SYZHG":
        found = sorted(name for name in named if re.fullmatch(rf"{kind}\d\d", name))
        if not found and kind == "S" and "S" in named:
            named["S11"], found = named["S"], ["S11"]
        if found == [f"{kind}{pair}" for pair in ("11", "12", "21", "22")][: len(found)]:
            ports = {1: 1, 4: 2}.get(len(found))
            if ports:
                matrices = np.stack([named[name] for name in found], axis=-1)
                at_50 = np.full(matrices.shape[:-1], Z0, dtype=complex)
                reference = [named.get(f"PORTZ{port + 1}", at_50) for port in range(ports)]
                return kind, matrices.reshape(*at_50.shape, ports, ports), np.stack(reference, -1)
        if len(found) > 4:
            ports = max(int(name[1]) for name in found)
            raise InputError(f"{source} holds {ports} ports. Export only the transistor's two.")
        if found:
            break
    held = ", ".join(columns)[:200] or "no data"
    raise InputError(f"{source} holds only {held}. Export all four S-parameters of the two-port.")


def as_power_waves(s: Complexes, reference: Complexes) -> Complexes:
    """From the travelling waves of a field solver. They differ where the reference is complex."""
    z, identity = reference[:, :, None], np.eye(s.shape[1])
    with np.errstate(all="ignore"):
        scale = np.sqrt(z / z.real)
        # With V = sqrt(z) (a + b) and I = (a - b) / sqrt(z), the incident waves only rescale.
        reflected = scale * (identity + s - z.conj() / z * (identity - s)) / 2
        return np.asarray(reflected / scale.transpose(0, 2, 1))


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
    if len(frequency) > MOST_FREQUENCIES:
        raise InputError(f"{source} has over {MOST_FREQUENCIES:,} frequencies. Export fewer.")
    usable = (np.abs(matrices) < OVERFLOW).all(axis=(1, 2)) & (np.abs(frequency) < OVERFLOW)
    if not usable.any():
        raise InputError(f"{source} holds no usable network data. Export or measure it again.")
    if not usable.all():
        first = int(usable.argmin())
        where = f"line {lines[first] + 1}" if lines else format_quantity(frequency[first], "Hz")
        warnings.append(
            f"{source}: left out {(~usable).sum()} of {len(usable)} frequencies whose values are "
            f"not finite or overflowed, the first at {where}."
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
    impedance = np.broadcast_to(reference, matrices.shape[:2])[rows]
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
                s = _renormalised(matrices, reference)
            else:
                convert = {"Y": network.y2s, "Z": network.z2s, "H": network.h2s, "G": network.g2s}
                s = convert[kind](matrices, Z0)
        if np.isfinite(s).all():
            return np.asarray(s)
    except (np.linalg.LinAlgError, IndexError, ValueError):
        pass
    raise InputError(f"{source}: its {kind} data have no S-parameters at 50 ohm. Check the data.")


def _renormalised(s: Complexes, reference: Complexes) -> Complexes:
    """Power waves. Through voltages and currents, since a series element has no Z matrix."""
    z, identity = reference[:, :, None], np.eye(s.shape[1])
    volts = (z.conj() * identity + z * s) / np.sqrt(z.real)
    amps = (identity - s) / np.sqrt(z.real)
    return np.asarray((volts - Z0 * amps) @ np.linalg.inv(volts + Z0 * amps))
