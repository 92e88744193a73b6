"""Plans a circuit's sparse LU factorisation and solves once, as a list of vector operations."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from labx.engine.kernel.tables import INVERT, MULTIPLIER, MULTIPLY, SUBTRACT_PRODUCT


@dataclass(frozen=True)
class Elimination:
    slots: dict[tuple[int, int], int]
    """Where each non-zero matrix entry, fill included, is kept."""
    steps: list[tuple[int, int, int, int]]
    """(operation, target, a, b)."""
    direct_steps: int
    """How many of them come before the adjoint solves."""


def plan_elimination(
    entries: Iterable[tuple[int, int]],
    nodes: int,
    ports: int,
    first_slot: int,
    early: Collection[int] = (),
) -> Elimination:
    """Plan the direct and adjoint solves for a unit current into each port.

    Node 0 is ground and the ports come next. Solution number n, counting the direct ones first,
    has node i's voltage in slot n * nodes + i, and starts as its right-hand side. The `early`
    nodes are eliminated first, since their neighbours may have no pivot until then.
    """
    slots: dict[tuple[int, int], int] = {}

    # The pattern of what is still to be eliminated.
    rows_of: list[set[int]] = [set() for _ in range(nodes)]
    columns_of: list[set[int]] = [set() for _ in range(nodes)]

    def slot(row: int, column: int) -> int:
        if (row, column) not in slots:
            slots[row, column] = first_slot + len(slots)
            rows_of[column].add(row)
            columns_of[row].add(column)
        return slots[row, column]

    for entry in [*((node, node) for node in range(1, nodes)), *entries]:
        slot(*entry)

    steps = []
    order = []
    remaining = list(range(1, nodes))

    def neighbours(node: int) -> tuple[list[int], list[int]]:
        return sorted(rows_of[node] - {node}), sorted(columns_of[node] - {node})

    def fill_in_risk(node: int) -> tuple[bool, bool, int]:
        return (
            node <= ports,
            node not in early,
            (len(rows_of[node]) - 1) * (len(columns_of[node]) - 1),
        )

    # Y = L D U, with unit triangles and D stored inverted. Minimum degree first, ports last.
    while remaining:
        pivot = min(remaining, key=fill_in_risk)
        rows, columns = neighbours(pivot)
        remaining.remove(pivot)
        for node in remaining:
            rows_of[node].discard(pivot)
            columns_of[node].discard(pivot)
        order.append(pivot)
        diagonal = slot(pivot, pivot)
        steps.append((INVERT, diagonal, diagonal, diagonal))
        for i in rows:
            steps.append((MULTIPLIER, slot(i, pivot), diagonal, diagonal))
            steps += [
                (SUBTRACT_PRODUCT, slot(i, j), slot(i, pivot), slot(pivot, j)) for j in columns
            ]
        steps += [(MULTIPLIER, slot(pivot, j), diagonal, diagonal) for j in columns]

    transposed = {(column, row): index for (row, column), index in slots.items()}
    for port in range(ports):
        steps += _substitution(slots, order, 1 + port, port * nodes)
    direct_steps = len(steps)
    for port in range(ports):
        steps += _substitution(transposed, order, 1 + port, (ports + port) * nodes)
    return Elimination(slots, steps, direct_steps)


def _substitution(
    factors: dict[tuple[int, int], int], order: list[int], port: int, base: int
) -> list[tuple[int, int, int, int]]:
    """Forward and back substitution, leaving out the terms that are known to be zero."""
    steps = []
    live = {port}

    def sweep(sequence: list[int]) -> None:
        for position, known in enumerate(sequence):
            for row in sequence[position + 1 :]:
                if known in live and (row, known) in factors:
                    steps.append((SUBTRACT_PRODUCT, base + row, factors[row, known], base + known))
                    live.add(row)

    sweep(order)
    steps += [(MULTIPLY, base + i, factors[i, i], factors[i, i]) for i in order if i in live]
    sweep(order[::-1])
    return steps
