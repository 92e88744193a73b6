"""Standard deviations and correlations, from the Jacobian at the fitted values.

Bounds and priors play no part, so a sigma says what the data alone hold. The elements' effects
are smooth over frequency, so it is the smooth part of the residual that could have moved them.
Where that stands out from the noise it is model error, and it sets the scale in the noise's place.
A pattern that repeats from bias to bias is one error, however many biases show it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from labx.engine.arrays import Booleans, Floats
from labx.engine.problem import Problem

RESOLVED_WITHIN = 0.2
# The smallest error that the arithmetic can vouch for.
_LEAST_ERROR = 1e-9
# Keeps the factors invertible where the data say nothing about a parameter.
_RIDGE = 1e-13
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


class _Block:
    """One bias's rows, or all the DC rows, as [column, quantity, part, sample]."""

    def __init__(self, rows: Floats, held: Booleans, local: int, blocks: int) -> None:
        columns, quantities, parts, count = len(rows) - 1, *rows.shape[1:]
        jacobian, residual = rows[:-1].reshape(columns, -1), rows[-1]
        jacobian[held] = 0.0
        # QR keeps the digits that forming the normal matrix would lose on tied elements.
        ridge = np.diag(np.where(held, 1.0, _RIDGE))
        self.r = np.asarray(np.linalg.qr(np.concatenate([jacobian, ridge], axis=1).T, mode="r"))
        self.inverse = np.linalg.inv(self.r)
        q = (self.inverse.T @ jacobian).reshape(columns, quantities, -1).transpose(1, 0, 2)
        by_quantity = q @ q.transpose(0, 2, 1)
        self.projection = (q @ residual.reshape(quantities, -1, 1)).sum(axis=0)[:, 0]
        leverage = by_quantity.diagonal(axis1=1, axis2=2)
        absorbed = leverage[:, :local].sum(axis=1) + leverage[:, local:].sum(axis=1) / blocks

        self.pattern = residual @ _smooth_modes(count)
        power, smooth_power = (residual**2).sum(axis=(1, 2)), (self.pattern**2).sum(axis=(1, 2))
        live = (power > 0) | (absorbed > 0)
        self.freedom = float((parts * count - absorbed)[live].sum())
        smooth_freedom = np.maximum(self.pattern[0].size - absorbed, 1.0)
        noise = (power + _LEAST_ERROR**2) / np.maximum(parts * count - absorbed, 0.25)
        smooth = np.maximum(smooth_power / smooth_freedom, noise / 4)
        modes = max(float(smooth_freedom[live].sum()), 1.0)
        excess = float((smooth / noise * smooth_freedom)[live].sum()) / modes
        self.excess, self.modes = excess, modes
        self.structured = excess > 1 + 4 * math.sqrt(2 / modes)
        variance = smooth if self.structured else noise
        self.cost, self.variance = float(power.sum()), float(variance.sum() / max(live.sum(), 1))
        # The ridge's share counts too, or a parameter that no datum sees would seem exact.
        excess_variance = (variance - self.variance)[:, None, None]
        self.meat = (by_quantity * excess_variance).sum(axis=0) + self.variance * np.eye(columns)


def assess(problem: Problem, values: Floats) -> Spread:
    c, x, (biases, parameters) = problem.coordinates, problem.to_x(values), values.shape
    columns, held = len(c.parameter), c.lower >= c.upper
    sigma, pull, gain = np.full(values.shape, np.nan), np.zeros(values.shape), np.zeros(parameters)
    covariance = np.zeros((1 if problem.has_dc else biases, parameters, parameters))
    if not columns:
        return Spread(sigma, covariance, np.zeros(biases), 0.0, np.zeros(biases, bool), pull, gain)
    local = columns if biases == 1 else c.local
    blocks = _blocks(problem, x, held, local)
    slope = c.knee * np.cosh(x) * np.where(c.power < 0, -(values[:, c.parameter] ** 2), 1.0)

    inverses = np.array([block.inverse for block in blocks])
    meats = np.array([block.meat for block in blocks])
    own = inverses[:, :local, :local]
    in_x = np.zeros((len(blocks), columns, columns))
    in_x[:, :local, :local] = own @ meats[:, :local, :local] @ own.transpose(0, 2, 1)
    repetition = 1.0
    if local < columns:
        repetition = _repetition(blocks)
        r = np.array([block.r for block in blocks])
        q, total = np.linalg.qr(r[:, local:, local:].reshape(-1, columns - local))
        q = q.reshape(len(blocks), columns - local, -1)
        meat = repetition * (q.transpose(0, 2, 1) @ meats[:, local:, local:] @ q).sum(axis=0)
        # How each block's columns follow an error in the shared ones.
        identity = np.broadcast_to(np.eye(columns - local), q.shape)
        follow = np.concatenate([-own @ r[:, :local, local:], identity], axis=1) @ np.linalg.inv(
            total
        )
        in_x += follow @ meat @ follow.transpose(0, 2, 1)
        if local:
            pull[:, c.parameter[local:]], gain[c.parameter[local:]] = _pulls(blocks, local)
            pull[:, c.parameter] *= slope

    kept = len(covariance)
    scaled = in_x[:kept] * slope[:kept, :, None] * slope[:kept, None, :]
    covariance[:, c.parameter[:, None], c.parameter] = scaled
    known = sum(block.freedom for block in blocks) > 0.5
    deviations = np.sqrt(np.abs(scaled.diagonal(axis1=1, axis2=2))) if known else np.inf
    sigma[:, c.parameter] = np.where(held, np.nan, deviations)
    variances = np.array([block.variance for block in blocks])
    structured = np.array([block.structured for block in blocks])
    unit_cost = float(variances.mean())
    if problem.has_dc:
        variances, structured = np.full(biases, unit_cost), np.full(biases, structured.mean() > 0.5)
    return Spread(sigma, covariance, variances, unit_cost * repetition, structured, pull, gain)


def _blocks(problem: Problem, x: Floats, held: Booleans, local: int) -> list[_Block]:
    blocks, dc_rows = [], []
    count = sum(point.has_rf for point in problem.points) + problem.has_dc
    for bias, point in enumerate(problem.points):
        rows, dc = problem.linearise(x, bias)
        dc_rows.append(dc)
        if point.has_rf:
            blocks.append(
                _Block(rows.reshape(len(rows), -1, 2, rows.shape[2]), held[bias], local, count)
            )
    if problem.has_dc:
        measured = np.stack(dc_rows, axis=-1)[:, :, problem.norm.currents.any(axis=1)]
        if measured.size:
            blocks.append(_Block(np.ascontiguousarray(measured[:, :, None]), held[0], local, count))
    return blocks


@lru_cache(maxsize=16)
def _smooth_modes(count: int) -> Floats:
    """The first few orthonormal cosines, as [sample, mode]."""
    modes = np.arange(min(_SMOOTH_MODES, (count + 1) // 2))
    cosines = np.cos(np.pi / count * (np.arange(count) + 0.5)[:, None] * modes)
    return np.asarray(cosines / np.linalg.norm(cosines, axis=0))


def _repetition(blocks: list[_Block]) -> float:
    """How many biases err together: 1 for noise, and all of them for one fixed pattern."""
    # One that was given next to no weight has next to no say here either.
    usual = float(np.median([block.cost for block in blocks]))
    blocks = [block for block in blocks if block.cost >= usual / 50]
    by_shape: dict[tuple[int, ...], Floats] = {}
    for block in blocks:
        pattern = block.pattern / max(float(np.linalg.norm(block.pattern)), 1e-300)
        by_shape[pattern.shape] = by_shape.get(pattern.shape, 0.0) + pattern
    together = sum(float((total**2).sum()) for total in by_shape.values()) / len(blocks)
    # Model error too faint to see at any one bias shows over all of them, and does not average out.
    modes = sum(block.modes for block in blocks)
    excess = sum(block.excess * block.modes for block in blocks) / modes
    faint = min(1 - 1 / excess, 0.5) if excess > 1 + 4 * math.sqrt(2 / modes) else 0.0
    return max(together if together > 1.7 else 1.0, 1 + faint * (len(blocks) - 1))


def _pulls(blocks: list[_Block], local: int) -> tuple[Floats, Floats]:
    r = np.array([block.r[local:, local:] for block in blocks])
    gradient = (np.array([block.projection[local:] for block in blocks])[:, :, None] * r).sum(
        axis=1
    )
    curvature = (r**2).sum(axis=1)
    removed = (gradient**2 / curvature).sum(axis=0) - sum(
        b.cost / max(b.freedom, 1) for b in blocks
    )
    return -gradient / curvature, removed / max(
        sum(block.cost for block in blocks), _LEAST_ERROR**2
    )
