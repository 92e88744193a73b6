"""Holds the values that the data leave open at a physical size, by `judging.priors`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labx.engine.arrays import Floats
from labx.engine.effort import Effort
from labx.engine.judging.priors import choose_priors, start_under, undetermined
from labx.engine.judging.smoothness import neighbourhoods
from labx.engine.judging.uncertainty import Spread, linear_spread
from labx.engine.posing.problem import Priors
from labx.engine.stages.cleaning import Cleaned
from labx.engine.stages.task import Task

# With a smaller error the data are synthetic, and priors would have no weight.
_TOO_EXACT_FOR_PRIORS = 1e-6
_NOTABLE_RISE = 0.01
# What priors may add to the error: a share of it, and an amount. Past either, some are weakened.
_MOST_SHARE, _MOST_ADDED = 0.08, 0.001
_MOST_WEAKENINGS, _SMOOTHING_ROUNDS = 10, 3


@dataclass(frozen=True)
class Held:
    values: Floats
    spread: Spread
    """At those values."""
    priors: Priors | None
    unit_cost: float
    """The rise in cost that one sigma of a shared element brings, before any prior."""
    notes: Sequence[str] = ()


def spread_at(task: Task, cleaned: Cleaned, values: Floats, arrived: bool = True) -> Spread:
    calibration = task.options.calibration
    return linear_spread(cleaned.least_squares, values, calibration, cleaned.law, arrived)


def hold_by_priors(task: Task, cleaned: Cleaned, spread: Spread, effort: Effort) -> Held:
    options, problem, best = task.options, cleaned.problem, cleaned.best
    free = Held(best.values, spread, None, spread.shared_unit_cost)
    exact = problem.reached(best, max(effort.target_error, _TOO_EXACT_FOR_PRIORS))
    if exact or not (options.priors and options.polish):
        return free
    effort.stage, held, strength = "holding what is undetermined", free, np.ones(best.values.shape)
    known = task.features[0], task.direct, task.request.bounded
    # Twice, since the first priors are scaled at values that may be far from physical.
    for _ in range(2):
        if not (priors := choose_priors(task.model, problem, held.values, held.spread, *known)):
            break
        start = start_under(priors, held.values, held.spread)
        for _ in range(_MOST_WEAKENINGS if held is free else 1):
            if (values := _descend(cleaned, priors.scaled(strength), start, effort)) is None:
                break
            if _is_affordable(cleaned, values):
                spread = spread_at(task, cleaned, values)
                held = Held(values, spread, priors.scaled(strength), free.unit_cost)
                break
            strength = strength * _weakening(priors.scaled(strength), values)
            start = values
    held = _smoothed(task, cleaned, held, effort)
    rise = _rise(cleaned, held.values) if held is not free else 0.0
    if rise > _NOTABLE_RISE and not options.independent:
        note = f"Keeping the values physical makes the error {rise:.0%} larger."
        return replace(held, notes=[note])
    return held


def _weakening(priors: Priors, values: Floats) -> Floats:
    """Halves the priors that strain against the data the hardest. The others cost little."""
    with np.errstate(all="ignore"):
        strain = np.where(priors.weight > 0, priors.weight * np.log(values / priors.centre), 0.0)
    by_parameter = (strain**2).sum(axis=0)
    return np.where(by_parameter > 0.2 * by_parameter.max(), 0.5, 1.0)


def _smoothed(task: Task, cleaned: Cleaned, held: Held, effort: Effort) -> Held:
    problem, space, values = cleaned.problem, cleaned.problem.space, held.values
    if len(values) == 1 or problem.has_dc or not (around := neighbourhoods(problem.points)):
        return held
    active = [not point.is_cold for point in problem.points]
    steady = np.array([p.steady and not p.shared for p in task.model.parameters])
    steady &= ~task.request.bounded & (space.lower[active] > 0).all(axis=0)
    wanted = steady & undetermined(values, held.spread.sigma, problem.on_bound(values))
    for _ in range(_SMOOTHING_ROUNDS if wanted.any() else 0):
        priors = around.priors(values, wanted, held.spread.unit_cost)
        priors = priors.together_with(held.priors) if held.priors else priors
        if (found := _descend(cleaned, priors, values, effort)) is None:
            break
        if not _is_affordable(cleaned, found):
            break
        values = found
    if values is held.values:
        return held
    return replace(held, values=values, spread=spread_at(task, cleaned, values))


def _descend(cleaned: Cleaned, priors: Priors, start: Floats, effort: Effort) -> Floats | None:
    """None where the descent did not get there."""
    problem, best = cleaned.problem, cleaned.best
    if cleaned.least_squares is not problem:
        # The spread is in the default norm's units, and the priors must be in this one's.
        priors = priors.scaled(math.sqrt(best.cost / cleaned.least_squares.cost(best.values)))
    if cleaned.law:
        priors = priors.together_with(cleaned.law.as_priors(start.shape))
    found = problem.variant(priors=priors).descend(start, effort, 1e-5, 200)
    if not math.isfinite(found.cost) or (effort.ran_out and not found.settled):
        return None
    return found.values


def _is_affordable(cleaned: Cleaned, values: Floats) -> bool:
    rise = _rise(cleaned, values)
    return rise <= _MOST_SHARE and rise * cleaned.problem.error(cleaned.best) <= _MOST_ADDED


def _rise(cleaned: Cleaned, values: Floats) -> float:
    return math.sqrt(cleaned.problem.cost(values) / cleaned.best.cost) - 1
