"""Between parameter values and the search's coordinates, as `Coordinates` defines them."""

import math

from labx.engine.arrays import Booleans, Floats, Integers
from labx.engine.kernel.jit import entry_point, inner

_KNEE = 0.5


@inner
def _clipped(value: float, lower: float, upper: float) -> float:
    """NaN stays NaN."""
    return lower if value < lower else upper if value > upper else value


@entry_point
def lay_out(
    near: Floats,
    lower: Floats,
    upper: Floats,
    shunt: Booleans,
    parameter: Integers,
    power: Floats,
    out: Floats,
) -> None:
    """Sets `power`, and in out[:3] the knees and the lower and upper ends."""
    for column in range(len(parameter)):
        p = parameter[column]
        inverted = shunt[p]
        for bias in range(len(near)):
            inverted &= lower[bias, p] > 0.0
        power[column] = -1.0 if inverted else 1.0
        for bias in range(len(near)):
            size, least, most = abs(near[bias, p]), lower[bias, p], upper[bias, p]
            # A signed parameter may be expected near zero, which says nothing of its scale.
            if (least < 0.0 < most or size == 0.0) and size < (most - least) / 30.0:
                size = (most - least) / 30.0
            size = size if size else 1e-30
            if inverted:
                size, least, most = 1.0 / size, 1.0 / most, 1.0 / least
            out[0, bias, column] = knee = _KNEE * size
            out[1, bias, column] = math.asinh(least / knee)
            out[2, bias, column] = math.asinh(most / knee)


@entry_point
def to_x(
    values: Floats,
    lower: Floats,
    upper: Floats,
    parameter: Integers,
    power: Floats,
    knee: Floats,
    least_x: Floats,
    most_x: Floats,
    x: Floats,
) -> None:
    for bias in range(len(x)):
        for column in range(len(parameter)):
            p = parameter[column]
            value = _clipped(values[bias, p], lower[bias, p], upper[bias, p])
            place = math.asinh((1.0 / value if power[column] < 0 else value) / knee[bias, column])
            x[bias, column] = _clipped(place, least_x[bias, column], most_x[bias, column])


@entry_point
def to_values(
    x: Floats,
    lower: Floats,
    upper: Floats,
    parameter: Integers,
    power: Floats,
    knee: Floats,
    values: Floats,
) -> None:
    """Parameters without a column are left as they are."""
    for bias in range(len(values)):
        for column in range(len(parameter)):
            p, size = parameter[column], knee[bias, column] * math.sinh(x[bias, column])
            value = 1.0 / size if power[column] < 0 else size
            values[bias, p] = _clipped(value, lower[bias, p], upper[bias, p])
