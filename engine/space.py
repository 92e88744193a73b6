"""Where each parameter may lie at each bias, and about where it is expected."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labx.engine.arrays import Booleans, Floats
from labx.engine.errors import InputError
from labx.engine.expression import Expression, evaluate, names_in, parse_expression
from labx.engine.features import measure_features
from labx.engine.kernel.tables import Coordinates
from labx.engine.model import Model, Parameter
from labx.engine.spectrum import Spectrum

Bounds = Mapping[str, tuple[float, float]]

_NEAR_BY_UNIT: dict[str, Expression] = {
    unit: parse_expression(text)
    for unit, text in {
        "ohm": "3*data.r",
        "F": "data.cin/3",
        "H": "data.lin",
        "S": "data.gm",
        "s": "data.tau",
        "Hz": "data.w/(2*pi)",
        "": "1",
    }.items()
}
# Default bounds, as multiples of the expected size. They are there to keep the arithmetic sound,
# and reach far enough that an element at its fading end has no visible effect.
_RANGE = (1e-4, 1e4)
_SHUNT_RANGE = (1e-4, 1e6)
_KNEE = 0.5


@dataclass(frozen=True)
class Space:
    """The first three arrays are [bias, parameter]. A fixed parameter's value is in `near`."""

    near: Floats
    lower: Floats
    upper: Floats
    free: Booleans
    shared: Booleans
    shunt: Booleans

    def select(self, biases: Sequence[int]) -> "Space":
        rows = list(biases)
        return Space(
            self.near[rows], self.lower[rows], self.upper[rows], self.free, self.shared, self.shunt
        )

    def with_shared_held(self, values: Floats) -> "Space":
        near = np.where(self.shared, values, self.near)
        return Space(
            near, self.lower, self.upper, self.free & ~self.shared, self.shared, self.shunt
        )

    def coordinates(self) -> Coordinates:
        local = np.flatnonzero(self.free & ~self.shared)
        parameter = np.concatenate([local, np.flatnonzero(self.free & self.shared)]).astype(
            np.int64
        )
        column = np.full(len(self.free), -1, dtype=np.int64)
        column[parameter] = np.arange(len(parameter))
        near, lower, upper = (
            a.take(parameter, axis=1) for a in (self.near, self.lower, self.upper)
        )
        power = np.where(self.shunt[parameter] & (lower > 0).all(axis=0), -1.0, 1.0)
        size = np.where(near != 0, np.abs(near), (upper - lower) / 10)
        knee = _KNEE * size**power
        ends = np.arcsinh(np.array([lower, upper]) ** power / knee)
        return Coordinates(
            len(local),
            parameter,
            column,
            power,
            knee,
            ends.min(axis=0),
            ends.max(axis=0),
            self.near,
        )


def build_space(
    model: Model, spectra: Sequence[Spectrum], bounds: Bounds, fixed: Mapping[str, float]
) -> Space:
    """The user's values come first, then the netlist's, and then what the data suggest."""
    features = [measure_features(spectrum) for spectrum in spectra]
    # A shared parameter has one range for all biases, so it goes by the typical bias.
    typical = {name: sorted(f[name] for f in features)[len(features) // 2] for name in features[0]}
    ranges = [
        [
            _range(parameter, typical if parameter.shared else at_bias, bounds, fixed)
            for parameter in model.parameters
        ]
        for at_bias in features
    ]
    table = np.array(ranges, dtype=np.float64).reshape(len(spectra), -1, 3)
    near, lower, upper = (np.ascontiguousarray(table[:, :, i]) for i in range(3))
    return Space(
        near,
        lower,
        upper,
        free=np.asarray((lower < upper).all(axis=0)),
        shared=np.array([parameter.shared for parameter in model.parameters], dtype=bool),
        shunt=np.array([parameter.shunt for parameter in model.parameters], dtype=bool),
    )


def check_constraints(model: Model, bounds: Bounds, fixed: Mapping[str, float]) -> None:
    for name, (lower, upper) in bounds.items():
        model.parameter(name)
        if not (math.isfinite(lower) and math.isfinite(upper) and lower < upper):
            raise InputError(
                f"The bounds of {name} are [{lower:g}, {upper:g}]. "
                "Give two finite numbers, the lower first, or fix it at one value."
            )
    for name, value in fixed.items():
        model.parameter(name)
        if math.isnan(value):
            raise InputError(f"{name} is fixed at NaN. Give it a number.")


def describe_range(parameter: Parameter) -> str:
    def end(expression: Expression | None, factor: float) -> str:
        if expression is None:
            return f"{factor:.0e} near"
        return "see netlist" if names_in(expression) else f"{evaluate(expression, {}):g}"

    if parameter.fixed is not None:
        return "fixed"
    least, most = _SHUNT_RANGE if parameter.shunt else _RANGE
    return f"{end(parameter.minimum, least)} to {end(parameter.maximum, most)}"


def _range(
    parameter: Parameter, features: Mapping[str, float], bounds: Bounds, fixed: Mapping[str, float]
) -> tuple[float, float, float]:
    """(near, lower, upper)."""

    def given(expression: Expression | None, default: float) -> float:
        return default if expression is None else evaluate(expression, features)

    name = parameter.name
    if name in fixed:
        return (fixed[name],) * 3
    if parameter.fixed is not None and name not in bounds:
        return (evaluate(parameter.fixed, features),) * 3
    hint = parameter.near if parameter.near is not None else parameter.fixed
    near = given(hint, evaluate(_NEAR_BY_UNIT[parameter.unit], features))
    if name in bounds:
        lower, upper = bounds[name]
    else:
        least, most = _SHUNT_RANGE if parameter.shunt else _RANGE
        lower, upper = sorted((near * least, near * most))
        lower = given(parameter.minimum, min(lower, given(parameter.maximum, upper) * least))
        upper = given(parameter.maximum, max(upper, lower * most))
        if not (math.isfinite(upper - lower) and lower < upper):
            raise InputError(
                f"The netlist gives {name} the range [{lower:g}, {upper:g}]. "
                "Correct its near=, min= or max=."
            )
    return min(max(near, lower), upper), lower, upper
