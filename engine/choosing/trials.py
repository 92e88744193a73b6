"""Fits one set of parts to the sample, starting from a circuit that is already fitted."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, islice

import numpy as np

from labx.engine.arrays import Booleans, Floats
from labx.engine.choosing.criterion import Residual, split_residual
from labx.engine.circuits.derived import derived_of
from labx.engine.circuits.expression import evaluate
from labx.engine.circuits.model import Model, Parameter
from labx.engine.circuits.tabulation import build_circuit
from labx.engine.effort import Effort
from labx.engine.judging.laws import transconductance_law
from labx.engine.judging.uncertainty import linear_spread
from labx.engine.measured.features import measure_features
from labx.engine.measured.observation import Bias, Observation
from labx.engine.parts.catalogue import Family
from labx.engine.parts.composing import composed_model
from labx.engine.posing.problem import Minimum, Problem
from labx.engine.posing.space import build_space
from labx.engine.results import FitOptions
from labx.engine.searches.interface import lowest
from labx.engine.searches.restarts import random_starts

_FIRST_PASSES, _MORE_PASSES = 12, 60


@dataclass(frozen=True, eq=False)
class Trial:
    parts: frozenset[str]
    model: Model
    problem: Problem
    best: Minimum

    @property
    def cost(self) -> float:
        return self.best.cost

    @property
    def is_sound(self) -> bool:
        """With fewer than two readings for each value, any circuit would fit."""
        axes, points = self.problem.coordinates, self.problem.points
        values = axes.local * len(points) + len(axes.parameter) - axes.local
        readings = sum(2 * point.spectrum.count * len(point.spectrum.s) for point in points)
        return math.isfinite(self.cost) and readings >= 2 * values

    @cached_property
    def residual(self) -> Residual:
        return split_residual(self.problem, self.best.values)


class Trials:
    """Its random starts are seeded by the parts' names, so the user's seed changes no choice."""

    def __init__(self, family: Family, sample: Sequence[Observation], options: FitOptions) -> None:
        self._family, self._sample, self._options = family, sample, options
        self.ports = sample[0].spectrum.ports
        self._features = measure_features(sample, options.temperature_c)
        self._ranges: dict[Parameter, Floats] = {}

    def fit(
        self, parts: frozenset[str], parents: Sequence[Trial], starts: int, effort: Effort
    ) -> Trial:
        """From each parent's values, with the elements that it lacks at several sizes."""
        trial, rng = self._posed(parts), _generator(parts, starts)
        if not parents:
            return _descend(trial, list(islice(random_starts(trial.problem, rng), starts)), effort)
        each = (islice(_from_parent(trial, parent, rng), starts) for parent in parents)
        return _descend(trial, [start for some in each for start in some], effort)

    def deepen(self, trial: Trial, starts: int, effort: Effort) -> Trial:
        """Looks for a better minimum, far from the present one and near it."""
        if not math.isfinite(trial.cost):
            return trial
        problem, values = trial.problem, trial.best.values
        rng = _generator(trial.parts, int(1e4 * trial.cost**0.5))
        fresh = random_starts(problem, rng.spawn(1)[0])
        shell = problem.space.shared | (len(values) == 1)
        tries = []
        for attempt in range(starts):
            redrawn = (rng.random(len(shell)) < 0.4) & shell if attempt % 3 else np.ones_like(shell)
            tries.append(np.where(redrawn, next(fresh), values))
        again = _descend(trial, tries, effort).best
        return replace(
            trial, best=problem.descend(lowest([trial.best, again]).values, effort, 2e-4, 100)
        )

    def at_usual_size(self, trial: Trial, parent: Trial, effort: Effort) -> Trial | None:
        """With the capacitances that the parent lacks held at half their expected size."""
        start, new = _inherited(trial, parent)
        held = new & trial.problem.space.shared & [p.unit == "F" for p in trial.model.parameters]
        if not held.any():
            return None
        problem = trial.problem.variant(space=trial.problem.space.holding(held, start / 2))
        return replace(trial, problem=problem, best=problem.descend(start, effort, 2e-3, 30))

    def with_currents(
        self, trials: Sequence[Trial], readings: Sequence[Bias], effort: Effort
    ) -> Sequence[Trial]:
        """A bipolar's trials fitted again with what its DC currents say, as the final fit is."""
        first = trials[0]
        if self._family.name != "bipolar" or "gm" in (*self._options.bounds, *self._options.fixed):
            return trials
        unit_cost = linear_spread(first.problem, first.best.values).shared_unit_cost
        biases = [point.bias for point in self._sample]
        gm = first.model.names.index("gm")
        if not (law := transconductance_law(gm, biases, self._features[1], readings, unit_cost)):
            return trials

        def refit(trial: Trial, share: Effort) -> Trial:
            problem = trial.problem.variant(priors=law.as_priors(trial.best.values.shape))
            return replace(trial, best=problem.descend(trial.best.values, share, 5e-4, 40))

        return list(effort.each(refit, trials))

    def _posed(self, parts: frozenset[str]) -> Trial:
        options = self._options
        model = composed_model(self._family, parts, self.ports)
        space = build_space(
            model, self._sample, self._features, options.bounds, options.fixed, self._ranges
        )
        fixed = {name: value for name, value in options.fixed.items() if name in model.names}
        problem = Problem(build_circuit(model, fixed, options.bounds), self._sample, space)
        return Trial(parts, model, problem, Minimum(space.near, math.inf))


def shifts_among(chosen: Trial, others: Sequence[Trial]) -> dict[str, float]:
    """As `ChosenCircuit.shifts`. An element that another circuit lacks moves by all of itself."""
    shared = {parameter.name for parameter in chosen.model.parameters if parameter.shared}
    tables, shifts = [_by_name(other) for other in others], {}
    with np.errstate(all="ignore"):
        for name, ours in _by_name(chosen).items() if others else ():
            moved = np.array([np.abs(table.get(name, 0.0) - ours) for table in tables])
            if name not in shared:
                moved = np.minimum(np.nan_to_num(moved / np.abs(ours)), 1.0)
            if name in chosen.model.names or all(name in table for table in tables):
                shifts[name] = float(np.median(moved, axis=1).max())
    return shifts


def _by_name(trial: Trial) -> dict[str, Floats]:
    names, values = trial.model.names, trial.best.values
    rows = [dict(zip(names, row, strict=True)) for row in values.tolist()]
    return dict(zip(names, values.T, strict=True)) | {
        each.name: np.array([evaluate(each.value, row) for row in rows])
        for each in derived_of(trial.model)
    }


def _generator(parts: frozenset[str], salt: int) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(" ".join(sorted(parts)).encode()), salt])


def _descend(trial: Trial, starts: Sequence[Floats], effort: Effort) -> Trial:
    """A few steps from every start, and more from the most promising third."""
    ends = [trial.problem.descend(start, effort, 3e-3, _FIRST_PASSES) for start in starts]
    ends.sort(key=lambda end: end.cost)
    further = [
        trial.problem.descend(end.values, effort, 2e-3, _MORE_PASSES)
        for end in ends[: -(-len(ends) // 3)]
    ]
    return replace(trial, best=lowest([ends[0], *further]))


def _from_parent(trial: Trial, parent: Trial, rng: np.random.Generator) -> Iterator[Floats]:
    problem, space = trial.problem, trial.problem.space
    inherited, new = _inherited(trial, parent)
    yield inherited
    if not new.any():
        return
    ranged = np.array(
        [p.minimum is not None and p.maximum is not None for p in trial.model.parameters]
    )
    ranged &= space.lower[0] > 0
    axes, turn = problem.coordinates, rng.random(len(problem.coordinates.parameter))
    for attempt in count():
        # A resonance or a corner may lie anywhere in its range, which golden steps cover evenly.
        share = (turn + 0.618034 * attempt) % 1
        anywhere = problem.to_values(axes.lower + (axes.upper - axes.lower) * share)
        drawn = space.near * np.exp(1.3 * rng.standard_normal(len(new)))
        # The parent's own values may have been bent far to stand in for the part.
        others = space.near if attempt % 3 == 2 else inherited
        yield np.where(new, np.where(ranged, anywhere, drawn), others)


def _inherited(trial: Trial, parent: Trial) -> tuple[Floats, Booleans]:
    """The parent's values and the expected ones of the new elements, and which those are."""
    near, names = trial.problem.space.near, parent.model.names
    values, new = near.copy(), np.array([name not in names for name in trial.model.names])
    for p in np.flatnonzero(~new).tolist():
        values[:, p] = parent.best.values[:, names.index(trial.model.names[p])]
    return values, new
