"""Solves a circuit's nodal equations at a chunk of frequencies.

Frequency is always the innermost loop, so that each one vectorises.
"""

import math

from labx.engine.arrays import Complexes, Floats, Integers
from labx.engine.constants import Z0
from labx.engine.kernel.jit import inner
from labx.engine.kernel.tables import (
    IMPEDANCE,
    INVERT,
    MULTIPLIER,
    MULTIPLY,
    Circuit,
    Workspace,
)

# A smaller impedance is raised to this, so that one may pass through zero during a search.
_LEAST_OHMS = 1e-7
# A multiplier of 1e6 costs six digits. Past that, the frequency is solved again with pivoting.
_GROWTH_LIMIT_SQUARED = 1e12


@inner
def get(slots: Floats, slot: int, k: int) -> complex:
    return complex(slots[slot, 0, k], slots[slot, 1, k])


@inner
def put(slots: Floats, slot: int, k: int, value: complex) -> None:
    slots[slot, 0, k] = value.real
    slots[slot, 1, k] = value.imag


@inner
def reciprocal(value: complex) -> complex:
    scale = 1.0 / (value.real * value.real + value.imag * value.imag)
    return complex(value.real * scale, -value.imag * scale)


@inner
def set_admittances(circuit: Circuit, work: Workspace, omega: Floats) -> None:
    slots, registers, branches = work.slots, work.registers, circuit.branches
    for branch in range(len(branches)):
        y = circuit.first_branch_slot + 2 * branch
        a, b = registers[branches[branch, 5]], registers[branches[branch, 6]]
        delay, pole = registers[branches[branch, 7]], registers[branches[branch, 8]]
        if branches[branch, 0] == IMPEDANCE:
            for k in range(len(omega)):
                vanishing = abs(a) + abs(omega[k] * b) < _LEAST_OHMS
                admittance = reciprocal(complex(_LEAST_OHMS if vanishing else a, omega[k] * b))
                put(slots, y, k, admittance)
                put(slots, y + 1, k, -admittance * admittance)
            continue
        for k in range(len(omega)):
            put(slots, y + 1, k, reciprocal(complex(1.0, omega[k] * pole)))
        if delay != 0.0:
            for k in range(len(omega)):
                phase = complex(math.cos(omega[k] * delay), -math.sin(omega[k] * delay))
                put(slots, y + 1, k, get(slots, y + 1, k) * phase)
        for k in range(len(omega)):
            put(slots, y, k, get(slots, y + 1, k) * complex(a, omega[k] * b))


@inner
def stamp(circuit: Circuit, slots: Floats, count: int) -> None:
    """Fill in the matrix, with each port terminated in Z0, and the right-hand sides."""
    for slot in range(circuit.first_branch_slot):
        for k in range(count):
            put(slots, slot, k, 0j)
    for port in range(circuit.ports):
        direct = port * circuit.nodes + port + 1
        for k in range(count):
            slots[circuit.port_slots[port], 0, k] = 1.0 / Z0
            slots[direct, 0, k] = 1.0
            slots[direct + circuit.ports * circuit.nodes, 0, k] = 1.0
    stamps = circuit.stamps
    for i in range(len(stamps)):
        y, sign, slot = circuit.first_branch_slot + 2 * stamps[i, 2], stamps[i, 3], stamps[i, 4]
        for k in range(count):
            slots[slot, 0, k] += sign * slots[y, 0, k]
            slots[slot, 1, k] += sign * slots[y, 1, k]


@inner
def eliminate(steps: Integers, last: int, slots: Floats, growth: Floats, count: int) -> None:
    for k in range(count):
        growth[k] = 0.0
    for i in range(last):
        operation, target, a, b = steps[i, 0], steps[i, 1], steps[i, 2], steps[i, 3]
        if operation == INVERT:
            for k in range(count):
                put(slots, target, k, reciprocal(get(slots, target, k)))
        elif operation in (MULTIPLY, MULTIPLIER):
            watched = 1.0 if operation == MULTIPLIER else 0.0
            for k in range(count):
                value = get(slots, target, k) * get(slots, a, k)
                put(slots, target, k, value)
                growth[k] += watched * (value.real * value.real + value.imag * value.imag)
        else:
            for k in range(count):
                put(slots, target, k, get(slots, target, k) - get(slots, a, k) * get(slots, b, k))


@inner
def gauss_jordan(matrix: Complexes) -> None:
    """With partial pivoting, from row 1. A floating node is left at 0 V."""
    size, width = matrix.shape
    for pivot in range(1, size):
        best, largest = pivot, 0.0
        for row in range(pivot, size):
            magnitude = abs(matrix[row, pivot].real) + abs(matrix[row, pivot].imag)
            if magnitude > largest:
                best, largest = row, magnitude
        scale = reciprocal(matrix[best, pivot]) if largest > 1e-100 else 0j
        for column in range(pivot, width):
            value = matrix[best, column] * scale
            matrix[best, column] = matrix[pivot, column]
            matrix[pivot, column] = value
        for row in range(1, size):
            factor = matrix[row, pivot]
            if row != pivot:
                for column in range(pivot, width):
                    matrix[row, column] -= factor * matrix[pivot, column]


@inner
def repair_unstable(circuit: Circuit, work: Workspace, count: int) -> None:
    """Solve densely wherever the fixed order met a small pivot, as at a lossless resonance."""
    matrix, stamps, nodes, ports = work.dense, circuit.stamps, circuit.nodes, circuit.ports
    for k in range(count):
        if work.growth[k] < _GROWTH_LIMIT_SQUARED:
            continue
        for adjoint in range(2):
            for row in range(nodes):
                for column in range(nodes + ports):
                    matrix[row, column] = 0j
            for port in range(ports):
                matrix[port + 1, port + 1] = complex(1.0 / Z0, 0.0)
                matrix[port + 1, nodes + port] = 1 + 0j
            for i in range(len(stamps)):
                y = get(work.slots, circuit.first_branch_slot + 2 * stamps[i, 2], k)
                matrix[stamps[i, adjoint], stamps[i, 1 - adjoint]] += y if stamps[i, 3] > 0 else -y
            gauss_jordan(matrix)
            for port in range(ports):
                base = (adjoint * ports + port) * nodes
                for row in range(1, nodes):
                    put(work.slots, base + row, k, matrix[row, nodes + port])
