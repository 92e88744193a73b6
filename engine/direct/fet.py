"""A FET's parasitics from cold points, and its intrinsic elements in closed form.

Dambrine, Cappy, Heliodore and Playez, IEEE T-MTT 36(7), 1988; Berroth and Bosch, IEEE T-MTT
38(7), 1990.
"""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from labx.engine.arrays import Complexes, Floats
from labx.engine.direct.shell import (
    Extraction,
    MissingMeasurementsError,
    Values,
    flatness_note,
    strip,
    typical,
    unevenness,
    upper_half,
)
from labx.engine.observation import Observation
from labx.engine.spectrum import Spectrum, inverse

_SERIES = ("Rg", "Rd", "Rs", "Lg", "Ld", "Ls")
_PADS = {"Cpg": 0, "Cpd": 1, "Cpgs": 0, "Cpds": 1}


def extract(
    names: Collection[str], points: Sequence[Observation], fixed: Mapping[str, float]
) -> Extraction:
    shell = {name: value for name, value in fixed.items() if name in (*_SERIES, *_PADS, "Cpgd")}
    if wanted := [name for name in (*_SERIES, *_PADS) if name in names and name not in fixed]:
        shell = _parasitics(*_cold_points(points, wanted), wanted, shell)
    uneven: dict[str, list[float]] = {"Cgs": [], "Cgd": [], "gm": []}
    values = []
    for point in points:
        curves = _intrinsic(point.spectrum, inverse(strip(point.spectrum, shell, "gds")), names)
        high = {name: upper_half(curves.pop(name)) for name in ("Ri", "Rgdi", "tau")}
        flat = {name: typical(curve) for name, curve in curves.items()}
        resistances = {f"R{n[1:]}": 1 / max(flat.pop(n), 1e-15) for n in ("gds", "ggs", "ggd")}
        values.append({"Cpgd": 0.0} | shell | flat | high | resistances)
        for name in () if point.is_cold else uneven:
            uneven[name].append(unevenness(curves[name]))
    return Extraction(values, flatness_note(uneven))


def _cold_points(points: Sequence[Observation], wanted: list[str]) -> tuple[Spectrum, Spectrum]:
    """The most pinched, and the most open."""

    def loss(spectrum: Spectrum) -> float:
        """The channel's conductance against the drain's susceptance, low in the band."""
        y22 = spectrum.y[: 1 + len(spectrum.s) // 4, 1, 1]
        return typical(y22.real) / max(abs(typical(y22.imag)), 1e-30)

    cold = [point.spectrum for point in points if point.is_cold]
    pinched = min((s for s in cold if loss(s) < 0.3), key=loss, default=None)
    opened = max((s for s in cold if loss(s) > 1), key=lambda s: s.y[0, 1, 1].real, default=None)
    if pinched and opened:
        return pinched, opened
    missing = ["the gate below pinch-off"] * (not pinched) + ["the channel open"] * (not opened)
    raise MissingMeasurementsError(
        f"Direct extraction needs S-parameters at Vds = 0 with {', and with '.join(missing)}. Add "
        f"cold_volts to the plan, fix {', '.join(wanted)}, or use --method auto."
    )


def _parasitics(pinched: Spectrum, opened: Spectrum, wanted: list[str], known: Values) -> Values:
    """Pads and leads each disturb the other's formula, so both are corrected in turn."""
    values = known | dict.fromkeys(wanted, 0.0)
    pads = [name for name in wanted if name in _PADS]
    for _ in range(8):
        y = inverse(strip(pinched, values, "gds")).imag / pinched.omega[:, None, None]
        # Pinched, the gate has equal capacitances to source and drain. All else is pads.
        spare = typical(y[:, 0, 0] + 2 * y[:, 0, 1]), typical(y[:, 1, 1] + y[:, 0, 1])
        sharing = [sum(_PADS[name] == port for name in pads) for port in (0, 1)]
        changes = {name: spare[_PADS[name]] / sharing[_PADS[name]] for name in pads}
        changes |= _series(
            strip(pinched, values, "gds"), strip(opened, values, "gds"), opened.omega
        )
        values |= {name: max(values[name] + changes[name], 0.0) for name in wanted}
    return values


def _series(pinched: Complexes, opened: Complexes, omega: Floats) -> Values:
    """An open channel adds Rc/3, Rc/2 and Rc to Z11, Z12 and Z22. A pinched one adds nothing."""
    z11, z12, z22 = opened[:, 0, 0], (opened[:, 0, 1] + opened[:, 1, 0]) / 2, opened[:, 1, 1]
    access = upper_half(pinched[:, 1, 1].real)
    channel = typical(z22.real) - access
    rs = typical(z12.real) - channel / 2

    # The gate is a capacitor, in parallel with a diode where it conducts.
    high = slice(len(omega) // 3, None)
    x = (omega[high] / omega[-1]) ** 2
    line = np.linalg.lstsq(np.c_[x, np.ones(len(x))], np.nan_to_num((omega * z11.imag)[high]))[0]
    gate_elastance = max(-float(line[1]), 1e-300)
    diode = np.linalg.lstsq(np.c_[1 / x, np.ones(len(x))], np.nan_to_num(z11.real[high]))[0]
    # The same RC line makes each Z slightly capacitive.
    lag = channel**2 / gate_elastance if math.isfinite(gate_elastance) and line[1] < 0 else 0.0
    ls = upper_half(z12.imag / omega) + lag / 24
    return {
        "Rs": rs,
        "Rd": access - rs,
        "Rg": float(diode[1]) - rs - channel / 3,
        "Ls": ls,
        "Ld": upper_half(z22.imag / omega) + lag / 12 - ls,
        "Lg": float(line[0]) / omega[-1] ** 2 + lag / 45 - ls,
    }


def _intrinsic(spectrum: Spectrum, y: Complexes, names: Collection[str]) -> dict[str, Floats]:
    omega = spectrum.omega
    branches = {"gs": y[:, 0, 0] + y[:, 0, 1], "gd": -y[:, 0, 1]}
    curves = {}
    for (side, admittance), series in zip(branches.items(), ("Ri", "Rgdi"), strict=True):
        leak = 0.0
        if f"R{side}" in names:
            charging = upper_half((1 / admittance).real) * admittance[0].imag ** 2
            leak = max(float(admittance[0].real - charging), 0.0)
        impedance = 1 / (admittance - leak)
        curves[f"g{side}"] = np.full(len(omega), leak)
        curves[f"C{side}"], curves[series] = -1 / (omega * impedance.imag), impedance.real
    output = y[:, 1, 1] + y[:, 0, 1]
    transfer = (y[:, 1, 0] - y[:, 0, 1]) * (1 + 1j * omega * curves["Ri"] * curves["Cgs"])
    delay = -np.unwrap(np.nan_to_num(np.angle(transfer))) / omega
    return curves | {
        "gm": np.abs(transfer),
        "tau": delay,
        "gds": output.real,
        "Cds": output.imag / omega,
    }
