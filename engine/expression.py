"""Arithmetic in netlists. It is parsed into a tree and never run as Python."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from labx.engine.errors import InputError
from labx.engine.quantity import NUMBER, parse_quantity


@dataclass(frozen=True)
class Operation:
    name: str
    operands: tuple["Expression", ...]


Expression = float | str | Operation
"""A constant, a name, or an operation on further expressions."""

_OPERATORS = {ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide"}
_ARITHMETIC: dict[str, Callable[..., float]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "log": np.log,
}
_LITERAL = re.compile(rf"(?<![\w.]){NUMBER}[^\W\d]*")
_LONGEST = 500


def parse_expression(text: str) -> Expression:
    """Parse numbers, names, pi, + - * / ^, sqrt, exp and log."""
    if len(text) > _LONGEST:
        raise InputError(f"An expression is over {_LONGEST} characters. Split it with .let.")
    plain = _LITERAL.sub(lambda match: repr(parse_quantity(match[0])), text)
    try:
        return _convert(ast.parse(plain.replace("^", "**").strip(), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError):
        raise InputError(
            f"Cannot read the expression '{text}'. "
            "Use numbers, names, + - * / ^, brackets, sqrt, exp and log."
        ) from None


def _convert(node: ast.expr) -> Expression:
    match node:
        case ast.Constant(value=float(number)):
            return number
        case ast.Name(id=name):
            return {"pi": math.pi, "inf": math.inf}.get(name, name)
        case ast.Attribute(value=ast.Name(id="data"), attr=feature):
            return f"data.{feature}"
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return Operation("subtract", (0.0, _convert(operand)))
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return Operation("power", (_convert(left), _convert(right)))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return Operation(_OPERATORS[type(op)], (_convert(left), _convert(right)))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
            return Operation("power", (_convert(argument), 0.5))
        case ast.Call(func=ast.Name(id="exp"), args=[argument], keywords=[]):
            return Operation("power", (math.e, _convert(argument)))
        case ast.Call(func=ast.Name(id="log"), args=[argument], keywords=[]):
            return Operation("log", (_convert(argument),))
    raise SyntaxError


def names_in(expression: Expression) -> frozenset[str]:
    if isinstance(expression, Operation):
        return frozenset().union(*map(names_in, expression.operands))
    return frozenset([expression] if isinstance(expression, str) else [])


def substitute(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    if isinstance(expression, Operation):
        operands = tuple(substitute(operand, meanings) for operand in expression.operands)
        return Operation(expression.name, operands)
    return meanings.get(expression, expression) if isinstance(expression, str) else expression


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """The value in IEEE arithmetic, where 1/0 is infinite."""
    if isinstance(expression, Operation):
        operands = [evaluate(operand, values) for operand in expression.operands]
        with np.errstate(all="ignore"):
            return float(_ARITHMETIC[expression.name](*operands))
    return values[expression] if isinstance(expression, str) else expression
