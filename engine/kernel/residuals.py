"""Weighted residuals and their Jacobian, from the direct and adjoint solutions.

With unit currents into ports terminated in Z0, S = (2/Z0) V - I, and
dS_ij/dp = -(2/Z0) u_i' (dY/dp) v_j, where v solves Y and u solves its transpose.
"""

import math

from labx.engine.arrays import Floats
from labx.engine.constants import Z0
from labx.engine.kernel.jit import inlined, inner
from labx.engine.kernel.nodal import (
    eliminate,
    get,
    put,
    reciprocal,
    repair_unstable,
    set_admittances,
    stamp,
)
from labx.engine.kernel.scalars import set_registers
from labx.engine.kernel.tables import (
    ABSOLUTE,
    CHUNK,
    LIMIT_ONSET,
    POLAR,
    Circuit,
    Coordinates,
    Newton,
    Targets,
    Workspace,
)

# Below this a weighted difference counts by its square even in an absolute norm.
_SMOOTHING = 1e-11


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
def _write_sensitivity(
    circuit: Circuit,
    work: Workspace,
    targets: Targets,
    branch: int,
    coefficient: int,
    start: int,
    count: int,
) -> None:
    slots, branches, ports = work.slots, circuit.branches, circuit.ports
    omega, slope, current = targets.omega[start:], len(slots) - 1, len(slots) - 2
    # The admittance's slope by its four coefficients is h, s h, -s y and -s y / (1 + s pole).
    real = -2.0 / Z0 if coefficient == 0 else 0.0
    imaginary = 0.0 if coefficient == 0 else -2.0 / Z0 if coefficient == 1 else 2.0 / Z0
    source = circuit.first_branch_slot + 2 * branch + (1 if coefficient < 2 else 0)
    for k in range(count):
        put(slots, slope, k, get(slots, source, k) * complex(real, imaginary * omega[k]))
    if coefficient == 3:
        pole = work.registers[branches[branch, 8]]
        for k in range(count):
            put(slots, slope, k, get(slots, slope, k) * reciprocal(complex(1.0, omega[k] * pole)))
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
            out_real = work.sensitivity[2 * pair * count :]
            out_imaginary = work.sensitivity[(2 * pair + 1) * count :]
            for k in range(count):
                change = get(slots, current, k) * (get(slots, plus, k) - get(slots, minus, k))
                out_real[k] = change.real * weight[k]
                out_imaginary[k] = change.imag * weight[k]


@inlined
def _write_jacobian(
    circuit: Circuit,
    work: Workspace,
    coordinates: Coordinates,
    targets: Targets,
    start: int,
    count: int,
) -> None:
    links, rows, sensitivity = circuit.links, work.rows, work.sensitivity
    length, latest = 2 * circuit.ports * circuit.ports * count, -1
    for column in range(len(coordinates.parameter)):
        for k in range(length):
            rows[column, k] = 0.0
    for link in range(len(links)):
        branch, coefficient = links[link, 0], links[link, 1]
        column = coordinates.column[links[link, 2]]
        if column < 0:
            continue
        if latest != 4 * branch + coefficient:
            latest = 4 * branch + coefficient
            _write_sensitivity(circuit, work, targets, branch, coefficient, start, count)
        chain = work.gradients[circuit.branches[branch, 5 + coefficient], column]
        for k in range(length):
            rows[column, k] += chain * sensitivity[k]


@inner
def _to_polar(rows: Floats, columns: int, targets: Targets, start: int, count: int) -> None:
    """From differences in real and imaginary part to differences in magnitude and phase."""
    for pair in range(len(targets.weight)):
        by_size, by_phase = targets.polar_weight[2 * pair], targets.polar_weight[2 * pair + 1]
        for k in range(count):
            re, im, weight = (
                2 * pair * count + k,
                (2 * pair + 1) * count + k,
                targets.weight[pair, start + k],
            )
            if weight == 0.0:
                continue
            m_re, m_im = targets.measured[pair, 0, start + k], targets.measured[pair, 1, start + k]
            s_re, s_im = m_re + rows[columns, re] / weight, m_im + rows[columns, im] / weight
            size = math.sqrt(s_re * s_re + s_im * s_im) + 1e-100
            for column in range(columns):
                a, b = rows[column, re] / size, rows[column, im] / size
                rows[column, re] = by_size * (s_re * a + s_im * b)
                rows[column, im] = by_phase * (s_re * b - s_im * a) / size
            turn = math.atan2(s_im * m_re - s_re * m_im, s_re * m_re + s_im * m_im)
            rows[columns, re] = by_size * weight * (size - math.sqrt(m_re * m_re + m_im * m_im))
            rows[columns, im] = by_phase * weight * turn


@inner
def _add_up(rows: Floats, columns: int, length: int, form: int, normal: Floats) -> None:
    """Add to the upper triangle of A'A. An absolute norm is reweighted least squares."""
    for k in range(length if form == ABSOLUTE else 0):
        scale = 1.0 / math.sqrt(abs(rows[columns, k]) + _SMOOTHING)
        for column in range(columns + 1):
            rows[column, k] *= scale
    for i in range(columns + 1):
        for j in range(i, columns + 1):
            total = 0.0
            for k in range(length):
                total += rows[i, k] * rows[j, k]
            normal[i, j] += total


@inner
def _add_limits(circuit: Circuit, work: Workspace, columns: int, form: int, normal: Floats) -> None:
    """Each adds the residual ln(share / onset), where that is positive."""
    # An absolute norm's rows give its whole gradient, and a square's only half.
    factor = 2.0 if form == ABSOLUTE else 1.0
    for register in circuit.limits:
        share, gradient = work.registers[register], work.gradients[register]
        if LIMIT_ONSET < share < math.inf:
            residual = math.log(share / LIMIT_ONSET)
            normal[columns, columns] += residual * residual
            for i in range(columns):
                normal[i, columns] += factor * gradient[i] / share * residual
                for j in range(i, columns):
                    normal[i, j] += factor * gradient[i] * gradient[j] / (share * share)


@inlined
def linearise(
    circuit: Circuit,
    work: Workspace,
    newton: Newton | None,
    coordinates: Coordinates,
    targets: Targets,
    x: Floats,
    first: int,
    last: int,
    outputs: Floats,
    normals: Floats,
    record: Floats,
) -> None:
    """Evaluate the rows of x from `first` up to `last`. They run through the biases repeatedly.

    outputs[row] receives the cost, infinite where x is not allowed, and the two DC currents.
    With A = [Jacobian, residual], normals[bias] receives the upper triangle of A'A, and unless it
    is empty, record[column, S-parameter and part, frequency] receives A itself. Where `normals`
    is a single number per bias, the Jacobian is left out.
    """
    columns, parts = normals.shape[1] - 1, 2 * circuit.ports * circuit.ports
    steps = len(circuit.steps) if columns else circuit.direct_steps
    for row in range(first, last):
        bias = row % len(targets.dc)
        normal, begin, end = normals[bias], targets.edges[bias], targets.edges[bias + 1]
        operations = len(circuit.tape) if begin < end else circuit.dc_operations
        allowed = set_registers(
            circuit, work, newton, coordinates, x[row], targets.dc, bias, columns, operations
        )
        for i in range(columns + 1):
            for j in range(columns + 1):
                normal[i, j] = 0.0
        for start in range(begin, end, CHUNK):
            count = CHUNK if start + CHUNK < end else end - start
            set_admittances(circuit, work, targets.omega[start : start + count])
            stamp(circuit, work.slots, count)
            eliminate(circuit.steps, steps, work.slots, work.growth, count)
            repair_unstable(circuit, work, count)
            _write_residuals(circuit, work.slots, targets, start, count, work.rows[columns])
            if columns:
                _write_jacobian(circuit, work, coordinates, targets, start, count)
            if targets.form == POLAR:
                _to_polar(work.rows, columns, targets, start, count)
            _add_up(work.rows, columns, parts * count, targets.form, normal)
            for column in range(len(record)):
                for part in range(parts):
                    into = record[column, part, start - targets.edges[first] :]
                    source = work.rows[column, part * count :]
                    for k in range(count):
                        into[k] = source[k]
        for port in range(len(circuit.port_amps)):
            register, weight = circuit.port_amps[port], targets.dc[bias, port, 2]
            outputs[row, 1 + port] = work.registers[register]
            for column in range(columns):
                work.dc_rows[column, port] = weight * work.gradients[register, column]
            work.dc_rows[columns, port] = weight * (
                outputs[row, 1 + port] - targets.dc[bias, port, 1]
            )
        if len(circuit.port_amps):
            _add_up(work.dc_rows, columns, len(circuit.port_amps), targets.form, normal)
        for column in range(x.shape[1]):
            weight = coordinates.prior_weight[bias, column]
            if weight > 0.0:
                sinh = math.sinh(x[row, column])
                residual = weight * (math.log(sinh) - coordinates.prior_centre[bias, column])
                normal[columns, columns] += residual * residual
                if columns:
                    slope = weight * math.sqrt(1.0 + sinh * sinh) / sinh
                    normal[column, column] += slope * slope * (1 + (targets.form == ABSOLUTE))
                    # An absolute norm's rows give its whole gradient, and a square's only half.
                    normal[column, columns] += slope * residual * (1 + (targets.form == ABSOLUTE))
        _add_limits(circuit, work, columns, targets.form, normal)
        cost = normal[columns, columns]
        outputs[row, 0] = cost if allowed and cost < math.inf else math.inf
