"""Writes lines and coupled inductors as controlled sources, which are all that the kernel knows.

Each gains an unknown that is not a voltage, held on a node of its own. Such a node's name has a
space in it, so that no netlist can have it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from labx.engine.circuits.calculus import divide, multiply
from labx.engine.circuits.expression import Expression, Operation
from labx.engine.circuits.model import GROUND, Coupling, Element
from labx.engine.constants import Z0

# Scales the new equations like the others.
_SIEMENS = 1 / Z0


def lowered(
    elements: Sequence[Element], couplings: Sequence[Coupling], shorts: frozenset[str]
) -> list[Element]:
    inductors = {e.name: e for e in elements if e.kind == "L" and e.name not in shorts}
    live = [each for each in couplings if inductors.keys() >= set(each.inductors)]
    coupled = {name for each in live for name in each.inductors}
    found = []
    for element in elements:
        if element.kind == "T":
            found += _line(element)
        else:
            found += _inductor(element) if element.name in coupled else [element]
    for coupling in live:
        first, second = (inductors[name] for name in coupling.inductors)
        mean = Operation("power", multiply(first.value, second.value), 0.5)
        mutual = multiply(coupling.factor, mean)
        found += [_induced(first, second, mutual), _induced(second, first, mutual)]
    return found


def with_leads_joined(
    elements: Sequence[Element], ports: Sequence[str], shorts: frozenset[str]
) -> tuple[list[Element], set[str]]:
    """A resistor and an inductor with a node to themselves become one branch, without that node.

    It is a resistor whose `cap` is the inductance. The nodes that are gone come second.
    """
    touching: dict[str, list[Element]] = defaultdict(list)
    for element in elements:
        for node in {*element.nodes, *element.control}:
            touching[node].append(element)
    joined: dict[str, Element] = {}
    taken = set(shorts)
    for node, pair in touching.items():
        kinds, names = sorted(each.kind for each in pair), {each.name for each in pair}
        if kinds == ["L", "R"] and node not in (GROUND, *ports) and not names & taken:
            coil, resistor = sorted(pair, key=lambda each: each.kind)
            first, second = (each.nodes[each.nodes[0] == node] for each in pair)
            if len({node, first, second}) == 3:
                ends = first, second
                joined[node] = replace(resistor, nodes=ends, control=ends, cap=coil.value)
                taken |= names
    kept = [each for each in elements if not joined.keys() & each.nodes]
    return [*kept, *joined.values()], set(joined)


def is_auxiliary(node: str) -> bool:
    return " " in node


def _line(line: Element) -> list[Element]:
    """With the wave a that leaves an end and b that arrives: a = V - b, and I = (V - 2 b) / Z."""
    waves = [(f"{line.name} wave {end}", GROUND) for end in (1, 2)]
    found = []
    for node, leaving, far in zip(line.nodes, waves, waves[::-1], strict=True):
        end = node, line.control[0]
        found += [
            _source(end, end, divide(1.0, line.value)),
            _source(end, far, divide(-2.0, line.value), delay=line.delay),
            _source(leaving, leaving, _SIEMENS),
            _source(leaving, end, -_SIEMENS),
            _source(leaving, far, _SIEMENS, delay=line.delay),
        ]
    return found


def _inductor(inductor: Element) -> list[Element]:
    """Its current I is an unknown, with the equation s L I - V = 0."""
    current = _current(inductor)
    return [
        _source(inductor.nodes, current, _SIEMENS),
        _source(current, inductor.nodes, -_SIEMENS),
        _induced(inductor, inductor, inductor.value),
    ]


def _induced(inside: Element, by: Element, henries: Expression) -> Element:
    return _source(_current(inside), _current(by), 0.0, cap=multiply(henries, _SIEMENS**2))


def _current(inductor: Element) -> tuple[str, str]:
    return f"{inductor.name} current", GROUND


def _source(
    nodes: tuple[str, str],
    control: tuple[str, str],
    siemens: Expression,
    cap: Expression = 0.0,
    delay: Expression = 0.0,
) -> Element:
    return Element("", "G", nodes, control, siemens, cap, delay)
