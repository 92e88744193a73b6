"""A model: a circuit whose element values are expressions of named parameters."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from labx.engine.circuits.expression import Expression, names_in, voltages_in
from labx.engine.errors import InputError, suggest

GROUND = "0"


@dataclass(frozen=True)
class Parameter:
    """The expressions are of the data's features."""

    name: str
    unit: str
    shared: bool = False
    shunt: bool = False
    """Its effect fades as it grows, so the search works on its reciprocal."""
    steady: bool = False
    """It changes little with bias, so where the data lose sight of it, it follows the rest."""
    near: Expression | None = None
    minimum: Expression | None = None
    maximum: Expression | None = None
    fixed: Expression | None = None
    cold: Expression | None = None
    """Its value with no voltage on port 2."""
    hot: Expression | None = None
    """Its value everywhere else."""
    prior: Expression | None = None
    """What physics expects, for when the data do not determine it."""
    like: str | None = None
    """In a large-signal model, the element of the small-signal fit that it starts from."""


@dataclass(frozen=True)
class Element:
    """R, L, C or G, which are linear; or B, a current, or Q, a charge, which depend on voltages.

    G is a current between its nodes that follows the control nodes' voltage, with the admittance
    (value + s cap) exp(-s delay) / (1 + s pole).
    """

    name: str
    kind: str
    nodes: tuple[str, str]
    control: tuple[str, str]
    value: Expression
    cap: Expression = 0.0
    delay: Expression = 0.0
    pole: Expression = 0.0

    @property
    def sensed_nodes(self) -> set[str]:
        return {*self.control, *(n for v in voltages_in(self.value) for n in (v.plus, v.minus))}


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    title: str
    netlist: str
    ports: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    elements: tuple[Element, ...]
    must_be_positive: tuple[Expression, ...]
    family: str | None = None
    """`fet` or `hbt`, where the parameters have the names that direct extraction knows."""
    richer: str | None = None
    """The model to try when this one leaves structure in the residuals."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def large_signal(self) -> bool:
        return any(element.kind in "BQ" for element in self.elements)

    @cached_property
    def passive(self) -> bool:
        return not any(element.kind in "GBQ" for element in self.elements)

    def parameter(self, name: str) -> Parameter:
        if name not in self._by_name:
            raise InputError(f"{self.name} has no parameter '{name}'. {suggest(name, self.names)}")
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Parameter]:
        return dict(zip(self.names, self.parameters, strict=True))

    def with_ports(self, ports: int) -> "Model":
        if ports == len(self.ports):
            return self
        if ports == 2:
            raise InputError(
                f"{self.name} has one port, but the data have two. Name another model."
            )
        if not self.passive:
            raise InputError(
                f"The data have one port, and {self.name} needs all four S-parameters. Export the "
                "two-port, or fit a passive model such as inductor or capacitor."
            )
        return self._grounded

    @cached_property
    def _grounded(self) -> "Model":
        """A passive part is measured as a one-port with its far end on ground."""
        elements = []
        for element in self.elements:
            first, second = (GROUND if node == self.ports[1] else node for node in element.nodes)
            elements.append(replace(element, nodes=(first, second), control=(first, second)))
        live = {self.ports[0]}
        for _ in elements:
            live |= {n for e in elements if live & set(e.nodes) for n in e.nodes} - {GROUND}
        kept = tuple(element for element in elements if live & set(element.nodes))
        used = parameters_in(kept).union(*map(names_in, self.must_be_positive))
        parameters = tuple(parameter for parameter in self.parameters if parameter.name in used)
        return replace(self, ports=self.ports[:1], parameters=parameters, elements=kept)


def parameters_in(elements: Iterable[Element]) -> set[str]:
    parts = (part for e in elements for part in (e.value, e.cap, e.delay, e.pole))
    return {name for part in parts for name in names_in(part)}
