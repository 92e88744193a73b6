"""Weighted residuals and their Jacobian, from the direct and adjoint solutions.

With unit currents into ports terminated in Z0, S = (2/Z0) V - I, and
dS_ij/dp = -(2/Z0) u_i' (dY/dp) v_j, where v solves Y and u solves its transpose.
"""

import math

from labx.engine.arrays import Floats
from labx.engine.kernel.jit import entry_point, inner
from labx.engine.kernel.nodal import (
    eliminate,
    get,
    put,
    reciprocal,
    repair_unstable,
    set_admittances,
    stamp,
)
from labx.engine.kernel.tables import (
    ADD,
    CHUNK,
    DIVIDE,
    POWER,
    PRODUCT,
    SUBTRACT,
    Circuit,
    Coordinates,
    Targets,
    Workspace,
)
from labx.engine.spectrum import Z0


@inner
def _set_registers(
    circuit: Circuit, work: Workspace, coordinates: Coordinates, x: Floats, bias: int
) -> bool:
    """Compute the branch coefficients and their gradients by x. False if they are not allowed."""
    value, gradient, tape = work.registers, work.gradients, circuit.tape
    for p in range(len(coordinates.column)):
        column = coordinates.column[p]
        value[p], gradient[p, p] = coordinates.held[bias, p], 0.0
        if column >= 0:
            knee, sinh = coordinates.knee[bias, column], math.sinh(x[bias, column])
            value[p], gradient[p, p] = knee * sinh, knee * math.sqrt(1.0 + sinh * sinh)
            if coordinates.power[column] < 0:
                value[p] = 1.0 / value[p]
                gradient[p, p] *= -value[p] * value[p]
    for i in range(len(tape)):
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
        else:
            result, by_a, by_b = math.log(a), 1.0 / a, 0.0
        value[target] = result
        for p in range(gradient.shape[1]):
            # An operand that does not depend on p adds nothing, even where its slope is infinite.
            from_a = by_a * gradient[left, p] if gradient[left, p] != 0.0 else 0.0
            from_b = by_b * gradient[right, p] if gradient[right, p] != 0.0 else 0.0
            gradient[target, p] = from_a + from_b
    allowed = True
    for i in range(len(circuit.positive)):
        allowed &= value[circuit.positive[i]] > 0.0
    return allowed


@inner
def _write_residuals(
    circuit: Circuit, slots: Floats, targets: Targets, start: int, count: int, out: Floats
) -> None:
    for pair in range(circuit.ports * circuit.ports):
        i, j = pair // circuit.ports, pair % circuit.ports
        for part in range(2):
            identity = 1.0 if i == j and part == 0 else 0.0
            voltage = slots[j * circuit.nodes + i + 1, part]
            measured, weight = targets.measured[pair, part, start:], targets.weight[pair, start:]
            residual = out[(2 * pair + part) * count :]
            for k in range(count):
                residual[k] = (2.0 / Z0 * voltage[k] - identity - measured[k]) * weight[k]


@inner
def _write_jacobian(
    circuit: Circuit,
    work: Workspace,
    coordinates: Coordinates,
    targets: Targets,
    start: int,
    count: int,
) -> None:
    slots, branches, links, ports = work.slots, circuit.branches, circuit.links, circuit.ports
    omega = targets.omega[start:]
    slope, current = len(slots) - 1, len(slots) - 2
    for column in range(len(coordinates.parameter)):
        for k in range(2 * ports * ports * count):
            work.rows[column, k] = 0.0
    for link in range(len(links)):
        branch, coefficient, parameter = links[link, 0], links[link, 1], links[link, 2]
        column = coordinates.column[parameter]
        if column < 0:
            continue
        # The admittance's slope by its four coefficients is h, s h, -s y and -s y / (1 + s pole).
        chain = -2.0 / Z0 * work.gradients[branches[branch, 5 + coefficient], parameter]
        real = chain if coefficient == 0 else 0.0
        imaginary = 0.0 if coefficient == 0 else chain if coefficient == 1 else -chain
        source = circuit.first_branch_slot + 2 * branch + (1 if coefficient < 2 else 0)
        for k in range(count):
            put(slots, slope, k, get(slots, source, k) * complex(real, imaginary * omega[k]))
        if coefficient == 3:
            pole = work.registers[branches[branch, 8]]
            for k in range(count):
                lag = reciprocal(complex(1.0, omega[k] * pole))
                put(slots, slope, k, get(slots, slope, k) * lag)
        for j in range(ports):
            plus = j * circuit.nodes + branches[branch, 3]
            minus = j * circuit.nodes + branches[branch, 4]
            for k in range(count):
                across = get(slots, plus, k) - get(slots, minus, k)
                put(slots, current, k, get(slots, slope, k) * across)
            for i in range(ports):
                plus = (ports + i) * circuit.nodes + branches[branch, 1]
                minus = (ports + i) * circuit.nodes + branches[branch, 2]
                pair = i * ports + j
                weight = targets.weight[pair, start:]
                out_real = work.rows[column, 2 * pair * count :]
                out_imaginary = work.rows[column, (2 * pair + 1) * count :]
                for k in range(count):
                    change = get(slots, current, k) * (get(slots, plus, k) - get(slots, minus, k))
                    out_real[k] += change.real * weight[k]
                    out_imaginary[k] += change.imag * weight[k]


@inner
def _add_products(rows: Floats, length: int, normal: Floats) -> None:
    for i in range(len(normal)):
        for j in range(i, len(normal)):
            total = 0.0
            for k in range(length):
                total += rows[i, k] * rows[j, k]
            normal[i, j] += total


@entry_point
def linearise(
    circuit: Circuit,
    work: Workspace,
    coordinates: Coordinates,
    targets: Targets,
    x: Floats,
    normal: Floats,
    record: Floats,
) -> float:
    """The sum of the biases' squared errors at x, or infinity where x is not allowed.

    With A = [Jacobian, residual], normal[bias] receives the upper triangle of A'A. Unless it is
    empty, record[column, S-parameter and part, frequency] receives A itself.
    """
    columns, parts = len(coordinates.parameter), 2 * circuit.ports * circuit.ports
    cost = 0.0
    for bias in range(len(x)):
        if not _set_registers(circuit, work, coordinates, x, bias):
            cost = math.inf
        for i in range(columns + 1):
            for j in range(columns + 1):
                normal[bias, i, j] = 0.0
        end = targets.edges[bias + 1]
        for start in range(targets.edges[bias], end, CHUNK):
            count = CHUNK if start + CHUNK < end else end - start
            set_admittances(circuit, work, targets.omega[start : start + count])
            stamp(circuit, work.slots, count)
            eliminate(circuit.steps, work.slots, work.growth, count)
            repair_unstable(circuit, work, count)
            _write_residuals(circuit, work.slots, targets, start, count, work.rows[columns])
            _write_jacobian(circuit, work, coordinates, targets, start, count)
            _add_products(work.rows, parts * count, normal[bias])
            for column in range(len(record)):
                for k in range(parts * count):
                    record[column, k // count, start + k % count] = work.rows[column, k]
        cost += normal[bias, columns, columns]
    return cost if cost < math.inf else math.inf
