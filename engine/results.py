"""What a fit is asked for, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from labx.engine.spectrum import Spectrum

Status = Literal["resolved", "unresolved", "at-bound", "fixed"]


@dataclass(frozen=True)
class FitOptions:
    method: str = "auto"
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    independent: bool = False
    seed: int = 0
    target_error: float | None = None
    max_evaluations: int | None = None


@dataclass(frozen=True)
class Estimate:
    """One parameter at one bias, in SI units."""

    value: float
    sigma: float | None
    """One standard deviation, or None where the value is fixed or the data are too few."""
    status: Status
    """`resolved` where the data alone hold sigma below 20 % of the value."""
    shared: bool
    unit: str


@dataclass(frozen=True)
class BiasFit:
    parameters: Mapping[str, Estimate]
    modelled: Spectrum
    error: float


@dataclass(frozen=True)
class Fit:
    biases: tuple[BiasFit, ...]
    evaluations: int
    seconds: float
    warnings: tuple[str, ...]
