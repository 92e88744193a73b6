"""What the SPICE and Verilog-A writers share: safe names, and expressions as text."""

import re
from collections.abc import Callable, Iterable, Mapping

from labx.engine.circuits.expression import Expression, Operation, Voltage

_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}


class Names(dict[str, str]):
    """Gives any text an identifier of ASCII letters, digits and underscores, unique in any case."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = {word.casefold() for word in reserved}

    def __missing__(self, text: str) -> str:
        name = re.sub(r"[^A-Za-z0-9_]", "_", text)[:60]
        name = name if re.match("[A-Za-z]", name) else f"n{name}"
        while name.casefold() in self._taken:
            name += "_"
        self._taken.add(name.casefold())
        self[text] = name
        return name


def comment_text(text: str) -> str:
    """On one line and in ASCII. A backslash at its end would join the next line to it."""
    return re.sub(r"[^ -~]|[\\`]", "?", " ".join(text.replace("µ", "u").split()))


def format_expression(
    expression: Expression,
    leaf: Callable[[str | Voltage], str],
    special: Mapping[str, Callable[[Operation, list[str]], str]],
) -> str:
    """`special` writes the operations that a language spells its own way."""
    if isinstance(expression, float):
        return f"({expression!r})" if expression < 0 else repr(expression)
    if not isinstance(expression, Operation):
        return leaf(expression)
    name = expression.name
    parts = [format_expression(operand, leaf, special) for operand in expression.operands]
    if name in special:
        return special[name](expression, parts)
    if name in _OPERATORS:
        return f"({parts[0]} {_OPERATORS[name]} {parts[1]})"
    if name == "when":
        return f"(({parts[0]} > 0) ? {parts[1]} : 0.0)"
    return f"{ {'power': 'pow', 'log': 'ln'}.get(name, name) }({', '.join(parts)})"
