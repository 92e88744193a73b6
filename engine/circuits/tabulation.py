"""Turns a model into the tables that the kernel runs."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np

from labx.engine.arrays import Integers
from labx.engine.circuits.elimination import plan_elimination
from labx.engine.circuits.expression import (
    ARITHMETIC,
    Expression,
    Operation,
    evaluate,
    names_in,
)
from labx.engine.circuits.lowering import is_auxiliary, lowered, with_leads_joined
from labx.engine.circuits.model import GROUND, Element, Model
from labx.engine.circuits.operating_point import PORT_VOLTS, linearise_model
from labx.engine.kernel import tables
from labx.engine.kernel.tables import Circuit

_OPCODES = {name: code for code, name in enumerate(ARITHMETIC)}


def build_circuit(
    model: Model,
    fixed: Mapping[str, float],
    unlimited: Collection[str] = (),
    probes: tuple[Expression, ...] = (),
) -> Circuit:
    """Elements that `fixed` makes zero or infinite become true shorts and opens.

    The netlist's limits do not hold for the parameters that are fixed or `unlimited`.
    """
    shorts: set[str] = set()
    opens: set[str] = set()
    for element in model.elements:
        known = isinstance(element.value, float) or (
            fixed and names_in(element.value) <= fixed.keys()
        )
        if known and element.kind in "RLC":
            value = evaluate(element.value, fixed)
            if value == 0 or math.isinf(value):
                is_short = (value == 0) != (element.kind == "C")
                (shorts if is_short else opens).add(element.name)
    limits = tuple(
        limit.share
        for limit in model.limits
        if not (limit.by_data or limit.name in fixed or limit.name in unlimited)
    )
    return _build(model, frozenset(shorts), frozenset(opens), limits, probes)


@lru_cache(maxsize=512)
def _build(
    model: Model,
    shorts: frozenset[str],
    opens: frozenset[str],
    limits: tuple[Expression, ...],
    probes: tuple[Expression, ...],
) -> Circuit:
    linear = linearise_model(model, opens, probes)
    elements = lowered(linear.elements, model.couplings, shorts)
    elements, gone = with_leads_joined(elements, model.ports, shorts)
    node = _number_nodes(model, elements, shorts, gone)
    nodes, ports = max(node.values()) + 1, len(model.ports)
    tape = _Tape((*model.names, *linear.unknowns, *PORT_VOLTS))
    equations = [tape.register(expression) for expression in linear.equations]
    port_amps = [tape.register(expression) for expression in linear.port_amps]
    positive = [tape.register(expression) for expression in model.must_be_positive]
    limit_shares = [tape.register(expression) for expression in limits]
    dc_operations = len(tape.operations)
    moving_the_bias = frozenset().union(*map(names_in, linear.equations))

    places = {name: index for index, name in enumerate(model.names)}

    def dependencies(coefficient: Expression) -> list[int]:
        if isinstance(coefficient, float):
            return []
        names = names_in(coefficient)
        names |= frozenset() if names.isdisjoint(linear.unknowns) else moving_the_bias
        return sorted(places[name] for name in names if name in places)

    branches: list[list[int]] = []
    links, stamps = [], []
    for element in elements:
        out, control = [node[n] for n in element.nodes], [node[n] for n in element.control]
        if out[0] == out[1]:
            continue
        kind, coefficients = _branch_form(element, element.name in shorts)
        branch = len(branches)
        branches.append([kind, *out, *control, *map(tape.register, coefficients)])
        for position, parameters in enumerate(map(dependencies, coefficients)):
            links += [(branch, position, each, len(parameters)) for each in parameters]
        stamps += [
            (row, column, branch, row_sign * column_sign)
            for row, row_sign in zip(out, (1, -1), strict=True)
            for column, column_sign in zip(control, (1, -1), strict=True)
            if row and column
        ]

    first_entry = 2 * ports * nodes
    auxiliary = {number for name, number in node.items() if is_auxiliary(name)}
    plan = plan_elimination((stamp[:2] for stamp in stamps), nodes, ports, first_entry, auxiliary)
    return Circuit(
        nodes=nodes,
        ports=ports,
        first_branch_slot=first_entry + len(plan.slots),
        constants=np.array(tape.constants),
        tape=_table(tape.operations, 5),
        dc_operations=dc_operations,
        equations=np.array(equations, dtype=np.int64),
        port_amps=np.array(port_amps, dtype=np.int64),
        positive=np.array(positive, dtype=np.int64),
        limits=np.array(limit_shares, dtype=np.int64),
        branches=_table(branches, 9),
        links=_table(links, 4),
        stamps=_table([(*stamp, plan.slots[stamp[:2]]) for stamp in stamps], 5),
        port_slots=np.array([plan.slots[port, port] for port in range(1, ports + 1)], np.int64),
        steps=_table(plan.steps, 4),
        direct_steps=plan.direct_steps,
    )


def _number_nodes(
    model: Model, linear: Sequence[Element], shorts: frozenset[str], gone: set[str]
) -> dict[str, int]:
    """Ground is 0 and the ports follow. Shorted nodes share a number."""
    names = [
        GROUND,
        *model.ports,
        *(
            name
            for element in (*model.elements, *linear)
            for name in element.nodes
            if name not in gone
        ),
    ]
    group = {name: index for index, name in enumerate(dict.fromkeys(names))}
    for element in model.elements:
        if element.name not in shorts:
            continue
        keep, drop = sorted(group[name] for name in element.nodes)
        # Ports and ground stay apart: a short between them remains as a branch.
        if drop > len(model.ports):
            group = {name: keep if index == drop else index for name, index in group.items()}
    kept = sorted(set(group.values()))
    return {name: kept.index(index) for name, index in group.items()}


def _branch_form(element: Element, shorted: bool) -> tuple[int, tuple[Expression, ...]]:
    if shorted:
        return tables.IMPEDANCE, (0.0, 0.0, 0.0, 0.0)
    return {
        "R": (tables.IMPEDANCE, (element.value, element.cap, 0.0, 0.0)),
        "L": (tables.IMPEDANCE, (0.0, element.value, 0.0, 0.0)),
        "C": (tables.ADMITTANCE, (0.0, element.value, 0.0, 0.0)),
        "G": (tables.ADMITTANCE, (element.value, element.cap, element.delay, element.pole)),
    }[element.kind]


class _Tape:
    """Gives each distinct expression a register. The inputs have the first ones."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._registers: dict[Expression, int] = {name: i for i, name in enumerate(names)}
        self.constants = [0.0] * len(names)
        self.operations: list[tuple[int, ...]] = []

    def register(self, expression: Expression) -> int:
        if expression not in self._registers:
            if isinstance(expression, Operation):
                operands = [self.register(operand) for operand in expression.operands]
                target = len(self.constants)
                varies = not isinstance(expression.operands[-1], float)
                self.operations.append(
                    (_OPCODES[expression.name], target, operands[0], operands[-1], varies)
                )
            self._registers[expression] = len(self.constants)
            self.constants.append(expression if isinstance(expression, float) else 0.0)
        return self._registers[expression]


def _table(rows: object, width: int) -> Integers:
    return np.array(rows, dtype=np.int64).reshape(-1, width)
