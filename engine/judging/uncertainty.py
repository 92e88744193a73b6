"""Standard deviations and correlations, from the Jacobian at the fitted values.

Each bias gives a block of weighted residuals e and their Jacobian J = QR, with its own (local)
columns l before the shared ones s:

    R = | Rll Rls |     Q'e = | el |     W = cov(Q'e), which `kernel.scatter` estimates from e.
        |  0  Rss |           | es |

The Rss of all biases, stacked, factor again into Qs Rs. The errors in the fitted values are then

    shared:  ds = Rs^-1 sum(Qs' es)
    local:   dl = Rll^-1 (el - Rls ds)

and their covariances follow from W. Bounds and priors play no part, so a sigma says what the data
alone hold.

The elements' effects are smooth over frequency, so it is the smooth part of the residual that
could have moved them. Where that stands out from the noise it is model error, and it sets W in the
noise's place. A pattern that repeats from bias to bias is one error, however many biases show it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

import numpy as np

from labx.engine.arrays import Booleans, Floats
from labx.engine.kernel.scatter import (
    COST,
    ERROR_COVARIANCE,
    FREEDOM,
    LEAST_ERROR,
    LOCAL_COVARIANCE,
    R_INVERSE,
    SMOOTH_EXCESS,
    SMOOTH_FREEDOM,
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


def linear_spread(problem: Problem, values: Floats, arrived: bool = True) -> Spread:
    """Where the descent has not `arrived`, the step that it would take next counts as error."""
    axes, x, (biases, parameters) = problem.coordinates, problem.to_x(values), values.shape
    columns = len(axes.parameter)
    sigma, pull, gain = np.full(values.shape, np.nan), np.zeros(values.shape), np.zeros(parameters)
    covariance = np.zeros((1 if problem.has_dc else biases, parameters, parameters))
    if not columns:
        return Spread(sigma, covariance, np.zeros(biases), 0.0, np.zeros(biases, bool), pull, gain)

    local = columns if biases == 1 else axes.local
    blocks, patterns = _factor_blocks(problem, x, axes.lower >= axes.upper, local)
    repetition = _repetition(blocks, patterns) if local < columns else 1.0
    covariance_of_x, next_step = _propagate(blocks, local, repetition)
    if not arrived:
        covariance_of_x += next_step * next_step.transpose(0, 2, 1)

    value_per_x = np.empty(x.shape)
    to_units(covariance_of_x, x, axes.parameter, axes.power, axes.knee, value_per_x, covariance)
    if 0 < local < columns:
        pull[:, axes.parameter[local:]], gain[axes.parameter[local:]] = _pulls(blocks, local)
        pull[:, axes.parameter] *= value_per_x

    figures = blocks.figures.T.tolist()
    enough_data = sum(figures[FREEDOM]) > 0.5
    deviations = np.sqrt(np.abs(covariance.diagonal(0, 1, 2))) if enough_data else np.inf
    free = (problem.space.lower < problem.space.upper) & (axes.column >= 0)
    np.copyto(sigma, deviations, where=free)

    variances, structured = blocks.figures[:, VARIANCE], blocks.figures[:, STRUCTURED] > 0
    unit_cost = sum(figures[VARIANCE]) / len(variances)
    if problem.has_dc:
        variances, structured = np.full(biases, unit_cost), np.full(biases, structured.mean() > 0.5)
    return Spread(sigma, covariance, variances, unit_cost * repetition, structured, pull, gain)


def _propagate(blocks: Blocks, local: int, repetition: float) -> tuple[Floats, Floats]:
    """The equations above: each block's covariance of (dl, ds), and (dl, ds) for e itself."""
    covariance = blocks.matrices[:, LOCAL_COVARIANCE].copy()
    rll_inverse = blocks.matrices[:, R_INVERSE, :local, :local]
    step = rll_inverse @ blocks.projections[:, :local, None]
    shared = covariance.shape[1] - local
    if not shared:
        return covariance, step

    rls, rss = blocks.matrices[:, R, :local, local:], blocks.matrices[:, R, local:, local:]
    qs, rs = np.linalg.qr(rss.reshape(-1, shared))
    qs = qs.reshape(len(rss), shared, -1)
    qs_transposed = qs.transpose(0, 2, 1)
    shared_error = (qs_transposed @ blocks.projections[:, local:, None]).sum(axis=0)
    each_covariance = qs_transposed @ blocks.matrices[:, ERROR_COVARIANCE, local:, local:] @ qs
    shared_covariance = repetition * each_covariance.sum(axis=0)

    # (dl, ds) per unit of sum(Qs' es).
    per_ds = np.concatenate([-rll_inverse @ rls, np.broadcast_to(np.eye(shared), qs.shape)], axis=1)
    response = per_ds @ np.linalg.inv(rs)
    covariance += response @ shared_covariance @ response.transpose(0, 2, 1)
    return covariance, np.pad(step, ((0, 0), (0, shared), (0, 0))) + response @ shared_error


def _factor_blocks(
    problem: Problem, x: Floats, held: Booleans, local: int
) -> tuple[Blocks, list[Floats]]:
    """A block for each sweep, and one for all the DC rows. With them, their smooth patterns."""
    with_dc = problem.norm.currents.any(axis=1) if problem.has_dc else None
    count = sum(point.has_rf for point in problem.points)
    if with_dc is not None and with_dc.any():
        count += 1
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
    counted = costs >= np.median(costs) / 50
    figures = blocks.figures[counted]

    # n unit patterns add up to a power of n if they are unrelated, and of n^2 if they are one.
    sum_by_shape: dict[tuple[int, ...], Floats] = {}
    for pattern in compress(patterns, counted):
        unit = pattern / max(float(np.linalg.norm(pattern)), 1e-300)
        sum_by_shape[unit.shape] = sum_by_shape.get(unit.shape, 0.0) + unit
    together = sum(float((total**2).sum()) for total in sum_by_shape.values()) / len(figures)

    # Model error too faint to see at any one bias shows over all of them, and does not average out.
    freedom = float(figures[:, SMOOTH_FREEDOM].sum())
    excess = float(figures[:, SMOOTH_EXCESS] @ figures[:, SMOOTH_FREEDOM]) / freedom
    faint = min(1 - 1 / excess, 0.5) if excess > 1 + 4 * math.sqrt(2 / freedom) else 0.0
    return max(together if together > 1.7 else 1.0, 1 + faint * (len(figures) - 1))


def _pulls(blocks: Blocks, local: int) -> tuple[Floats, Floats]:
    """Each shared column's Newton step at each bias alone, and the share of the cost it removes."""
    rss, costs = blocks.matrices[:, R, local:, local:], blocks.figures[:, COST]
    gradient = (blocks.projections[:, local:, None] * rss).sum(axis=1)
    curvature = (rss**2).sum(axis=1)
    by_chance = (costs / np.maximum(blocks.figures[:, FREEDOM], 1)).sum()
    removed = (gradient**2 / curvature).sum(axis=0) - by_chance
    return -gradient / curvature, removed / max(costs.sum(), LEAST_ERROR**2)
