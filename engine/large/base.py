"""Fits the physical base alone: first to the DC curves from several starts, then to all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from labx.engine.arrays import Floats
from labx.engine.circuits.model import Model
from labx.engine.circuits.operating_point import dc_parameters
from labx.engine.circuits.tabulation import build_circuit
from labx.engine.effort import Effort
from labx.engine.errors import FitError
from labx.engine.large.evidence import norm_for, some_of
from labx.engine.measured.observation import Observation
from labx.engine.measured.spectrum import NO_RF
from labx.engine.posing.problem import Problem
from labx.engine.posing.space import Space
from labx.engine.searches.restarts import Patience, restart

_BIASES, _LAST_BIASES = 200, 800
_DC_PATIENCE, _RF_PATIENCE = Patience(repeats=2, least=4, most=8), Patience(2, 3, 6)
_SCATTER = 0.5
_CORNERS = "taurf", "tauth"


def fit_base(
    model: Model,
    points: Sequence[Observation],
    space: Space,
    held: Mapping[str, float],
    effort: Effort,
    rng: np.random.Generator,
) -> Floats:
    """`space` is of one bias. `held` are the parasitics, as a small-signal fit gave them."""
    some, bipolar = some_of(points, _BIASES, rng), model.family == "bipolar"
    circuit, values = build_circuit(model, {}), space.near[0]
    is_held = np.array([name in held for name in model.names])
    by_dc = np.array([name in dc_parameters(model) for name in model.names])
    stages = []
    if any(point.bias.i2 is not None for point in some):
        bare = [replace(point, spectrum=NO_RF) for point in some]
        stages.append(("fitting the DC curves", bare, is_held | ~by_dc, by_dc, _DC_PATIENCE))
    if any(point.has_rf for point in some):
        stages.append(("fitting the base to all the data", some, is_held, ~by_dc, _RF_PATIENCE))
    for effort.stage, data, still, scattered, patience in stages:
        own = space.select([0] * len(data)).holding(still, values)
        problem = Problem(circuit, data, own, norm_for(data, bipolar))
        first = problem.to_x(values)
        moved = scattered[problem.coordinates.parameter] * _SCATTER
        draws = first + moved * rng.standard_normal((5 * patience.most, 1, len(moved)))
        starts = map(problem.to_values, chain([first], draws))
        best = restart(problem, starts, effort, patience).best
        if not np.isfinite(best.cost):
            raise FitError(
                f"{model.name} found no operating point at some biases, from any start. Check that "
                "the device is of its family, and the units of the currents."
            )
        values = best.values[0]
    # A few biases find the basin, but leave some parameters free to go wrong at the others.
    many = some_of(points, _LAST_BIASES, rng)
    # A corner that has left the band has no slope to bring it back.
    is_corner = np.array([name in _CORNERS for name in model.names])
    values = np.where(is_corner, np.minimum(values, space.near[0]), values)
    own = space.select([0] * len(many)).holding(is_held, values)
    best = Problem(circuit, many, own, norm_for(many, bipolar)).descend(values, effort, 1e-3, 40)
    return np.asarray(best.values[0] if np.isfinite(best.cost) else values)
