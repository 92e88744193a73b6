"""A large-signal model's DC equations, and the linear circuit about their solution.

The unknowns lie on a tree that grows from the ports and ground: a resistor's current, or a
nonlinear branch's voltage. Unlike node voltages, they keep every digit of a leakage current and
allow a resistance of zero.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce

from labx.engine.circuits.calculus import add, derivative, divide, multiply, subtract
from labx.engine.circuits.expression import Expression, Voltage, names_in, substituting, voltages_in
from labx.engine.circuits.model import GROUND, Element, Model
from labx.engine.errors import InputError

PORT_VOLTS = ("port.1", "port.2")
# Holds a node that only capacitors reach.
_LEAK_SIEMENS = 1e-12


@dataclass(frozen=True)
class Linearised:
    unknowns: tuple[str, ...]
    equations: tuple[Expression, ...]
    """Currents that sum to zero at the operating point."""
    port_amps: tuple[Expression, ...]
    elements: tuple[Element, ...]
    """All linear, with values that depend on the unknowns."""


def linearise_model(
    model: Model, opens: frozenset[str], probes: tuple[Expression, ...] = ()
) -> Linearised:
    """Given two `probes`, their values at DC take the place of the ports' currents."""
    elements = [element for element in model.elements if element.name not in opens]
    if not model.large_signal:
        return Linearised((), (), (), tuple(elements))
    tree = _Tree(model, elements)
    values = (*(element.value for element in elements), *probes)
    senses = (voltage for value in values for voltage in voltages_in(value))
    at_dc = substituting({v: tree.volts(v.plus, v.minus) for v in senses})

    leaving: dict[str, Expression] = dict.fromkeys(tree.paths, 0.0)
    for node in tree.floating:
        leaving[node] = multiply(_LEAK_SIEMENS, tree.volts(node, GROUND))
    for element in elements:
        if element.name in tree.currents:
            amps: Expression = tree.currents[element.name]
        elif element.kind == "R":
            amps = divide(tree.volts(*element.nodes), element.value)
        elif element.kind == "G":
            amps = multiply(element.value, tree.volts(*element.control))
        elif element.kind == "B":
            amps = at_dc(element.value)
        else:
            continue
        first, second = (tree.joined[node] for node in element.nodes)
        leaving[first] = add(leaving[first], amps)
        leaving[second] = subtract(leaving[second], amps)
    port_amps = tuple(leaving.pop(port) for port in model.ports)
    port_amps = tuple(map(at_dc, probes)) or port_amps
    del leaving[GROUND]
    linear = tuple(part for element in elements for part in _linear_parts(element, at_dc))
    return Linearised(tuple(tree.unknowns), tuple(leaving.values()), port_amps, linear)


@lru_cache(maxsize=32)
def dc_parameters(model: Model) -> frozenset[str]:
    linear = linearise_model(model, frozenset())
    return frozenset().union(*map(names_in, (*linear.equations, *linear.port_amps)))


def _linear_parts(element: Element, at_dc: Callable[[Expression], Expression]) -> list[Element]:
    if element.kind not in "BQ":
        return [element]
    parts = []
    for voltage in voltages_in(element.value):
        slope = at_dc(derivative(element.value, voltage))
        value, cap = (slope, 0.0) if element.kind == "B" else (0.0, slope)
        control = voltage.plus, voltage.minus
        parts.append(Element(element.name, "G", element.nodes, control, value, cap, voltage.delay))
    return parts


class _Tree:
    def __init__(self, model: Model, elements: list[Element]) -> None:
        self.joined = _join_through_inductors(model, elements)
        self.unknowns: list[str] = []
        self.currents: dict[str, Expression] = {}
        self.floating: list[str] = []
        self._drops: list[Expression] = list(PORT_VOLTS)
        self.paths: dict[str, list[int]] = {GROUND: [], model.ports[0]: [0], model.ports[1]: [1]}
        """For each node, the drops that add up to its voltage."""

        resistors = [element for element in elements if element.kind == "R"]
        sources = [
            e for e in elements if e.kind == "B" and Voltage(*e.nodes) in voltages_in(e.value)
        ]
        while unreached := [node for node in self.joined.values() if node not in self.paths]:
            unknown = f"unknown.{len(self.unknowns)}"
            self.unknowns.append(unknown)
            if branch := next(filter(self._reaches_out, resistors + sources), None):
                self._grow(branch, unknown)
            else:
                self.floating.append(unreached[0])
                self.paths[unreached[0]] = [len(self._drops)]
                self._drops.append(unknown)

    def volts(self, plus: str, minus: str) -> Expression:
        count = Counter(self.paths[self.joined[plus]])
        count.subtract(self.paths[self.joined[minus]])
        start: Expression = 0.0
        return reduce(
            lambda total, drop: (add if count[drop] > 0 else subtract)(total, self._drops[drop]),
            (drop for drop in count if count[drop]),
            start,
        )

    def _reaches_out(self, element: Element) -> bool:
        return sum(self.joined[node] in self.paths for node in element.nodes) == 1

    def _grow(self, branch: Element, unknown: str) -> None:
        first, second = (self.joined[node] for node in branch.nodes)
        across: Expression = unknown
        if branch.kind == "R":
            self.currents[branch.name] = unknown
            across = multiply(branch.value, unknown)
        known, new = (second, first) if second in self.paths else (first, second)
        self.paths[new] = [*self.paths[known], len(self._drops)]
        self._drops.append(across if new == first else subtract(0.0, across))


def _join_through_inductors(model: Model, elements: list[Element]) -> dict[str, str]:
    """Inductors and lines are shorts at DC. A port or ground stands for the nodes joined to it."""
    roots = [GROUND, *model.ports]
    nodes = list(dict.fromkeys([*roots, *(n for e in model.elements for n in e.nodes)]))
    joined = {node: node for node in nodes}
    for element in elements:
        keep, drop = sorted((joined[node] for node in element.nodes), key=nodes.index)
        if element.kind in "LT" and keep != drop:
            if drop in roots:
                raise InputError(f"{element.name} shorts a port at DC. Add its resistance.")
            joined = {node: keep if other == drop else other for node, other in joined.items()}
    return joined
