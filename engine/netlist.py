"""Reads a model from netlist text. docs/models.md gives the syntax."""

import keyword
import re
from collections import Counter
from collections.abc import Collection, Iterable

from labx.engine.errors import InputError, suggest
from labx.engine.expression import Expression, names_in, parse_expression, substitute
from labx.engine.features import FEATURE_NAMES
from labx.engine.model import GROUND, Element, Model, Parameter

UNITS = {"ohm": "ohm", "F": "F", "H": "H", "S": "S", "s": "s", "Hz": "Hz", "1": ""}
_PARAMETER_OPTIONS = {"near": "near", "min": "minimum", "max": "maximum", "fixed": "fixed"}
_PARAMETER_FLAGS = ("shared", "shunt")
_SOURCE_OPTIONS = ("cap", "delay", "pole")
_WORD = re.compile(r"(?:\{[^{}]*\}|\S)+")


def parse_netlist(text: str, name: str, source: str) -> Model:
    """`source` names the text in error messages."""
    reader = _Reader()
    for number, line in enumerate(text.splitlines(), start=1):
        try:
            reader.read(line)
        except InputError as error:
            raise InputError(f"{source}, line {number}: {error}") from None
    try:
        reader.check_whole()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return Model(
        name=name,
        title=reader.title,
        netlist=text,
        ports=reader.ports,
        parameters=tuple(reader.parameters.values()),
        elements=tuple(reader.elements.values()),
        must_be_positive=tuple(reader.must_be_positive),
    )


class _Reader:
    def __init__(self) -> None:
        self.title = ""
        self.ports: tuple[str, ...] = ()
        self.parameters: dict[str, Parameter] = {}
        self.definitions: dict[str, Expression] = {}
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
            case ".ports", [_, _]:
                self.ports = _nodes(words)
            case ".param", [name, unit, *options]:
                self._read_parameter(name, unit, options)
            case ".let", [definition] if "=" in definition:
                name, _, value = definition.partition("=")
                self.definitions[self._new_name(name)] = self._value(value)
            case ".positive", [value]:
                self.must_be_positive.append(self._value(value))
            case ".end", []:
                pass
            case directive, _ if directive.startswith("."):
                raise InputError(
                    f"Cannot read '{line}'. The directives are '.title TEXT', '.ports IN OUT', "
                    "'.param NAME UNIT [options]', '.let NAME={...}' and '.positive {...}'."
                )
            case _:
                self._read_element(first, words)

    def _read_parameter(self, name: str, unit: str, words: list[str]) -> None:
        if unit not in UNITS:
            raise InputError(f"Unknown unit '{unit}'. {suggest(unit, UNITS)}")
        options = _options(words, _PARAMETER_OPTIONS, _PARAMETER_FLAGS)
        expressions = {
            _PARAMETER_OPTIONS[key]: _expression(text, FEATURE_NAMES)
            for key, text in options.items()
        }
        self.parameters[name] = Parameter(
            self._new_name(name), UNITS[unit], "shared" in words, "shunt" in words, **expressions
        )

    def _read_element(self, name: str, words: list[str]) -> None:
        kind = name[0].upper()
        if kind not in "RLCG":
            raise InputError(f"Unknown element '{name}'. Its first letter must be R, L, C or G.")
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
            self._value(words[count]),
            **{key: self._value(text) for key, text in options.items()},
        )

    def _new_name(self, name: str) -> str:
        if not name.isidentifier() or keyword.iskeyword(name) or name in ("pi", "inf", "data"):
            raise InputError(f"'{name}' cannot be a name. Use letters and digits, such as Rg2.")
        if name in self.parameters or name in self.definitions:
            raise InputError(f"'{name}' is already defined. Rename one.")
        return name

    def _value(self, text: str) -> Expression:
        expression = _expression(text, [*self.parameters, *self.definitions])
        return substitute(expression, self.definitions)

    def check_whole(self) -> None:
        if len(set(self.ports) - {GROUND}) != 2:
            raise InputError("Name two different nodes other than ground in '.ports IN OUT'.")
        elements = self.elements.values()
        connections = Counter(node for element in elements for node in element.nodes)
        for port in self.ports:
            if not connections[port]:
                raise InputError(f"Nothing is connected to port node '{port}'. Check its spelling.")
        for element in elements:
            for node in {*element.nodes, *element.control} - {GROUND, *self.ports}:
                if connections[node] < 2:
                    raise InputError(
                        f"Node '{node}' of {element.name} leads nowhere. Check its spelling."
                    )
        used = {
            name
            for element in elements
            for part in (element.value, element.cap, element.delay, element.pole)
            for name in names_in(part)
        }
        for name in self.parameters.keys() - used:
            raise InputError(f"No element uses parameter '{name}'. Use it or remove it.")


def _nodes(words: Iterable[str]) -> tuple[str, ...]:
    return tuple(GROUND if word.casefold() == "gnd" else word.casefold() for word in words)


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
