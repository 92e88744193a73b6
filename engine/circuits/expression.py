"""Arithmetic in netlists. It is parsed into a tree and never run as Python."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from labx.engine.errors import InputError
from labx.engine.quantity import NUMBER, parse_quantity


@dataclass(frozen=True)
class Voltage:
    """Between two nodes, as it was `delay` seconds ago."""

    plus: str
    minus: str
    delay: "Expression" = 0.0


class Operation:
    """Subtrees are shared, so what would take a walk over them is worked out once."""

    def __init__(self, name: str, *operands: "Expression") -> None:
        self.name, self.operands = name, operands
        self.leaves: frozenset[str | Voltage] = frozenset().union(*map(leaves_of, operands))
        self.size: int = 1 + sum(getattr(operand, "size", 1) for operand in operands)
        self.depth: int = 1 + max(getattr(operand, "depth", 0) for operand in operands)
        self._hash = hash((name, operands))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Operation) or self._hash != other._hash:
            return False
        if same := self.__reduce__() == other.__reduce__():
            # Sharing from now on keeps two copies of a tree from being compared branch by branch.
            self.operands = other.operands
        return same

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Operation, (self.name, *self.operands)


Expression = float | str | Voltage | Operation
"""A constant, a name, a voltage, or an operation on further expressions."""


@dataclass(frozen=True)
class Definitions:
    """What a netlist's text said, before its .let names were written out."""

    lets: Mapping[str, Expression] = field(default_factory=dict)
    """In the netlist's order."""
    wording: Mapping[Expression, Expression] = field(default_factory=dict)
    """For each written-out value of an element, the same in terms of the lets."""


ARITHMETIC: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": lambda a, b: a / b if b else a * math.inf,
    "power": math.pow,
    "log": math.log,
    "exp": math.exp,
    "tanh": math.tanh,
    "max": max,
    "when": lambda condition, value: value if condition > 0 else 0.0,
}
"""In the order of the kernel's operation codes."""

_OPERATORS = {ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide"}
_LITERAL = re.compile(rf"(?<![\w.]){NUMBER}[^\W\d]*")
_VOLTAGE = re.compile(r"\b[vV]\(\s*([^\s,()]+)\s*(?:,\s*([^\s,()]+)\s*)?\)")
_LONGEST = 500


@lru_cache(maxsize=1024)
def parse_expression(text: str) -> Expression:
    if len(text) > _LONGEST:
        raise InputError(f"An expression is over {_LONGEST} characters. Split it with .let.")
    # Node names follow SPICE's rules and not Python's, so they are taken out first.
    voltages = [Voltage(node_name(a), node_name(b or "0")) for a, b in _VOLTAGE.findall(text)]
    places = iter(range(len(voltages)))
    plain = _VOLTAGE.sub(lambda _: f"v.at{next(places)}", text)
    plain = _LITERAL.sub(lambda match: repr(parse_quantity(match[0])), plain)
    try:
        return _convert(ast.parse(plain.replace("^", "**").strip(), mode="eval").body, voltages)
    except (SyntaxError, ValueError, IndexError, RecursionError):
        raise InputError(
            f"Cannot read the expression '{text}'. Use numbers, names, + - * / ^, brackets, "
            "sqrt, exp, log, tanh, abs, min, max, when, v and delayed."
        ) from None


def node_name(word: str) -> str:
    return "0" if word.casefold() == "gnd" else word.casefold()


def _convert(node: ast.expr, voltages: list[Voltage]) -> Expression:
    def of(child: ast.expr) -> Expression:
        return _convert(child, voltages)

    match node:
        case ast.Constant(value=float(number)):
            return number
        case ast.Name(id=name):
            return {"pi": math.pi, "inf": math.inf}.get(name, name)
        case ast.Attribute(value=ast.Name(id="data"), attr=feature):
            return f"data.{feature}"
        case ast.Attribute(value=ast.Name(id="v"), attr=place):
            return voltages[int(place.removeprefix("at"))]
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return of(operand)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _negated(of(operand))
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return Operation("power", of(left), of(right))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return Operation(_OPERATORS[type(op)], of(left), of(right))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(name, [of(argument) for argument in arguments])
    raise SyntaxError


def _call(name: str, arguments: list[Expression]) -> Expression:
    match name, arguments:
        case ("exp" | "log" | "tanh", [_]) | ("max" | "when", [_, _]):
            return Operation(name, *arguments)
        case "sqrt", [x]:
            return Operation("power", x, 0.5)
        case "abs", [x]:
            return Operation("max", x, _negated(x))
        case "min", [a, b]:
            return _negated(Operation("max", _negated(a), _negated(b)))
        case "delayed", [Voltage(plus, minus), delay] if not voltages_in(delay):
            return Voltage(plus, minus, delay)
    raise SyntaxError


def _negated(expression: Expression) -> Expression:
    return -expression if isinstance(expression, float) else Operation("subtract", 0.0, expression)


def leaves_of(expression: Expression) -> frozenset[str | Voltage]:
    if isinstance(expression, Operation):
        return expression.leaves
    if isinstance(expression, Voltage):
        return leaves_of(expression.delay) | {expression}
    return frozenset([expression] if isinstance(expression, str) else [])


def names_in(expression: Expression) -> frozenset[str]:
    return frozenset(leaf for leaf in leaves_of(expression) if isinstance(leaf, str))


def voltages_in(expression: Expression) -> list[Voltage]:
    """In an order that is the same in every process."""
    found = (leaf for leaf in leaves_of(expression) if isinstance(leaf, Voltage))
    return sorted(found, key=lambda v: (v.plus, v.minus, sorted(names_in(v.delay))))


def substitute(expression: Expression, meanings: Mapping[Expression, Expression]) -> Expression:
    return substituting(meanings)(expression)


def substituting(meanings: Mapping[Expression, Expression]) -> Callable[[Expression], Expression]:
    """For many expressions, whose common subtrees it then rewrites only once."""
    done = dict(meanings)

    def visit(node: Expression) -> Expression:
        if isinstance(node, Operation) and node not in done:
            done[node] = Operation(node.name, *map(visit, node.operands))
        elif isinstance(node, Voltage) and node not in done:
            done[node] = Voltage(node.plus, node.minus, visit(node.delay))
        return done.get(node, node)

    return visit


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """1/0 is infinite, and what has no value is NaN."""
    return float(evaluate_with(expression, values, {}, ARITHMETIC))


def evaluate_with(
    node: Expression,
    values: Mapping[str, Any],
    done: dict[Operation, Any],
    arithmetic: Mapping[str, Callable[..., Any]],
) -> Any:
    """`done` keeps the subtrees that are worked out, and `arithmetic` is like ARITHMETIC."""
    if isinstance(node, str):
        return values[node]
    if isinstance(node, Operation):
        if node not in done:
            operands = [evaluate_with(each, values, done, arithmetic) for each in node.operands]
            try:
                done[node] = arithmetic[node.name](*operands)
            except (ValueError, OverflowError):
                done[node] = math.nan
        return done[node]
    assert not isinstance(node, Voltage)
    return node
