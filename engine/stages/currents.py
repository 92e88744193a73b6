"""Adds what a bipolar transistor's DC currents say to what its S-parameters say."""

import math
from dataclasses import replace

import numpy as np

from labx.engine.effort import Effort
from labx.engine.judging.laws import transconductance_law
from labx.engine.judging.uncertainty import linear_spread
from labx.engine.posing.problem import Minimum
from labx.engine.stages.cleaning import Cleaned
from labx.engine.stages.task import Task

_CONTRADICTED_AT = 3.0


def add_the_currents(task: Task, cleaned: Cleaned, effort: Effort) -> tuple[Cleaned, list[str]]:
    """With a note where they are not used after all."""
    model, problem, best = task.model, cleaned.problem, cleaned.best
    if not model.ties_gm_to_current:
        return cleaned, []
    gm, biases = model.names.index("gm"), [point.bias for point in problem.points]
    held_by_user = task.request.bounded[gm] or not problem.space.free[gm]
    stopped = effort.ran_out or problem.reached(best, max(effort.target_error, 1e-6))
    if held_by_user or stopped or not task.options.polish or cleaned.least_squares is not problem:
        return cleaned, []
    if not any(own["data.ic"] > 0 for own in task.features[1]):
        return cleaned, []
    effort.stage = "adding what the DC currents say"
    alone = linear_spread(problem, best.values)
    readings = task.context.readings or biases
    law = transconductance_law(gm, biases, task.features[1], readings, alone.shared_unit_cost)
    if law is None:
        return cleaned, []
    found = problem.variant(priors=law.as_priors(best.values.shape)).descend(
        best.values, effort, 1e-5, 200
    )
    used = law.weight > 0
    miss = np.abs(np.log(found.values[used, gm] / law.centre[used])) / law.tolerance[used]
    if not (math.isfinite(found.cost) and np.quantile(miss, 0.75) < _CONTRADICTED_AT):
        note = "gm does not follow Ic/VT within its tolerance, so the DC currents do not narrow it."
        return cleaned, [note]
    lawful = Minimum(found.values, problem.cost(found.values))
    return replace(cleaned, best=lawful, law=law), []
