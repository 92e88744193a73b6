"""Holds the values that the data leave open at a physical size, by `judging.priors`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from labx.engine.arrays import Floats
from labx.engine.effort import Effort
from labx.engine.judging.priors import choose_priors, start_under
from labx.engine.judging.uncertainty import Spread, linear_spread
from labx.engine.posing.problem import Priors
from labx.engine.stages.cleaning import Cleaned
from labx.engine.stages.task import Task

# With a smaller error the data are synthetic, and priors would have no weight.
_TOO_EXACT_FOR_PRIORS = 1e-6
_NOTABLE_RISE = 0.01


@dataclass(frozen=True)
class Held:
    values: Floats
    spread: Spread
    """At those values."""
    priors: Priors | None
    unit_cost: float
    """The rise in cost that one sigma of a shared element brings, before any prior."""
    warnings: Sequence[str] = ()


def hold_by_priors(task: Task, cleaned: Cleaned, spread: Spread, effort: Effort) -> Held:
    options, problem, best = task.options, cleaned.problem, cleaned.best
    held = Held(best.values, spread, None, spread.shared_unit_cost)
    exact = problem.reached(best, max(effort.target_error, _TOO_EXACT_FOR_PRIORS))
    if exact or not (options.priors and options.polish):
        return held
    # The spread is in the default norm's units, and the priors must be in this one's.
    to_this_norm = 1.0
    if cleaned.least_squares is not problem:
        to_this_norm = math.sqrt(best.cost / cleaned.least_squares.cost(best.values))
    known = task.features[0], task.direct, task.request.bounded
    # Twice, since the first priors are scaled at values that may be far from physical.
    for _ in range(2):
        if not (priors := choose_priors(task.model, problem, held.values, held.spread, *known)):
            break
        effort.stage = "holding what is undetermined"
        start = start_under(priors, held.values, held.spread)
        scaled = replace(priors, weight=to_this_norm * priors.weight)
        found = problem.variant(priors=scaled).descend(start, effort, 1e-6, 200)
        if not math.isfinite(found.cost) or (effort.ran_out and not found.settled):
            break
        spread = linear_spread(cleaned.least_squares, found.values)
        held = Held(found.values, spread, priors, held.unit_cost)
    rise = math.sqrt(problem.cost(held.values) / best.cost) - 1 if held.priors else 0.0
    if rise > _NOTABLE_RISE and not options.independent:
        warning = f"Keeping the values physical makes the error {rise:.0%} larger."
        return replace(held, warnings=[warning])
    return held
