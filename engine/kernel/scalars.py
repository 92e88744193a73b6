"""Turns the search's coordinates into branch coefficients, by way of the DC operating point."""

import math

from labx.engine.arrays import Floats
from labx.engine.kernel.jit import inlined, inner
from labx.engine.kernel.nodal import gauss_jordan
from labx.engine.kernel.tables import (
    ADD,
    DIVIDE,
    EXP,
    LOG,
    MAX,
    POWER,
    PRODUCT,
    SUBTRACT,
    TANH,
    Circuit,
    Coordinates,
    Newton,
    Workspace,
)

# A junction that starts far forward comes down by one thermal voltage per step.
_MOST_NEWTON_STEPS = 300
_SHORTEST_STEP = 1e-4
_RAMP_STAGES, _MOST_STEPS_PER_STAGE = 32, 40


@inner
def _run_tape(circuit: Circuit, work: Workspace, operations: int, first: int, last: int) -> None:
    """The values, and their gradients in the columns from `first` up to `last`."""
    value, gradient, tape = work.registers, work.gradients, circuit.tape
    for i in range(operations):
        operation, target, left, right = tape[i, 0], tape[i, 1], tape[i, 2], tape[i, 3]
        a, b = value[left], value[right]
        if operation == ADD:
            result, by_a, by_b = a + b, 1.0, 1.0
        elif operation == SUBTRACT:
            result, by_a, by_b = a - b, 1.0, -1.0
        elif operation == PRODUCT:
            result, by_a, by_b = a * b, b, a
        elif operation == DIVIDE:
            result, by_a, by_b = a / b, 1.0 / b, -a / (b * b)
        elif operation == POWER:
            result, by_a = a**b, b * a ** (b - 1.0)
            by_b = result * math.log(a) if a > 0.0 else 0.0
        elif operation == LOG:
            result, by_a, by_b = math.log(a), 1.0 / a, 0.0
        elif operation == EXP:
            result = math.exp(a)
            by_a, by_b = result, 0.0
        elif operation == TANH:
            result = math.tanh(a)
            by_a, by_b = 1.0 - result * result, 0.0
        elif operation == MAX:
            result, by_a, by_b = (a, 1.0, 0.0) if a > b else (b, 0.0, 1.0)
        else:
            result, by_a, by_b = (b, 0.0, 1.0) if a > 0.0 else (0.0, 0.0, 0.0)
        value[target] = result
        for p in range(first, last):
            # A factor of zero wins, even over one that is infinite or undefined.
            da, db = gradient[left, p], gradient[right, p]
            from_a = by_a * da if (da != 0.0) & (by_a != 0.0) else 0.0
            from_b = by_b * db if (db != 0.0) & (by_b != 0.0) else 0.0
            gradient[target, p] = from_a + from_b


@inlined
def _solve_dc(
    circuit: Circuit, work: Workspace, newton: Newton, parameters: int, v1: float, v2: float
) -> bool:
    """Always from zero, so that the answer owes nothing to earlier calls.

    A first step can overshoot into a hollow of the mismatch, as when it reverses a FET's drain
    and pinches it off. Then the voltages are raised gradually, in small stages at first.
    """
    value, unknowns = work.registers, len(newton.step)
    for stage in range(_RAMP_STAGES + 1):
        if stage <= 1:
            for k in range(unknowns):
                value[parameters + k] = 0.0
        share = (stage / _RAMP_STAGES) ** 2 if stage else 1.0
        value[parameters + unknowns], value[parameters + unknowns + 1] = share * v1, share * v2
        steps = _MOST_STEPS_PER_STAGE if stage else _MOST_NEWTON_STEPS
        solved = _newton(circuit, work, newton, parameters, steps)
        if solved and stage == 0:
            return True
        if not solved and stage > 0:
            value[parameters + unknowns], value[parameters + unknowns + 1] = v1, v2
            return False
    return True


@inner
def _newton(circuit: Circuit, work: Workspace, newton: Newton, parameters: int, steps: int) -> bool:
    """From the unknowns as they are."""
    value, matrix, step = work.registers, newton.matrix, newton.step
    unknowns, best, length = len(step), math.inf, 1.0
    for k in range(unknowns):
        step[k] = 0.0
        work.gradients[parameters + k, parameters + k] = 1.0
    for _ in range(steps):
        _run_tape(circuit, work, circuit.dc_operations, parameters, parameters + unknowns)
        mismatch, moved = 0.0, 0.0
        for k in range(unknowns):
            mismatch += abs(value[circuit.equations[k]])
            moved += abs(step[k]) / (1e-14 + 1e-8 * abs(value[parameters + k]))
        if best < math.inf and moved < 1.0 and mismatch < math.inf:
            return True
        if not mismatch <= best and length > _SHORTEST_STEP and mismatch != 0.0:
            length *= 0.5
            for k in range(unknowns):
                value[parameters + k] -= length * step[k]
            continue
        best, length = mismatch, 1.0
        for i in range(unknowns):
            for k in range(unknowns):
                matrix[i + 1, k + 1] = work.gradients[circuit.equations[i], parameters + k]
            matrix[i + 1, unknowns + 1] = -value[circuit.equations[i]]
        gauss_jordan(matrix)
        for k in range(unknowns):
            step[k] = matrix[k + 1, unknowns + 1].real
            value[parameters + k] += step[k]
    return False


@inner
def _follow_operating_point(
    circuit: Circuit, work: Workspace, newton: Newton, parameters: int, last: int
) -> None:
    """Give the unknowns their gradients, by the implicit function theorem."""
    gradient, matrix, unknowns = work.gradients, newton.shifts, len(newton.step)
    for k in range(unknowns):
        for p in range(last):
            gradient[parameters + k, p] = 0.0
    _run_tape(circuit, work, circuit.dc_operations, 0 * last, last)
    for i in range(unknowns):
        for k in range(unknowns):
            matrix[i + 1, k + 1] = gradient[circuit.equations[i], parameters + k]
        for p in range(last):
            matrix[i + 1, unknowns + 1 + p] = -gradient[circuit.equations[i], p]
    gauss_jordan(matrix)
    for k in range(unknowns):
        for p in range(last):
            gradient[parameters + k, p] = matrix[k + 1, unknowns + 1 + p].real


@inner
def set_registers(
    circuit: Circuit,
    work: Workspace,
    newton: Newton | None,
    coordinates: Coordinates,
    x: Floats,
    dc: Floats,
    bias: int,
    columns: int,
    operations: int,
) -> bool:
    """With gradients by so many columns of x. False where x is not allowed."""
    value, gradient, parameters = work.registers, work.gradients, len(coordinates.column)
    for p in range(parameters):
        column = coordinates.column[p]
        value[p] = coordinates.held[bias, p]
        if column >= 0:
            knee, sinh = coordinates.knee[bias, column], math.sinh(x[column])
            value[p], gradient[p, column] = knee * sinh, knee * math.sqrt(1.0 + sinh * sinh)
            if coordinates.power[column] < 0:
                value[p] = 1.0 / value[p]
                gradient[p, column] *= -value[p] * value[p]
    allowed = True
    if newton is not None:
        allowed = _solve_dc(circuit, work, newton, parameters, dc[bias, 0, 0], dc[bias, 1, 0])
        if columns:
            _follow_operating_point(circuit, work, newton, parameters, columns)
    _run_tape(circuit, work, operations, 0 * columns, columns)
    for i in range(len(circuit.positive)):
        allowed &= value[circuit.positive[i]] > 0.0
    return allowed
