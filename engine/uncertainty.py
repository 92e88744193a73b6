"""One standard deviation per parameter, from the Jacobian at the fitted values.

Bounds play no part, so a sigma says what the data alone hold. Residuals that run smoothly over
frequency or repeat from bias to bias are model error, not noise: they count as fewer samples.
"""

import numpy as np

from labx.engine.arrays import Floats
from labx.engine.problem import Problem

# The smallest error that the arithmetic can vouch for.
_LEAST_ERROR = 1e-9
# Keeps the factors invertible where the data say nothing about a parameter.
_RIDGE = 1e-13


def standard_deviations(problem: Problem, values: Floats, blocks: list[Floats]) -> Floats:
    """[bias, parameter], in each parameter's unit. Infinite where nothing can be said.

    `blocks` is `problem.linearise(values)`.
    """
    c = problem.coordinates
    local, columns = c.local, len(c.parameter)
    sigma = np.full(values.shape, np.nan)
    if not columns:
        return sigma
    # QR keeps the digits that forming the normal matrix would lose on tied elements.
    ridge = _RIDGE * np.eye(columns)
    r = np.array(
        [np.linalg.qr(np.vstack([b[:-1].reshape(columns, -1).T, ridge]), mode="r") for b in blocks]
    )
    unknowns = local + (columns - local) / len(blocks)
    noise = np.array([_noise_variance(block[-1], unknowns) for block in blocks])
    if not np.isfinite(noise).all():
        sigma[:, c.parameter] = np.inf
        return sigma

    # Shared block: a sandwich estimate, since biases are weighted alike but differ in noise.
    # `root` times its transpose is the covariance.
    r_shared = r[:, local:, local:]
    stacked = (len(blocks) * (columns - local), columns - local)
    q, total = np.linalg.qr(r_shared.reshape(stacked))
    scatter = np.repeat(np.sqrt(noise * _repetition(blocks)), columns - local)
    root = np.linalg.inv(total) @ np.transpose(np.linalg.qr(q * scatter[:, None], mode="r"))

    own = np.linalg.inv(r[:, :local, :local])
    inherited = own @ r[:, :local, local:] @ root
    variance = np.empty((len(blocks), columns))
    variance[:, :local] = noise[:, None] * (own**2).sum(axis=2) + (inherited**2).sum(axis=2)
    variance[:, local:] = (root**2).sum(axis=1)

    x = problem.to_x(values)
    slope = c.knee * np.cosh(x) * np.where(c.power < 0, values[:, c.parameter] ** 2, 1.0)
    sigma[:, c.parameter] = np.sqrt(variance) * slope
    return sigma


def _noise_variance(residual: Floats, unknowns: float) -> float:
    """Per residual, times the number of neighbouring frequencies that err together."""
    samples = np.count_nonzero(residual.any(axis=1)) * residual.shape[1]
    if samples <= unknowns:
        return np.inf
    power = max(float((residual**2).sum()), _LEAST_ERROR**2)
    # An AR(1) process with this correlation has one independent sample per (1 + r) / (1 - r).
    correlation = min(max(float((residual[:, 1:] * residual[:, :-1]).sum()) / power, 0.0), 0.999)
    together = min((1 + correlation) / (1 - correlation), residual.shape[1])
    return float(power / (samples - unknowns) * together)


def _repetition(blocks: list[Floats]) -> float:
    """How many biases err together: 1 for noise, and all of them for one fixed pattern."""
    by_length: dict[int, Floats] = {}
    for block in blocks:
        pattern = block[-1] / max(float(np.linalg.norm(block[-1])), _LEAST_ERROR)
        by_length[pattern.size] = by_length.get(pattern.size, 0.0) + pattern
    return max(1.0, sum(float((total**2).sum()) for total in by_length.values()) / len(blocks))
