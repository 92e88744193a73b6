"""The symbols, and which one an element gets.

Each lies along x, about the origin, with its element's first node on the left.
"""

from collections.abc import Iterable
from typing import Literal

from labx.engine.circuits.expression import (
    Expression,
    Operation,
    Voltage,
    evaluate,
    substitute,
    voltages_in,
)
from labx.engine.circuits.model import Element, Model
from labx.schematic.sheet import Mark, Pen, Point, Ring, Stroke, Text

Shape = Literal[
    "resistor",
    "inductor",
    "coupled inductor",
    "capacitor",
    "line",
    "controlled source",
    "current source",
    "nonlinear resistor",
    "nonlinear charge",
    "diode",
    "reversed diode",
]
_BY_KIND: dict[str, Shape] = {
    "R": "resistor",
    "L": "inductor",
    "C": "capacitor",
    "T": "line",
    "G": "controlled source",
    "Q": "nonlinear charge",
}
PORT_RADIUS = 4


def _line(*points: Point, pen: Pen = "symbol") -> Stroke:
    return Stroke(points, pen)


def arrowhead(tip: Point, towards: Point, size: float = 7) -> Stroke:
    """`towards` is a unit vector."""
    (x, y), (along, down) = tip, (size * towards[0], size * towards[1])
    barbs = [(x - along + side * down, y - down - side * along) for side in (0.42, -0.42)]
    return _line(tip, *barbs, tip, pen="solid")


_ZIGZAG = _line((-18, 0), *((-15 + 6 * n, 6 if n % 2 else -6) for n in range(6)), (18, 0))
_TURNS = (point for x in (-18, -9, 0, 9) for point in ((x - 1, -10), (x + 10, -10), (x + 9, 0)))
_COIL = Stroke(((-18, 0), *_TURNS), "symbol", curved=True)
_PLATES = [_line((x, -11), (x, 0), (x, 11)) for x in (-3, 3)]
_CURRENT = [_line((-8, 0), (3, 0)), arrowhead((9, 0), (1, 0))]
_VARYING = [_line((-13, 10), (9, -7)), arrowhead((14, -11), (0.79, -0.61), 6)]
_DIODE = [
    _line((-7, 0), (-7, -8), (7, 0), (-7, 8), (-7, 0), pen="solid"),
    _line((7, -8), (7, 0), (7, 8)),
]
_SYMBOLS: dict[Shape, tuple[int, list[Stroke | Ring]]] = {
    "resistor": (18, [_ZIGZAG]),
    "inductor": (18, [_COIL]),
    "coupled inductor": (18, [_COIL, Ring(-20, -11, 2.2, filled=True)]),
    "capacitor": (3, [*_PLATES]),
    "line": (20, [_line((-20, 0), (-20, -6), (20, -6), (20, 0), (20, 6), (-20, 6), (-20, 0))]),
    "controlled source": (17, [_line((-17, 0), (0, -13), (17, 0), (0, 13), (-17, 0)), *_CURRENT]),
    "current source": (13, [Ring(0, 0, 13), *_CURRENT]),
    "nonlinear resistor": (18, [_ZIGZAG, *_VARYING]),
    "nonlinear charge": (3, [*_PLATES, *_VARYING]),
    "diode": (7, [*_DIODE]),
}


def symbol(shape: Shape, owner: str, upright: bool, backwards: bool) -> tuple[int, list[Mark]]:
    """With the distance from its middle to each pin. Upright, its first node is at the top."""
    if shape == "reversed diode":
        shape, backwards = "diode", not backwards
    reach, parts = _SYMBOLS[shape]

    def turned(points: Iterable[Point]) -> tuple[Point, ...]:
        # The slanted arrow of a nonlinear element says nothing of direction.
        flip = -1 if backwards and not shape.startswith("nonlinear") else 1
        return tuple((-y, flip * x) if upright else (flip * x, y) for x, y in points)

    marks: list[Mark] = []
    for part in parts:
        if isinstance(part, Ring):
            ((x, y),) = turned([(part.x, part.y)])
            marks.append(part._replace(x=x, y=y, owner=owner))
        else:
            marks.append(part._replace(points=turned(part.points), owner=owner))
    return reach, marks


def ground(x: float, y: float) -> list[Mark]:
    bars = ((9, y), (5.5, y + 4), (2, y + 8))
    return [
        Stroke(((x - half, at), (x, at), (x + half, at)), "symbol", "ground") for half, at in bars
    ]


def port(number: int, word: str) -> list[Mark]:
    """About the origin. `word` is the device's name for the terminal, if it has one."""
    marks: list[Mark] = [Ring(0, 0, PORT_RADIUS, owner=f"port {number}")]
    marks.append(Text(0, -12, word or f"Port {number}", "terminal", "middle"))
    return [*marks, Text(0, -27, f"port {number}", "note", "middle")] if word else marks


def shape_of(model: Model, element: Element, base: str | None) -> Shape:
    """A nonlinear current's goes by the form of its equation.

    `base` is a bipolar's inner base, whose junctions also feel each other and the heat.
    """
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
