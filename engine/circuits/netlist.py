"""Reads a model from netlist text. docs/models.md gives the syntax."""

import keyword
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from labx.engine.circuits.expression import (
    Expression,
    names_in,
    node_name,
    parse_expression,
    substitute,
    voltages_in,
)
from labx.engine.circuits.model import GROUND, Element, Model, Parameter, parameters_in
from labx.engine.errors import InputError, suggest
from labx.engine.measured.features import FEATURE_NAMES

UNITS = {unit: unit for unit in ("ohm", "F", "H", "S", "s", "Hz", "V", "A", "1/V", "1/V2", "1/V3")}
UNITS["1"] = ""
_PARAMETER_OPTIONS = {"min": "minimum", "max": "maximum"}
_PARAMETER_OPTIONS |= {key: key for key in ("near", "fixed", "cold", "hot", "prior", "like")}
_PARAMETER_FLAGS = ("shared", "shunt", "steady")
_SOURCE_OPTIONS = ("cap", "delay", "pole")
_WORD = re.compile(r"(?:\{[^{}]*\}|\S)+")
_MOST_ELEMENTS, _MOST_PARAMETERS, _MOST_LINES, _LONGEST_LINE = 300, 150, 10_000, 2000
_MOST_TERMS, _DEEPEST = 2000, 60


def parse_netlist(text: str, name: str, source: str) -> Model:
    """`source` names the text in error messages."""
    reader = _Reader()
    for number, line in enumerate(text.splitlines(), start=1):
        try:
            if number > _MOST_LINES or len(line) > _LONGEST_LINE:
                raise InputError(
                    f"A netlist may have {_MOST_LINES:,} lines of {_LONGEST_LINE:,} characters."
                )
            reader.read(line)
        except InputError as error:
            raise InputError(f"{source}, line {number}: {error}") from None
    try:
        reader.check_whole()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    parameters = tuple(reader.parameters.values())
    if any(element.kind in "BQ" for element in reader.elements.values()):
        parameters = tuple(replace(parameter, shared=True) for parameter in parameters)
    return Model(
        name=name,
        title=reader.title,
        netlist=text,
        ports=reader.ports,
        parameters=parameters,
        elements=tuple(reader.elements.values()),
        must_be_positive=tuple(reader.must_be_positive),
        family=reader.family,
        richer=reader.richer,
    )


class _Reader:
    def __init__(self) -> None:
        self.title = ""
        self.family: str | None = None
        self.richer: str | None = None
        self.ports: tuple[str, ...] = ()
        self.parameters: dict[str, Parameter] = {}
        self.definitions: dict[Expression, Expression] = {}
        self.elements: dict[str, Element] = {}
        self.must_be_positive: list[Expression] = []

    def read(self, line: str) -> None:
        line = line.partition(";")[0].strip()
        if not line or line.startswith("*"):
            return
        first, *words = _WORD.findall(re.sub(r"\s*=\s*", "=", line))
        match first.casefold(), words:
            case ".title", _:
                self.title = line[len(first) :].strip()
            case ".ports", [_] | [_, _]:
                self.ports = _nodes(words)
            case ".family", ["fet" | "hbt" as family]:
                self.family = family
            case ".richer", [name]:
                self.richer = name
            case ".param", [name, unit, *options]:
                self._read_parameter(name, unit, options)
            case ".let", [definition] if "=" in definition:
                name, _, value = definition.partition("=")
                self.definitions[self._new_name(name)] = self._value(value)
            case ".positive", [value]:
                self.must_be_positive.append(self._constant(value))
            case ".end", []:
                pass
            case directive, _ if directive.startswith("."):
                raise InputError(
                    f"Cannot read '{line}'. The directives are '.title TEXT', '.ports IN OUT', "
                    "'.param NAME UNIT [options]', '.let NAME={...}', '.positive {...}', "
                    "'.family fet|hbt' and '.richer MODEL'."
                )
            case _:
                self._read_element(first, words)
        if len(self.elements) > _MOST_ELEMENTS or len(self.parameters) > _MOST_PARAMETERS:
            raise InputError(
                f"A netlist may have {_MOST_ELEMENTS} elements and {_MOST_PARAMETERS} parameters. "
                "Simplify it."
            )

    def _read_parameter(self, name: str, unit: str, words: list[str]) -> None:
        if unit not in UNITS:
            raise InputError(f"Unknown unit '{unit}'. {suggest(unit, UNITS)}")
        options = _options(words, _PARAMETER_OPTIONS, _PARAMETER_FLAGS)
        like = options.pop("like", None)
        expressions = {
            _PARAMETER_OPTIONS[key]: _expression(text, FEATURE_NAMES)
            for key, text in options.items()
        }
        if any(map(voltages_in, expressions.values())):
            raise InputError("A parameter's options cannot hold a voltage. Use a B or Q element.")
        shared, shunt, steady = (flag in words for flag in _PARAMETER_FLAGS)
        self.parameters[name] = Parameter(
            self._new_name(name), UNITS[unit], shared, shunt, steady, like=like, **expressions
        )

    def _read_element(self, name: str, words: list[str]) -> None:
        kind = name[0].upper()
        if kind not in tuple("RLCGBQ"):
            raise InputError(f"Unknown element '{name}'. It must begin with R, L, C, G, B or Q.")
        if name in self.elements:
            raise InputError(f"There is already an element '{name}'. Rename one.")
        count = 4 if kind == "G" else 2
        if len(words) <= count or (kind != "G" and len(words) > count + 1):
            raise InputError(f"'{name}' needs {count} nodes and then one value, such as {{Rg}}.")
        nodes = _nodes(words[:count])
        options = _options(words[count + 1 :], _SOURCE_OPTIONS)
        self.elements[name] = Element(
            name,
            kind,
            (nodes[0], nodes[1]),
            (nodes[-2], nodes[-1]),
            (self._value if kind in "BQ" else self._constant)(words[count]),
            **{key: self._constant(text) for key, text in options.items()},
        )

    def _new_name(self, name: str) -> str:
        if not name.isidentifier() or keyword.iskeyword(name) or name in ("pi", "inf", "data"):
            raise InputError(f"'{name}' cannot be a name. Use letters and digits, such as Rg2.")
        if name in self.parameters or name in self.definitions:
            raise InputError(f"'{name}' is already defined. Rename one.")
        return name

    def _value(self, text: str) -> Expression:
        parsed = _expression(text, [*self.parameters, *map(str, self.definitions)])
        whole = substitute(parsed, self.definitions)
        if getattr(whole, "size", 0) > _MOST_TERMS or getattr(whole, "depth", 0) > _DEEPEST:
            raise InputError("With its .let names written out, this is too long. Simplify it.")
        return whole

    def _constant(self, text: str) -> Expression:
        if voltages_in(expression := self._value(text)):
            raise InputError("Only a current, B, or a charge, Q, may depend on a voltage.")
        return expression

    def check_whole(self) -> None:
        if not self.ports or len(set(self.ports) - {GROUND}) != len(self.ports):
            raise InputError("Name two different nodes other than ground in '.ports IN OUT'.")
        elements = self.elements.values()
        connections = Counter(node for element in elements for node in element.nodes)
        for port in self.ports:
            if not connections[port]:
                raise InputError(f"Nothing is connected to port node '{port}'. Check its spelling.")
        for element in elements:
            for node in {*element.nodes, *element.sensed_nodes} - {GROUND, *self.ports}:
                if connections[node] < 2:
                    raise InputError(
                        f"Node '{node}' of {element.name} leads nowhere. Check its spelling."
                    )
        if len(self.ports) == 1 and any(element.kind in "BQ" for element in elements):
            raise InputError("A large-signal model needs two ports. Name both in '.ports'.")
        for name in sorted(self.parameters.keys() - parameters_in(elements)):
            raise InputError(f"No element uses parameter '{name}'. Use it or remove it.")


def _nodes(words: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(node_name, words))


def _options(
    words: list[str], keys: Collection[str], flags: Collection[str] = ()
) -> dict[str, str]:
    options = {}
    for word in words:
        key, equals, value = word.partition("=")
        if equals and key in keys:
            options[key] = value
        elif word not in flags:
            known = [*(f"{key}=" for key in keys), *flags]
            raise InputError(f"Unknown option '{word}'. {suggest(key, known)}")
    return options


def _expression(text: str, known: Collection[str]) -> Expression:
    expression = parse_expression(text.removeprefix("{").removesuffix("}"))
    for name in sorted(names_in(expression) - set(known)):
        remedy = suggest(name, known) if known else "Declare it with .param."
        raise InputError(f"'{name}' is not defined above this line. {remedy}")
    return expression
