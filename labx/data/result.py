"""The result of a fit, and its JSON form."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labx.data.dataset import Bias, to_network
from labx.engine.circuits.model import FAMILIES
from labx.engine.measured.figures import Figures, figures_of
from labx.engine.measured.observation import current_error
from labx.engine.measured.passive import PassiveFigures, behaviour_of, passive_figures
from labx.engine.measured.spectrum import Spectrum
from labx.engine.results import ChosenCircuit, Correlation, Estimate, LocalMinimum, Samples

if TYPE_CHECKING:
    from skrf import Network


@dataclass(frozen=True)
class PointResult:
    bias: Bias
    flags: tuple[str, ...]
    error: float | None
    """None for a point that was not fitted, whose own parameters are NaN, or that is DC-only."""
    parameters: Mapping[str, Estimate]
    data: Spectrum | None = field(default=None, repr=False)
    response: Spectrum | None = field(default=None, repr=False)
    correlation: Correlation | None = field(default=None, repr=False)
    modelled_bias: Bias | None = None
    """The currents of a large-signal model at these voltages."""
    passive: bool = False
    """Whether the model is of a two-terminal part, which has no fT."""

    @property
    def measured(self) -> "Network | None":
        """The data as they were fitted: de-embedded, and within the chosen band."""
        return to_network(self.data) if self.data else None

    @property
    def modelled(self) -> "Network | None":
        return to_network(self.response) if self.response else None

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.parameters.items()}

    @property
    def is_fitted(self) -> bool:
        return self.error is not None or self.modelled_bias is not None

    @cached_property
    def figures(self) -> dict[str, Figures]:
        """K, the gains, fT and fmax of a two-port, as `measured` and as `modelled`."""
        spectra = {"measured": self.data, "modelled": self.response}
        found = {k: figures_of(s) for k, s in spectra.items() if s and s.ports == 2 and len(s.s)}
        if self.passive:
            return {key: replace(each, ft=None, fmax=None) for key, each in found.items()}
        return found

    @cached_property
    def passive_figures(self) -> dict[str, PassiveFigures]:
        """C or L, ESR, Q and self-resonance of a passive, as `measured` and as `modelled`."""
        if not (self.passive and self.data and self.response):
            return {}
        behaviour = behaviour_of(self.data)
        measured = passive_figures(self.data, behaviour)
        modelled = passive_figures(self.response, behaviour, measured.frequency)
        return {"measured": measured, "modelled": modelled}


@dataclass(frozen=True)
class Result:
    model: str
    method: str
    seed: int
    evaluations: int
    seconds: float
    points: tuple[PointResult, ...]
    warnings: tuple[str, ...]
    run_folder: Path | None = None
    norm: str = "peak"
    norm_value: float | None = None
    """What was minimised, as that norm's paper states it."""
    minima: tuple[LocalMinimum, ...] = ()
    samples: Samples | None = None
    circuit: ChosenCircuit | None = None
    """What `auto` chose."""

    @property
    def error(self) -> float | None:
        """The root mean square of the fitted points' errors."""
        errors = [point.error for point in self.points if point.error is not None]
        return math.sqrt(math.fsum(e * e for e in errors) / len(errors)) if errors else None

    @property
    def dc_error(self) -> float | None:
        """Of a large-signal fit: the root mean square error of i2, over its largest magnitude."""
        return current_error(
            (point.bias.i2, point.modelled_bias.i2) for point in self.points if point.modelled_bias
        )

    @property
    def best_point(self) -> int | None:
        """The index of the fitted point with the most gain, which stands for the rest."""
        gains = {
            index: float(abs(point.response.s[:, -1, 0]).mean()) if point.response else 0.0
            for index, point in enumerate(self.points)
            if point.is_fitted
        }
        return max(gains, key=gains.__getitem__, default=None)

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        best = self.best_point
        correlation = None if best is None else self.points[best].correlation
        large_signal = any(point.modelled_bias for point in self.points)
        return {
            "model": self.model,
            **({"circuit": circuit_dict(self.circuit)} if self.circuit else {}),
            "method": self.method,
            "seed": self.seed,
            "error": finite(self.error),
            **({"dc_error": finite(self.dc_error)} if large_signal else {}),
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "norm": {"name": self.norm, "value": finite(self.norm_value)},
            "points": [_point_dict(point) for point in self.points],
            "minima": [
                {"error": finite(m.error), "values": {n: finite(v) for n, v in m.values.items()}}
                for m in self.minima
            ],
            "correlation": correlation and {"point": best, **_correlation_dict(correlation)},
            "samples": self.samples
            and asdict(self.samples) | {"correlation": _correlation_dict(self.samples.correlation)},
            "warnings": list(self.warnings),
            "run_folder": str(self.run_folder) if self.run_folder else None,
        }


def circuit_dict(circuit: ChosenCircuit) -> dict[str, Any]:
    return asdict(circuit) | {"parts": list(circuit.parts)}


def circuit_from(stored: Mapping[str, Any]) -> ChosenCircuit:
    if stored["family"] not in FAMILIES:
        raise ValueError("No family has this name.")
    parts, gains = tuple(map(str, stored["parts"])), dict(stored["gains"])
    return ChosenCircuit(
        stored["family"], parts, str(stored["netlist"]), gains, str(stored["summary"])
    )


def _point_dict(point: PointResult) -> dict[str, Any]:
    modelled = {"modelled_bias": asdict(point.modelled_bias)} if point.modelled_bias else {}
    figures = {key: _figures_dict(each) for key, each in point.figures.items()}
    for key, each in point.passive_figures.items():
        figures[key] = figures.get(key, {}) | asdict(each)
    return {
        "bias": asdict(point.bias),
        **modelled,
        "error": finite(point.error),
        "flags": list(point.flags),
        "parameters": {name: _estimate_dict(each) for name, each in point.parameters.items()},
        "figures": figures,
    }


def _estimate_dict(estimate: Estimate) -> dict[str, Any]:
    optional = {
        "prior": estimate.prior,
        "direct": estimate.direct,
        "absent": estimate.absent or None,
    }
    return {
        "value": finite(estimate.value),
        "sigma": finite(estimate.sigma),
        "status": estimate.status,
        "shared": estimate.shared,
        **{key: value for key, value in optional.items() if value is not None},
    }


def _figures_dict(figures: Figures) -> dict[str, float | None]:
    """K and the gain at the highest frequency."""
    k, gain = finite(figures.k[-1]), finite(figures.max_gain[-1])
    return {"ft": figures.ft, "fmax": figures.fmax, "k": k, "max_gain": gain}


def _correlation_dict(correlation: Correlation) -> dict[str, Any]:
    matrix = [list(map(finite, row)) for row in correlation.matrix.round(4).tolist()]
    return {"names": list(correlation.names), "matrix": matrix}


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
