"""A fitted large-signal model as a Verilog-A module. Its last terminal is the common one."""

import math
from collections.abc import Mapping, Sequence

from labx.engine.circuits.expression import Expression, Voltage, evaluate
from labx.engine.circuits.model import GROUND, Element, Model
from labx.export.circuit_text import Names, comment_text, format_expression

# The keywords and built-in names of Verilog-AMS that a name in a netlist is likely to meet.
_RESERVED = """
above abs absdelay abstol access acos acosh analog analysis and asin asinh assign atan atan2 atanh
begin branch buf case ceil cell common config continuous cos cosh cross current ddt ddx default
design disable discipline discrete domain edge electrical else end endcase endmodule event exclude
exp floor flow for force fork from function generate genvar ground hypot i idt if include inf
initial inout input instance integer join large limexp ln log max medium merged min module nand
nature nmos nor not or output parameter pmos potential pow real reg release repeat scalared signed
sin sinh slew small split sqrt string table tan tanh task temp time timer tran transition tri units
use v voltage wait while wire xor
"""


def format_module(
    name: str, model: Model, values: Mapping[str, float], comments: Sequence[str]
) -> str:
    writer = _Writer(values)
    pins = ", ".join(writer.node(port) for port in (*model.ports, GROUND))
    for element in model.elements:
        writer.add(element)
    inner = [node for node in writer.nodes if node not in pins.split(", ")]
    finite = {n: value for n, value in values.items() if math.isfinite(value)}
    lines = [
        *(f"// {comment_text(text)}".rstrip() for text in comments),
        '`include "disciplines.vams"',
        "",
        f"module {Names(_RESERVED.split())[name]}({pins});",
        f"  inout {pins};",
        f"  electrical {', '.join([pins, *inner])};",
        *(f"  parameter real {writer.names[n]} = {value!r};" for n, value in finite.items()),
        *(f"  {line}" for line in writer.branches),
        "",
        "  analog begin",
        *(f"    {line}" for line in writer.lines),
        "  end",
        "endmodule",
    ]
    return "\n".join([*lines, ""])


class _Writer:
    def __init__(self, values: Mapping[str, float]) -> None:
        self.lines: list[str] = []
        self.branches: list[str] = []
        self.nodes: dict[str, None] = {}
        self.names, self._values = Names(_RESERVED.split()), values
        self._delayed: dict[Voltage, str] = {}
        for name in values:
            self.names[name]

    def node(self, name: str) -> str:
        node = "common" if name == GROUND else self.names[f"n {name}"]
        self.nodes[node] = None
        return node

    def add(self, element: Element) -> None:
        kind = element.kind
        number = evaluate(element.value, self._values) if kind in "RLC" else math.nan
        if math.isinf(number) and kind != "C":
            return
        branch = self.names[f"b {element.name}"]
        self.branches.append(f"branch ({', '.join(map(self.node, element.nodes))}) {branch};")
        if math.isinf(number) or (number == 0 and kind == "R"):
            self.lines.append(f"V({branch}) <+ 0.0;")
        elif kind == "G":
            self.lines.append(f"I({branch}) <+ {self._source(element)};")
        else:
            value = self._text(element.value)
            contribution = {
                "R": f"I({branch}) <+ V({branch}) / {value};",
                "L": f"V({branch}) <+ ddt({value} * I({branch}));",
                "C": f"I({branch}) <+ ddt({value} * V({branch}));",
                "B": f"I({branch}) <+ {value};",
                "Q": f"I({branch}) <+ ddt({value});",
            }
            self.lines.append(contribution[kind])

    def _source(self, element: Element) -> str:
        control = self._text(Voltage(*element.control, element.delay))
        if element.pole != 0.0:
            lagged = self.node(f"{element.name} lagged")
            pole = self._text(element.pole)
            self.lines.append(
                f"I({lagged}) <+ V({lagged}) + ddt({pole} * V({lagged})) - {control};"
            )
            control = f"V({lagged})"
        charging = f" + ddt({self._text(element.cap)} * {control})" if element.cap != 0.0 else ""
        return f"{self._text(element.value)} * {control}{charging}"

    def _text(self, expression: Expression) -> str:
        return format_expression(expression, self._leaf, {})

    def _leaf(self, item: str | Voltage) -> str:
        if isinstance(item, str):
            return self.names[item] if math.isfinite(self._values[item]) else "1e300"
        now = f"V({self.node(item.plus)}, {self.node(item.minus)})"
        if item.delay != 0.0 and item not in self._delayed:
            # Compact-model compilers lack absdelay, so this is a second-order all-pass (Pade).
            x, w = (self.node(f"delay{len(self._delayed) + 1}{part}") for part in "xw")
            delay = self._text(item.delay)
            self.lines += [
                f"I({w}) <+ V({w}) - ddt({delay} * V({x}));",
                f"I({x}) <+ V({x}) + V({w}) / 2.0 + ddt({delay} / 12.0 * V({w})) - {now};",
            ]
            self._delayed[item] = f"({now} - V({w}))"
        return self._delayed.get(item, now)
