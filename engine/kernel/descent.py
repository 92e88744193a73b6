"""Bounded Levenberg-Marquardt over any number of biases.

Shared parameters make the normal matrix an arrow of blocks. Each bias's own block is eliminated
first (a Schur complement), so a step costs time in proportion to the number of biases.
"""

import math
from typing import NamedTuple

import numpy as np

from labx.engine.arrays import Floats
from labx.engine.kernel.jit import entry_point, inner
from labx.engine.kernel.residuals import linearise
from labx.engine.kernel.tables import Circuit, Coordinates, Targets, Workspace

_LONGEST_STEP = 1.5
_MOST_PINNING_ROUNDS = 6
_MOST_CORRECTIONS = 2
_STIFFNESS = 1e20


class Scratch(NamedTuple):
    normals: Floats
    """[2, bias, column + 1, column + 1]: at the present point and at the trial."""
    factors: Floats
    """[bias + 1, column + 1, column + 1]. The last is the shared system."""
    step: Floats
    pinned: Floats
    """The step to which a column is held, or NaN."""
    trial: Floats
    landing: Floats
    no_record: Floats


def new_scratch(biases: int, columns: int) -> Scratch:
    block = (columns + 1, columns + 1)
    return Scratch(
        np.zeros((2, biases, *block)),
        np.zeros((biases + 1, *block)),
        np.zeros((biases, columns)),
        np.zeros((biases, columns)),
        np.zeros((biases, columns)),
        np.zeros((biases, columns)),
        np.zeros((0, 0, 0)),
    )


@inner
def _reduce(matrix: Floats, first: int, last: int, damping: float, pinned: Floats) -> None:
    """Damp and eliminate some columns of an upper triangle whose last column is the gradient."""
    size = len(matrix) - 1
    for pivot in range(first, last):
        matrix[pivot, pivot] = abs(matrix[pivot, pivot]) + damping
        if not math.isnan(pinned[pivot]):
            matrix[pivot, pivot] = _STIFFNESS
            matrix[pivot, size] = -_STIFFNESS * pinned[pivot]
        for row in range(pivot + 1, size):
            factor = matrix[pivot, row] / matrix[pivot, pivot]
            for column in range(row, size + 1):
                matrix[row, column] -= factor * matrix[pivot, column]


@inner
def _back_substitute(matrix: Floats, first: int, last: int, step: Floats) -> None:
    for row in range(last - 1, first - 1, -1):
        total = matrix[row, len(step)]
        for column in range(row + 1, len(step)):
            total += matrix[row, column] * step[column]
        step[row] = -total / matrix[row, row]


@inner
def _solve(normal: Floats, local: int, damping: float, scratch: Scratch) -> None:
    biases, columns = scratch.step.shape
    shared = scratch.factors[biases]
    for bias in range(biases):
        block = scratch.factors[bias]
        for i in range(columns):
            for j in range(i, columns + 1):
                block[i, j] = normal[bias, i, j]
        _reduce(block, 0 * local, local, damping, scratch.pinned[bias])
        for i in range(local, columns):
            for j in range(i, columns + 1):
                shared[i, j] = block[i, j] + (shared[i, j] if bias else 0.0)
    _reduce(shared, local, columns, damping * biases, scratch.pinned[0])
    for bias in range(biases):
        _back_substitute(shared, local, columns, scratch.step[bias])
        _back_substitute(scratch.factors[bias], 0 * local, local, scratch.step[bias])


@inner
def _propose(
    normal: Floats, coordinates: Coordinates, x: Floats, damping: float, scratch: Scratch
) -> float:
    """Set the trial point and return the fall in cost that the linear model expects.

    A column that would overshoot its bound is pinned there and the rest are solved again. Merely
    clipping it would throw the step out of the narrow valleys that tied elements make.
    """
    biases, columns = x.shape
    step, pinned = scratch.step, scratch.pinned
    for bias in range(biases):
        for i in range(columns):
            gradient = normal[bias, i, columns]
            if i >= coordinates.local:
                gradient = 0.0
                for other in range(0 if bias else biases):
                    gradient += normal[other, i, columns]
            pressed = (gradient > 0.0 and x[bias, i] <= coordinates.lower[bias, i]) or (
                gradient < 0.0 and x[bias, i] >= coordinates.upper[bias, i]
            )
            pinned[bias, i] = 0.0 if pressed else math.nan
    for _ in range(_MOST_PINNING_ROUNDS):
        _solve(normal, coordinates.local, damping, scratch)
        settled = True
        for bias in range(biases):
            for i in range(columns):
                lower = max(coordinates.lower[bias, i], x[bias, i] - _LONGEST_STEP)
                upper = min(coordinates.upper[bias, i], x[bias, i] + _LONGEST_STEP)
                wanted = x[bias, i] + step[bias, i]
                reached = lower if wanted < lower + 1e-14 else min(wanted, upper)
                scratch.trial[bias, i] = reached
                step[bias, i] = reached - x[bias, i]
                if abs(reached - wanted) > 1e-12:
                    pinned[bias, i] = step[bias, i]
                    settled = False
        if settled:
            break
    expected = 0.0
    for bias in range(biases):
        for i in range(columns):
            slope = normal[bias, i, columns] + 0.5 * normal[bias, i, i] * step[bias, i]
            for j in range(i + 1, columns):
                slope += normal[bias, i, j] * step[bias, j]
            expected -= 2.0 * slope * step[bias, i]
    return expected


@inner
def _copy(source: Floats, target: Floats) -> None:
    for bias in range(len(source)):
        for i in range(source.shape[1]):
            target[bias, i] = source[bias, i]


@entry_point
def descend(
    circuit: Circuit,
    work: Workspace,
    coordinates: Coordinates,
    targets: Targets,
    scratch: Scratch,
    x: Floats,
    damping: float,
    tolerance: float,
    goal: float,
    most_passes: int,
) -> tuple[float, int, float, bool]:
    """Move x downhill in place, until the cost is below `goal` or stops falling by `tolerance`.

    Returns the cost, the passes over the data, the damping to go on with, and whether it ended.
    """
    normals, trial, none = scratch.normals, scratch.trial, scratch.no_record
    cost = linearise(circuit, work, coordinates, targets, x, normals[0], none)
    present, passes, slow_steps, backoff = 0, 1, 0, 2.0
    while goal < cost < math.inf and slow_steps < 3 and damping < 1e8:
        if passes >= most_passes:
            return cost, passes, damping, False
        # A long step along a curved valley lands on its side. So a step that goes uphill gets
        # a few more from where it landed, to drop back to the floor, before it is given up.
        origin, normal, trial_cost, corrections = x, normals[present], math.inf, 0
        while _propose(normal, coordinates, origin, damping, scratch) > 0.0:
            normal = normals[1 - present]
            trial_cost = linearise(circuit, work, coordinates, targets, trial, normal, none)
            passes += 1
            hopeful = corrections < _MOST_CORRECTIONS and passes < most_passes
            if not (cost <= trial_cost < math.inf and hopeful):
                break
            corrections += 1
            origin = scratch.landing
            _copy(trial, origin)
        if trial_cost < cost:
            damping = max(damping * (0.5 if corrections else 0.1), 1e-18)
            slow_steps = slow_steps + 1 if cost - trial_cost < tolerance * cost else 0
            cost, present, backoff = trial_cost, 1 - present, 2.0
            _copy(trial, x)
        else:
            backoff *= 2.0
            damping *= backoff
            slow_steps += trial_cost - cost < tolerance * tolerance * cost
    return cost, passes, damping, True
