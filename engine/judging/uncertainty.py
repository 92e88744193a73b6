"""Standard deviations and correlations, from the Jacobian at the fitted values.

Bounds and priors play no part, so a sigma says what the data alone hold. The elements' effects
are smooth over frequency, so it is the smooth part of the residual that could have moved them.
Where that stands out from the noise it is model error, and it sets the scale in the noise's place.
A pattern that repeats from bias to bias is one error, however many biases show it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

import numpy as np

from labx.engine.arrays import Booleans, Floats
from labx.engine.kernel.scatter import (
    COST,
    EXCESS,
    FREEDOM,
    INVERSE,
    LEAST_ERROR,
    MEAT,
    MODES,
    OWN,
    STRUCTURED,
    VARIANCE,
    Blocks,
    R,
    examine,
    new_blocks,
    to_units,
)
from labx.engine.posing.problem import Problem

RESOLVED_WITHIN = 0.2
_SMOOTH_MODES = 6


@dataclass(frozen=True)
class Spread:
    sigma: Floats
    """[bias, parameter], in each one's unit. NaN where it is held, and infinite if unknown."""
    covariance: Floats
    """[bias, parameter, parameter]. A large-signal fit has one for all biases."""
    unit_cost: Floats
    """Per bias, the rise in cost that one standard deviation of its own elements brings."""
    shared_unit_cost: float
    structured: Booleans
    """Per bias, whether the residual is more than noise."""
    pull: Floats
    """[bias, parameter]: how far a shared element would move, were it free at that bias."""
    pull_gain: Floats
    """Per parameter, the share of the cost that such moves would remove."""


def assess(problem: Problem, values: Floats, arrived: bool = True) -> Spread:
    """Where the descent has not `arrived`, the step that it would take next counts as error."""
    c, x, (biases, parameters) = problem.coordinates, problem.to_x(values), values.shape
    columns, held = len(c.parameter), c.lower >= c.upper
    sigma, pull, gain = np.full(values.shape, np.nan), np.zeros(values.shape), np.zeros(parameters)
    covariance = np.zeros((1 if problem.has_dc else biases, parameters, parameters))
    if not columns:
        return Spread(sigma, covariance, np.zeros(biases), 0.0, np.zeros(biases, bool), pull, gain)
    local = columns if biases == 1 else c.local
    blocks, patterns = _examined(problem, x, held, local)
    in_x, own = blocks.matrices[:, OWN].copy(), blocks.matrices[:, INVERSE, :local, :local]
    steps, repetition = own @ blocks.projections[:, :local, None], 1.0
    if local < columns:
        repetition, r = _repetition(blocks, patterns), blocks.matrices[:, R]
        q, total = np.linalg.qr(r[:, local:, local:].reshape(-1, columns - local))
        q = q.reshape(len(r), columns - local, -1)
        meats = blocks.matrices[:, MEAT, local:, local:]
        meat = repetition * (q.transpose(0, 2, 1) @ meats @ q).sum(axis=0)
        # How each block's columns follow an error in the shared ones.
        identity = np.broadcast_to(np.eye(columns - local), q.shape)
        follow = np.concatenate([-own @ r[:, :local, local:], identity], axis=1)
        follow = follow @ np.linalg.inv(total)
        in_x += follow @ meat @ follow.transpose(0, 2, 1)
        shared = (q.transpose(0, 2, 1) @ blocks.projections[:, local:, None]).sum(axis=0)
        steps = np.pad(steps, ((0, 0), (0, columns - local), (0, 0))) + follow @ shared
    if not arrived:
        in_x += steps * steps.transpose(0, 2, 1)

    slope = np.empty(x.shape)
    to_units(in_x, x, c.parameter, c.power, c.knee, slope, covariance)
    if 0 < local < columns:
        pull[:, c.parameter[local:]], gain[c.parameter[local:]] = _pulls(blocks, local)
        pull[:, c.parameter] *= slope
    figures = blocks.figures.T.tolist()
    known = sum(figures[FREEDOM]) > 0.5
    deviations = np.sqrt(np.abs(covariance.diagonal(0, 1, 2))) if known else np.inf
    np.copyto(
        sigma, deviations, where=(problem.space.lower < problem.space.upper) & (c.column >= 0)
    )
    variances, structured = blocks.figures[:, VARIANCE], blocks.figures[:, STRUCTURED] > 0
    unit_cost = sum(figures[VARIANCE]) / len(variances)
    if problem.has_dc:
        variances, structured = np.full(biases, unit_cost), np.full(biases, structured.mean() > 0.5)
    return Spread(sigma, covariance, variances, unit_cost * repetition, structured, pull, gain)


def _examined(
    problem: Problem, x: Floats, held: Booleans, local: int
) -> tuple[Blocks, list[Floats]]:
    """A block for each sweep, and one for all the DC rows. With them, their smooth patterns."""
    with_dc = problem.norm.currents.any(axis=1) if problem.has_dc else None
    count = sum(point.has_rf for point in problem.points)
    count += with_dc is not None and bool(with_dc.any())
    blocks, dc_rows = new_blocks(count, x.shape[1]), []
    patterns: list[Floats] = []

    def add(rows: Floats, parts: int, bias: int) -> None:
        modes = _smooth_modes(rows.shape[2])
        pattern = np.empty((rows.shape[1] // parts, parts, len(modes)))
        flat = rows.reshape(len(rows), -1)
        examine(flat, held[bias], local, modes, pattern, blocks, len(patterns))
        patterns.append(pattern)

    for bias, point in enumerate(problem.points):
        rows, dc = problem.linearise(x, bias)
        dc_rows.append(dc)
        if point.has_rf:
            add(rows, 2, bias)
    if len(patterns) < count:
        add(np.ascontiguousarray(np.stack(dc_rows, axis=-1)[:, :, with_dc]), 1, 0)
    return blocks, patterns


@lru_cache(maxsize=16)
def _smooth_modes(count: int) -> Floats:
    """The first few orthonormal cosines, as [mode, sample]."""
    modes = np.arange(min(_SMOOTH_MODES, (count + 1) // 2))
    cosines = np.cos(np.pi / count * (np.arange(count) + 0.5) * modes[:, None])
    return np.asarray(cosines / np.linalg.norm(cosines, axis=1, keepdims=True))


def _repetition(blocks: Blocks, patterns: list[Floats]) -> float:
    """How many biases err together: 1 for noise, and all of them for one fixed pattern."""
    # One that was given next to no weight has next to no say here either.
    costs = blocks.figures[:, COST]
    heard = costs >= np.median(costs) / 50
    figures = blocks.figures[heard]
    by_shape: dict[tuple[int, ...], Floats] = {}
    for pattern in compress(patterns, heard):
        unit = pattern / max(float(np.linalg.norm(pattern)), 1e-300)
        by_shape[unit.shape] = by_shape.get(unit.shape, 0.0) + unit
    together = sum(float((total**2).sum()) for total in by_shape.values()) / len(figures)
    # Model error too faint to see at any one bias shows over all of them, and does not average out.
    modes = float(figures[:, MODES].sum())
    excess = float(figures[:, EXCESS] @ figures[:, MODES]) / modes
    faint = min(1 - 1 / excess, 0.5) if excess > 1 + 4 * math.sqrt(2 / modes) else 0.0
    return max(together if together > 1.7 else 1.0, 1 + faint * (len(figures) - 1))


def _pulls(blocks: Blocks, local: int) -> tuple[Floats, Floats]:
    r, costs = blocks.matrices[:, R, local:, local:], blocks.figures[:, COST]
    gradient, curvature = (blocks.projections[:, local:, None] * r).sum(axis=1), (r**2).sum(axis=1)
    by_chance = (costs / np.maximum(blocks.figures[:, FREEDOM], 1)).sum()
    removed = (gradient**2 / curvature).sum(axis=0) - by_chance
    return -gradient / curvature, removed / max(costs.sum(), LEAST_ERROR**2)
