"""The default search: descents from estimated, neighbouring and random starts.

It stops on evidence, when several starts have ended in the best minimum.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice

import numpy as np

from labx.engine.arrays import Floats
from labx.engine.effort import Effort
from labx.engine.problem import Minimum, Problem

# Below this the fit is as exact as the data's digits, and no other minimum can be better.
_EXACT = 1e-7
_SAME_ERROR = 2e-3
_SCOUTED_BIASES = 5
# Standard deviations of ln(start / expected size), used in turn.
_SPREADS = (0.7, 1.5, 1.0, 2.5)


@dataclass(frozen=True)
class Patience:
    repeats: int
    """How many starts must end in the best minimum."""
    least: int
    most: int


THOROUGH = Patience(repeats=4, least=12, most=150)
QUICK = Patience(repeats=2, least=3, most=12)
_JOINT = Patience(repeats=3, least=10, most=30)


@dataclass(frozen=True)
class Outcome:
    minimum: Minimum
    confirmed: bool
    """False where the best minimum was found only once, so that a better one may exist."""


def search(
    problem: Problem,
    effort: Effort,
    rng: np.random.Generator,
    patience: Patience = THOROUGH,
    hints: Sequence[Floats] = (),
) -> Outcome:
    """`hints` are values worth starting from, such as a neighbouring bias's."""
    if len(problem.spectra) > 1:
        return _search_jointly(problem, effort, rng)
    effort.stage = "searching"
    outcome = _restart(problem, chain(hints, _starts(problem, rng)), effort, patience)
    return Outcome(_polish(problem, outcome.minimum, effort), outcome.confirmed)


def _starts(problem: Problem, rng: np.random.Generator) -> Iterator[Floats]:
    space = problem.space
    yield space.near
    for attempt in count():
        # Biases share one draw: their elements err from the estimates in much the same way.
        factor = np.exp(_SPREADS[attempt % len(_SPREADS)] * rng.standard_normal(len(space.free)))
        start = space.near * factor
        # Where a draw falls out of bounds, or cannot change sign, it is drawn from the whole range.
        redraw = (
            (start < space.lower) | (start > space.upper) | (space.lower < 0) & (attempt % 2 == 1)
        )
        c = problem.coordinates
        anywhere = problem.to_values(c.lower + (c.upper - c.lower) * rng.random(len(c.parameter)))
        yield np.where(redraw, anywhere, start)


def _restart(
    problem: Problem, starts: Iterator[Floats], effort: Effort, patience: Patience
) -> Outcome:
    best, repeats, tried = Minimum(problem.space.near, math.inf), 0, 0
    # A start that breaks the netlist's .positive rules is not a try, but the draws must end.
    for start in islice(starts, 20 * patience.most):
        found = problem.descend(start, effort, tolerance=1e-4, passes=150)
        tried += math.isfinite(found.error)
        if found.error < best.error * (1 - _SAME_ERROR):
            repeats = 0
        if found.error < best.error * (1 + _SAME_ERROR):
            repeats += 1
            best = min(best, found, key=lambda minimum: minimum.error)
        if best.error <= max(_EXACT, effort.target_error) or not problem.space.free.any():
            return Outcome(best, confirmed=True)
        convinced = repeats >= patience.repeats and tried >= patience.least
        if convinced or tried >= patience.most or effort.passes_left(len(problem.spectra)) <= 0:
            break
    return Outcome(best, confirmed=repeats > 1)


def _polish(problem: Problem, minimum: Minimum, effort: Effort) -> Minimum:
    if minimum.error <= effort.target_error:
        return minimum
    polished = problem.descend(minimum.values, effort, tolerance=1e-7, passes=400)
    return min(minimum, polished, key=lambda candidate: candidate.error)


def _search_jointly(problem: Problem, effort: Effort, rng: np.random.Generator) -> Outcome:
    """Find the shared elements on a few biases, carry them to the rest, and refine all at once."""
    biases = len(problem.spectra)
    # Golden-ratio steps spread the scouts over both axes of a bias grid, whatever its shape.
    spread = dict.fromkeys(int(biases * ((0.5 + 0.618034 * i) % 1)) for i in range(50))
    scouts = problem.select(sorted(islice(spread, _SCOUTED_BIASES)))

    effort.stage = "finding the shared elements"
    with effort.holding_back(0.5):
        outcome = _restart(scouts, _joint_starts(scouts, effort, rng), effort, _JOINT)
    values = np.where(problem.space.shared, outcome.minimum.values[0], problem.space.near)

    best = Minimum(values, math.inf)
    for _ in range(3):
        effort.stage = "fitting each bias"
        with effort.holding_back(0.5):
            values = _refit_each(problem, best.values, effort, rng)
        effort.stage = "refining all biases together"
        refined = problem.descend(values, effort, tolerance=1e-6, passes=200)
        improved = refined.error < best.error * (1 - _SAME_ERROR)
        best = min(best, refined, key=lambda minimum: minimum.error)
        if not improved or best.error <= max(_EXACT, effort.target_error):
            break
    return Outcome(best, outcome.confirmed)


def _joint_starts(problem: Problem, effort: Effort, rng: np.random.Generator) -> Iterator[Floats]:
    """Random starts, alternating with the shared elements that one bias alone asks for."""
    for attempt, start in enumerate(_starts(problem, rng)):
        yield start
        alone = problem.select([attempt % len(problem.spectra)])
        shared = _restart(alone, _starts(alone, rng), effort, QUICK).minimum.values
        yield _refit_each(problem, np.where(problem.space.shared, shared, start), effort, rng)


def _refit_each(
    problem: Problem, values: Floats, effort: Effort, rng: np.random.Generator
) -> Floats:
    """Search each bias's own elements, from where they are and from its neighbour's."""
    values = values.copy()
    for bias in range(len(values)):
        alone = problem.select([bias], shared=values[0])
        known = [values[[bias]], values[[bias - 1]]]
        found = _restart(alone, chain(known, _starts(alone, rng)), effort, QUICK).minimum
        if math.isfinite(found.error):
            values[bias] = found.values[0]
    return values
