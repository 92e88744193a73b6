"""Which symbol an element gets. A nonlinear current's goes by the form of its equation."""

from labx.engine.circuits.expression import (
    Expression,
    Operation,
    Voltage,
    evaluate,
    substitute,
    voltages_in,
)
from labx.engine.circuits.model import Element, Model
from labx.schematic.symbols import Shape

_BY_KIND: dict[str, Shape] = {
    "R": "resistor",
    "L": "inductor",
    "C": "capacitor",
    "T": "line",
    "G": "controlled source",
    "Q": "nonlinear charge",
}


def shape_of(model: Model, element: Element, base: str | None) -> Shape:
    """`base` is a bipolar's inner base, whose junctions also feel each other and the heat."""
    if any(element.name in coupling.inductors for coupling in model.couplings):
        return "coupled inductor"
    if element.kind != "B":
        return _BY_KIND[element.kind]
    own = set(element.nodes)
    if _has_as_factor(element.value, own):
        return "nonlinear resistor"
    if (element.sensed_nodes == own or base in own) and _has_exponential(element.value, set()):
        bend = _bend(element)
        if bend > 0 or bend < 0:
            return "diode" if bend > 0 else "reversed diode"
    return "current source"


def _has_as_factor(value: Expression, nodes: set[str]) -> bool:
    """Whether the voltage between the nodes multiplies all the rest."""
    if isinstance(value, Voltage):
        return {value.plus, value.minus} == nodes
    if not isinstance(value, Operation):
        return False
    factors = {"multiply": value.operands, "divide": value.operands[:1]}.get(value.name, ())
    return any(_has_as_factor(factor, nodes) for factor in factors)


def _has_exponential(value: Expression, seen: set[Operation]) -> bool:
    if not isinstance(value, Operation) or value in seen:
        return False
    seen.add(value)
    return value.name == "exp" or any(_has_exponential(each, seen) for each in value.operands)


def _bend(element: Element) -> float:
    """Positive if the current curves upwards with its voltage, so that the first node is the anode.

    A drawing has no values, so every parameter is 1. That keeps the signs of a junction's law.
    """
    first, swing = element.nodes[0], "the swing"
    across: dict[Expression, Expression] = {
        v: Operation("multiply", float((v.plus == first) - (v.minus == first)), swing)
        for v in voltages_in(element.value)
    }
    current = substitute(element.value, across)
    ones = {leaf: 1.0 for leaf in getattr(current, "leaves", ()) if isinstance(leaf, str)}
    low, middle, high = (evaluate(current, ones | {swing: volts}) for volts in (-0.5, 0.0, 0.5))
    return low + high - 2 * middle
