"""The result of a fit, and its JSON form."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labx.data import Bias, to_network
from labx.engine.results import Estimate
from labx.engine.spectrum import Spectrum

if TYPE_CHECKING:
    from skrf import Network


@dataclass(frozen=True)
class PointResult:
    bias: Bias
    flags: tuple[str, ...]
    error: float | None
    """None for a point that was not fitted. Its own parameters are then NaN."""
    parameters: Mapping[str, Estimate]
    data: Spectrum | None = field(default=None, repr=False)
    response: Spectrum | None = field(default=None, repr=False)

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

    @property
    def error(self) -> float | None:
        """The root mean square of the fitted points' errors."""
        errors = [point.error for point in self.points if point.error is not None]
        return math.sqrt(math.fsum(e * e for e in errors) / len(errors)) if errors else None

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return {
            "model": self.model,
            "method": self.method,
            "seed": self.seed,
            "error": self.error,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "points": [_point_dict(point) for point in self.points],
            "warnings": list(self.warnings),
            "run_folder": str(self.run_folder) if self.run_folder else None,
        }


def _point_dict(point: PointResult) -> dict[str, Any]:
    return {
        "bias": asdict(point.bias),
        "error": point.error,
        "flags": list(point.flags),
        "parameters": {
            name: {
                "value": finite(estimate.value),
                "sigma": finite(estimate.sigma),
                "status": estimate.status,
                "shared": estimate.shared,
            }
            for name, estimate in point.parameters.items()
        },
    }


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
