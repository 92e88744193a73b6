"""A fitted model as a SPICE subcircuit, in ngspice's dialect. Its last pin is the common one."""

import math
from collections.abc import Mapping, Sequence

from labx.engine.circuits.expression import Expression, Operation, Voltage, evaluate, substitute
from labx.engine.circuits.model import GROUND, Coupling, Element, Model
from labx.errors import InputError
from labx.export.circuit_text import Names, comment_text, format_expression

# ngspice raises a smaller resistance to this.
_LEAST_OHMS = 1e-3


def format_subcircuit(
    name: str, model: Model, values: Mapping[str, float], comments: Sequence[str]
) -> str:
    writer = _Writer(values)
    pins = [writer.node(port) for port in (*model.ports, GROUND)]
    for element in model.elements:
        writer.add(element)
    for coupling in model.couplings:
        writer.couple(coupling)
    header = [f"* {comment_text(text)}".rstrip() for text in comments]
    return "\n".join(
        [*header, f".subckt {Names()[name]} {' '.join(pins)}", *writer.lines, ".ends", ""]
    )


class _Writer:
    def __init__(self, values: Mapping[str, float]) -> None:
        self.lines: list[str] = []
        self._values = values
        self._nodes, self._elements = Names(["gnd", "common"]), Names()
        self._delayed: dict[Voltage, str] = {}
        self._inductors: dict[str, str] = {}
        self._shorted: dict[str, set[str]] = {}
        """For a node, all those that shorts join it to."""

    def node(self, name: str) -> str:
        return "common" if name == GROUND else self._nodes[name]

    def add(self, element: Element) -> None:
        name, kind, ends = element.name[1:], element.kind, " ".join(map(self.node, element.nodes))
        if kind in "BQ":
            text = self._text(element.value)
            self._line(
                *(
                    ("B", name, f"{ends} I={text}")
                    if kind == "B"
                    else ("Cq", name, f"{ends} Q='{text}'")
                )
            )
            return
        value = evaluate(element.value, self._values)
        if kind == "G":
            self._add_source(element, ends, value)
        elif kind == "T":
            self._add_transmission_line(element, value)
        elif value == (math.inf if kind == "C" else 0):
            self._add_short(element)
        elif kind == "R" and abs(value) < _LEAST_OHMS:
            middle = self.node(f"{element.name} middle")
            probe = self._line("V", element.name, f"{self.node(element.nodes[0])} {middle} 0")
            self._line(
                "H", element.name, f"{middle} {self.node(element.nodes[1])} {probe} {value!r}"
            )
        elif value and math.isfinite(value):
            written = self._line(kind, name, f"{ends} {value!r}")
            if kind == "L":
                self._inductors[element.name] = written

    def couple(self, coupling: Coupling) -> None:
        """An inductor that is a short or an open induces nothing."""
        factor = evaluate(coupling.factor, self._values)
        if factor and self._inductors.keys() >= set(coupling.inductors):
            pair = " ".join(self._inductors[name] for name in coupling.inductors)
            self._line("K", coupling.name[1:], f"{pair} {factor!r}")

    def _add_short(self, element: Element) -> None:
        """SPICE cannot solve a loop of shorts, so one that would close a loop is left out."""
        first, second = (self._shorted.get(node, {node}) for node in element.nodes)
        if first != second:
            self._shorted |= dict.fromkeys(first | second, first | second)
            self._line("V", element.name, f"{' '.join(map(self.node, element.nodes))} 0")

    def _add_transmission_line(self, element: Element, ohms: float) -> None:
        if not (delay := self._seconds(element.delay)):
            self._add_short(element)
        elif math.isfinite(ohms):
            back = self.node(element.control[0])
            ends = " ".join(f"{self.node(node)} {back}" for node in element.nodes)
            self._line("T", element.name[1:], f"{ends} z0={ohms!r} td={delay!r}")

    def _seconds(self, delay: Expression) -> float:
        if (seconds := evaluate(delay, self._values)) < 0:
            raise InputError(
                "A delay is negative, which SPICE cannot run. Bound it at 0 and refit."
            )
        return seconds

    def _add_source(self, element: Element, ends: str, siemens: float) -> None:
        name = element.name
        control = self._control(Voltage(*element.control, element.delay))
        if pole := evaluate(element.pole, self._values):
            lagged = self.node(f"{name} lagged")
            self._line("G", f"{name} lag", f"0 {lagged} {control} 1")
            self._line("R", f"{name} lag", f"{lagged} 0 1")
            self._line("C", f"{name} lag", f"{lagged} 0 {pole!r}")
            control = f"{lagged} 0"
        self._line("G", name[1:], f"{ends} {control} {siemens!r}")
        if farads := evaluate(element.cap, self._values):
            slope = self.node(f"{name} slope")
            self._line("G", f"{name} slope", f"0 {slope} {control} 1")
            self._line("L", f"{name} slope", f"{slope} 0 {farads!r}")
            self._line("G", f"{name} cap", f"{ends} {slope} 0 1")

    def _control(self, voltage: Voltage) -> str:
        """Two nodes that carry it. A matched line gives a delay exactly."""
        pair = f"{self.node(voltage.plus)} {self.node(voltage.minus)}"
        delay = self._seconds(voltage.delay)
        if delay and voltage not in self._delayed:
            name = f"delay{len(self._delayed) + 1}"
            sent, arrived = self.node(f"{name} in"), self.node(f"{name} out")
            self._line("E", name, f"{sent} 0 {pair} 1")
            self._line("T", name, f"{sent} 0 {arrived} 0 z0=1 td={delay!r}")
            self._line("R", name, f"{arrived} 0 1")
            self._delayed[voltage] = f"{arrived} 0"
        return self._delayed.get(voltage, pair)

    def _text(self, expression: Expression) -> str:
        def leaf(item: str | Voltage) -> str:
            assert isinstance(item, Voltage)
            return f"v({self._control(item).replace(' ', ',')})"

        numbers: dict[Expression, Expression] = {name: float(v) for name, v in self._values.items()}
        return format_expression(substitute(expression, numbers), leaf, {"power": _power})

    def _line(self, kind: str, name: str, rest: str) -> str:
        self.lines.append(f"{self._elements[kind + name]} {rest}")
        return self._elements[kind + name]


def _power(operation: Operation, parts: list[str]) -> str:
    """ngspice's pow drops the sign of its base, and pwr keeps it."""
    exponent = operation.operands[1]
    odd = isinstance(exponent, float) and exponent % 2 == 1
    return f"{'pwr' if odd else 'pow'}({', '.join(parts)})"
