"""A circuit, its data and its search space, packed for the kernel. Searches see only this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labx.engine.arrays import Complexes, Floats
from labx.engine.effort import Effort
from labx.engine.kernel.descent import descend, new_scratch
from labx.engine.kernel.residuals import linearise
from labx.engine.kernel.tables import Circuit, Targets, new_workspace
from labx.engine.space import Space
from labx.engine.spectrum import Spectrum

_FIRST_DAMPING = 1e-2
# The kernel returns after this many frequency solutions, to report progress and be cancelled.
_SLICE = 100_000


@dataclass(frozen=True)
class Minimum:
    values: Floats
    """[bias, parameter]."""
    error: float


class Problem:
    def __init__(self, circuit: Circuit, spectra: Sequence[Spectrum], space: Space) -> None:
        self.circuit = circuit
        self.spectra = spectra
        self.space = space
        self.coordinates = space.coordinates()
        self._targets = _pack(spectra, [spectrum.weight for spectrum in spectra])
        self._work = new_workspace(circuit, len(space.free))
        self._scratch = new_scratch(len(spectra), len(self.coordinates.parameter))

    def select(self, biases: Sequence[int], shared: Floats | None = None) -> "Problem":
        """Some of the biases, with the shared parameters held at `shared` if that is given."""
        space = self.space.select(biases)
        if shared is not None:
            space = space.with_shared_held(shared)
        return Problem(self.circuit, [self.spectra[bias] for bias in biases], space)

    def to_x(self, values: Floats) -> Floats:
        c = self.coordinates
        inside = np.clip(values, self.space.lower, self.space.upper).take(c.parameter, axis=1)
        return np.asarray(np.clip(np.arcsinh(inside**c.power / c.knee), c.lower, c.upper))

    def to_values(self, x: Floats) -> Floats:
        c = self.coordinates
        values = c.held.copy()
        values[:, c.parameter] = (c.knee * np.sinh(x)) ** c.power
        return np.where(c.column < 0, values, np.clip(values, self.space.lower, self.space.upper))

    def descend(self, start: Floats, effort: Effort, tolerance: float, passes: int) -> Minimum:
        """Go downhill until the cost falls by less than `tolerance` of itself per step."""
        biases = len(self.spectra)
        x, damping, error, ended = self.to_x(start), _FIRST_DAMPING, math.inf, False
        goal = biases * effort.target_error**2
        arguments = self.circuit, self._work, self.coordinates, self._targets, self._scratch
        per_slice = max(8, _SLICE // len(self._targets.omega))
        while not ended and (allowed := min(passes, per_slice, effort.passes_left(biases))) > 0:
            cost, used, damping, ended = descend(*arguments, x, damping, tolerance, goal, allowed)
            passes -= used
            effort.spent += used * biases
            error = math.sqrt(cost / biases)
            effort.report(error)
        return Minimum(self.to_values(x), error)

    def linearise(self, values: Floats) -> list[Floats]:
        """Per bias, the Jacobian by x and then the residual.

        Each is indexed [column, S-parameter and part, frequency].
        """
        return np.split(self._record(self._targets, values), self._targets.edges[1:-1], axis=2)

    def _record(self, targets: Targets, values: Floats) -> Floats:
        rows = len(self.coordinates.parameter) + 1
        record = np.empty((rows, 2 * self.circuit.ports**2, len(targets.omega)))
        x, normal = self.to_x(values), self._scratch.normals[0]
        linearise(self.circuit, self._work, self.coordinates, targets, x, normal, record)
        return record


def respond(circuit: Circuit, values: Floats, frequency: Floats) -> Complexes:
    """The circuit's S-parameters for one set of parameter values."""
    held, none = values.reshape(1, -1), np.zeros(len(values), dtype=bool)
    shape = (len(frequency), circuit.ports, circuit.ports)
    # Against zeros at unit weight, the residual is S itself.
    nothing = [Spectrum(frequency, np.zeros(shape, dtype=np.complex128))]
    problem = Problem(circuit, nothing, Space(held, held, held, none, none, none))
    (parts,) = problem._record(_pack(nothing, [np.ones(shape[1:])]), held)
    return np.asarray((parts[0::2] + 1j * parts[1::2]).T.reshape(shape))


def _pack(spectra: Sequence[Spectrum], weights: Sequence[Floats]) -> Targets:
    counts = [len(spectrum.frequency) for spectrum in spectra]
    s = np.concatenate([spectrum.s for spectrum in spectra]).reshape(sum(counts), -1).T
    return Targets(
        edges=np.cumsum([0, *counts], dtype=np.int64),
        omega=2 * np.pi * np.concatenate([spectrum.frequency for spectrum in spectra]),
        measured=np.ascontiguousarray(np.stack([s.real, s.imag], axis=1)),
        weight=np.ascontiguousarray(np.repeat([w.ravel() for w in weights], counts, axis=0).T),
    )
