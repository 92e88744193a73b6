"""The final sigmas: the Jacobian's, corrected for what a linear estimate cannot see."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labx.engine.arrays import Booleans, Floats
from labx.engine.effort import Effort
from labx.engine.judging.bootstrap import bootstrap
from labx.engine.judging.describing import Solution
from labx.engine.judging.priors import undetermined
from labx.engine.judging.truncation import sigma_within_bounds
from labx.engine.judging.uncertainty import Spread
from labx.engine.posing.problem import Minimum, Problem
from labx.engine.posing.space import Space
from labx.engine.stages.cleaning import Cleaned
from labx.engine.stages.holding import Held, spread_at
from labx.engine.stages.limits import at_a_limit
from labx.engine.stages.task import Task
from labx.engine.wording import listed


def first_spread(task: Task, cleaned: Cleaned, effort: Effort) -> Spread:
    """At the minimum, before any prior."""
    effort.stage = "assessing the uncertainty"
    cut_short = effort.ran_out or cleaned.problem.reached(cleaned.best, effort.target_error)
    arrived = not (cut_short and _is_least_squares(task, cleaned))
    return spread_at(task, cleaned, cleaned.best.values, arrived)


def assess(
    task: Task,
    cleaned: Cleaned,
    held: Held,
    other_ends: Sequence[Minimum],
    effort: Effort,
    rng: np.random.Generator,
) -> tuple[Solution, list[str]]:
    """`other_ends` are where the search's other descents ended, on the same problem."""
    problem, values, spread = cleaned.problem, held.values, held.spread
    on_bound = problem.on_bound(values) | at_a_limit(task, values)
    sigma, notes = spread.sigma, []
    if len(values) == 1:
        sigma = _within_bounds(problem.space, values, spread, on_bound)
    if not _is_least_squares(task, cleaned):
        sigma = np.hypot(sigma, _way_to_least_squares(cleaned.least_squares, values, effort))
    equally_good = [cleaned.best]
    if cleaned.least_squares is problem and not cleaned.law:
        two_sigma = cleaned.best.cost + 4 * held.unit_cost
        equally_good += [end for end in other_ends if end.cost <= two_sigma]
    sigma = _covering(sigma, values, [each.values for each in equally_good])
    if shifts := task.context.shifts:
        # The other circuit is as likely as this one, so half of the shift's square counts.
        moved = np.array([shifts.get(name, 0.0) for name in task.model.names])
        moved = np.where(problem.space.shared, moved, moved * np.abs(values))
        sigma = np.hypot(sigma, moved / math.sqrt(2))
    if trials := task.options.bootstrap:
        aside = Effort(on_progress=effort.on_progress, cancel=effort.cancel, workers=effort.workers)
        scatter = bootstrap(cleaned.least_squares, values, spread, trials, aside, rng)
        notes.append(_describe_bootstrap(task, sigma, scatter))
        sigma = np.maximum(sigma, scatter)
    spread = spread if sigma is spread.sigma else replace(spread, sigma=sigma)
    return Solution(problem, values, spread, held.priors, on_bound, shifts), notes


def _is_least_squares(task: Task, cleaned: Cleaned) -> bool:
    """Whether the values are those about which the Jacobian's sigmas hold."""
    return cleaned.least_squares is cleaned.problem and task.finishes_by_descent


def _within_bounds(space: Space, values: Floats, spread: Spread, on_bound: Booleans) -> Floats:
    """Narrows the resolved elements' sigmas alone, since only the data can resolve an element."""
    left_open = undetermined(values, spread.sigma, on_bound)
    if not np.count_nonzero(left_open):
        return spread.sigma
    within = sigma_within_bounds(values[0], spread.covariance[0], space.lower[0], space.upper[0])
    return np.where(left_open, spread.sigma, np.minimum(spread.sigma, within))


def _way_to_least_squares(problem: Problem, values: Floats, effort: Effort) -> Floats:
    aside = Effort(cancel=effort.cancel, workers=effort.workers)
    with np.errstate(invalid="ignore"):
        return problem.descend(values, aside, 1e-5, 100).values - values


def _covering(sigma: Floats, values: Floats, equally_good: Sequence[Floats]) -> Floats:
    """Whatever fits as well lies within two sigma, however far from linear the way there is."""
    if not (others := [other for other in equally_good if other is not values]):
        return sigma
    with np.errstate(invalid="ignore"):
        return np.asarray(np.maximum(sigma, np.abs(np.array(others) - values).max(axis=0) / 2))


def _describe_bootstrap(task: Task, sigma: Floats, scatter: Floats) -> str:
    wider = (scatter > 1.5 * sigma).mean(axis=0) > 0.25
    verdict = "bears the sigmas out"
    if names := [name for name, found in zip(task.model.names, wider, strict=True) if found]:
        verdict = f"scatters more than the Jacobian says in {listed(names)}"
    return (
        f"A bootstrap of {task.options.bootstrap} refits {verdict}. "
        "Each sigma is the larger of the two."
    )
