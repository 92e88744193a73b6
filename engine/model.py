"""A model: a circuit whose element values are expressions of named parameters."""

from dataclasses import dataclass
from functools import cached_property

from labx.engine.errors import InputError, suggest
from labx.engine.expression import Expression

GROUND = "0"


@dataclass(frozen=True)
class Parameter:
    """`near`, `minimum`, `maximum` and `fixed` are expressions of the data's features."""

    name: str
    unit: str
    shared: bool = False
    shunt: bool = False
    """Its effect fades as it grows, so the search works on its reciprocal."""
    near: Expression | None = None
    minimum: Expression | None = None
    maximum: Expression | None = None
    fixed: Expression | None = None


@dataclass(frozen=True)
class Element:
    """R, L or C between two nodes, or G, a current between them that follows a voltage.

    G's admittance is (value + s cap) exp(-s delay) / (1 + s pole).
    """

    name: str
    kind: str
    nodes: tuple[str, str]
    control: tuple[str, str]
    value: Expression
    cap: Expression = 0.0
    delay: Expression = 0.0
    pole: Expression = 0.0


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    title: str
    netlist: str
    ports: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    elements: tuple[Element, ...]
    must_be_positive: tuple[Expression, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def parameter(self, name: str) -> Parameter:
        if name not in self.names:
            raise InputError(f"{self.name} has no parameter '{name}'. {suggest(name, self.names)}")
        return self.parameters[self.names.index(name)]
