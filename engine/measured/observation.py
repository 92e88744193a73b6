"""What the engine is given: a bias, and the S-parameters there if any were measured."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from labx.engine.measured.spectrum import Spectrum
from labx.engine.quantity import format_quantity

# Below this on port 2 a transistor is passive, or "cold".
_COLD_VOLTS = 0.02


@dataclass(frozen=True)
class Bias:
    """Volts and amps at port 1 (gate or base) and port 2 (drain or collector), where known."""

    v1: float | None = None
    i1: float | None = None
    v2: float | None = None
    i2: float | None = None

    def known(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def __str__(self) -> str:
        known = [
            f"{name} {format_quantity(value, 'V' if name[0] == 'v' else 'A')}"
            for name, value in self.known().items()
        ]
        return ", ".join(known) or "bias unknown"


def current_error(pairs: Iterable[tuple[float | None, float | None]]) -> float | None:
    """The root mean square of measured less modelled current, over the largest measured."""
    known = [(a, b) for a, b in pairs if a is not None and b is not None]
    if not (largest := max((abs(measured) for measured, _ in known), default=0.0)):
        return None
    misses = [(a - b) / largest for a, b in known]
    return math.sqrt(math.fsum(miss * miss for miss in misses) / len(misses))


@dataclass(frozen=True, eq=False)
class Observation:
    bias: Bias
    spectrum: Spectrum
    """With no frequencies at a DC-only point."""
    number: int = 1
    """Its place in the user's data, by which messages name it."""

    @property
    def has_rf(self) -> bool:
        return len(self.spectrum.frequency) > 0

    @property
    def is_cold(self) -> bool:
        return self.bias.v2 is not None and abs(self.bias.v2) < _COLD_VOLTS

    @property
    def is_reverse_active(self) -> bool:
        """Of a bipolar transistor: the collector junction conducts more than the emitter's."""
        v1, v2 = self.bias.v1, self.bias.v2
        return v1 is not None and v2 is not None and v2 < -0.1 and v1 - v2 > 0.65

    def __str__(self) -> str:
        volts = Bias(v1=self.bias.v1, v2=self.bias.v2)
        return f"point {self.number} ({volts})" if volts.known() else f"point {self.number}"
