"""One fit of biases that share their parasitics, as the list of its stages."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labx.engine.arrays import Booleans
from labx.engine.circuits.model import Model
from labx.engine.effort import Effort
from labx.engine.judging.describing import (
    Solution,
    describe_biases,
    describe_minima,
    describe_samples,
)
from labx.engine.judging.diagnosis import describe_pulls
from labx.engine.measured.observation import Observation
from labx.engine.posing.problem import Minimum, Problem
from labx.engine.results import Fit, FitOptions
from labx.engine.searches.interface import Outcome
from labx.engine.stages.advising import advise
from labx.engine.stages.assessing import assess, first_spread
from labx.engine.stages.cleaning import Cleaned, set_outliers_aside
from labx.engine.stages.currents import add_the_currents
from labx.engine.stages.holding import Held, hold_by_priors
from labx.engine.stages.limits import describe_limits
from labx.engine.stages.sampling import carry_to_all_points, rows_to_fit, task_for
from labx.engine.stages.searching import choose_minimum, search
from labx.engine.stages.task import Context, Task, set_task
from labx.engine.stages.thinning import leave_out_unseen

_SHARE_FOR_POLISH = 0.2


@dataclass(frozen=True)
class JointFit:
    fit: Fit
    confirmed: bool
    """Whether the best minimum was found more than once."""
    structured: bool
    """Whether the residual is more than noise at most biases."""


@dataclass(frozen=True)
class _Found:
    whole: Problem
    outcome: Outcome
    minima: list[Minimum]
    cleaned: Cleaned
    held: Held
    absent: Booleans
    pushes: Sequence[str]
    """Warnings of values that the data push against a limit."""
    unused: Sequence[str]
    """Notes on DC currents that could not be used."""


def fit_jointly(
    model: Model,
    points: Sequence[Observation],
    options: FitOptions,
    effort: Effort,
    rng: np.random.Generator,
    context: Context,
) -> JointFit:
    def fit_for_a_start(other: Model, some: Sequence[Observation], its: FitOptions) -> Fit:
        return fit_jointly(other, some, its, effort, rng.spawn(1)[0], Context()).fit

    task = set_task(model, points, context, options, effort, fit_for_a_start)
    found = None
    if rows := rows_to_fit(task, points):
        first = _find_values(task_for(task, rows), [points[n] for n in rows], effort, rng)
        if carried := carry_to_all_points(task, points, rows, (first.cleaned, first.held), effort):
            cleaned, held = carried
            is_whole = all(map(operator.is_, cleaned.problem.points, points))
            whole = cleaned.problem if is_whole else task.pose(points)
            found = replace(first, whole=whole, cleaned=cleaned, held=held)
    found = found or _find_values(task, points, effort, rng)
    whole, outcome, cleaned, held = found.whole, found.outcome, found.cleaned, found.held
    other_ends = outcome.found if cleaned.problem is whole and not outcome.found_on else ()
    solution, checks = assess(task, cleaned, held, other_ends, effort, rng)

    absent = found.absent
    whole = whole.variant(space=cleaned.problem.space) if absent.any() else whole
    biases = describe_biases(model, whole, solution, task.direct, absent, task.unseen)
    pulls = describe_pulls(model, biases[0], solution.spread) if len(biases) > 1 else []
    fit = Fit(
        tuple(biases),
        warnings=(*cleaned.warnings, *found.pushes, *pulls),
        notes=(*task.notes, *found.unused, *held.notes, *checks),
        advice=advise(task, cleaned, solution, biases, effort),
        norm=whole.norm.name,
        norm_value=_norm_value(whole, cleaned.best, solution),
        minima=describe_minima(model, outcome.found_on or whole, found.minima),
        samples=describe_samples(model, outcome.samples, task.request.settings),
    )
    structured = 2 * np.count_nonzero(solution.spread.structured) > len(biases)
    return JointFit(fit, outcome.confirmed, bool(structured))


def _find_values(
    task: Task, points: Sequence[Observation], effort: Effort, rng: np.random.Generator
) -> _Found:
    whole = task.pose(points)
    with effort.holding_back(_SHARE_FOR_POLISH if task.options.polish else 0.0):
        outcome = search(task, whole, effort, rng)
    best, minima = choose_minimum(task, whole, outcome, effort, rng)
    cleaned = set_outliers_aside(task, whole, best, effort, rng)
    pushes = describe_limits(task, cleaned, effort)
    cleaned, absent = leave_out_unseen(task, cleaned, effort)
    cleaned, unused = add_the_currents(task, cleaned, effort)
    held = hold_by_priors(task, cleaned, first_spread(task, cleaned, effort), effort)
    return _Found(whole, outcome, minima, cleaned, held, absent, pushes, unused)


def _norm_value(whole: Problem, best: Minimum, solution: Solution) -> float:
    """Over all the data, those set aside too."""
    as_found = solution.values is best.values and solution.problem is whole
    return whole.norm.value(best.cost if as_found else whole.cost(solution.values))
