"""Wraps a core in parts, layer by layer, to give a netlist like any user's."""

import re
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

from labx.engine.circuits.model import FAMILIES, GROUND, Model, Parameter
from labx.engine.circuits.netlist import parse_netlist, parse_parameter
from labx.engine.parts.catalogue import Family, Part, load_family
from labx.engine.wording import listed

AUTO = "auto"
_LEADS = ("1", "2", "c")
_NODE_COUNTS = {"G": 4, "T": 4, "K": 0}


@lru_cache(maxsize=512)
def composed_model(family: Family, parts: frozenset[str], ports: int) -> Model:
    return parse_netlist(compose(family, parts, ports), AUTO, AUTO).with_ports(ports)


@cache
def auto_model() -> Model:
    """It has no elements, and every parameter that a chosen circuit may have."""
    known: dict[str, Parameter] = {}
    for family in map(load_family, FAMILIES):
        for name in ("", *family.parts):
            known = parameters_of(family, name) | known
    title = "Any device: labx chooses the family and the parts from the data"
    return Model(AUTO, title, f"* {title}\n", ("p1", "p2"), tuple(known.values()), (), ())


@cache
def parameters_of(family: Family, part: str) -> dict[str, Parameter]:
    """Those that a part declares, or with no name the core."""
    lines = family.parts[part].lines if part else family.core.lines
    declared = (line for line in lines if line.startswith(".param"))
    return {each.name: each for each in map(parse_parameter, declared)}


def compose(
    family: Family, parts: frozenset[str], ports: int, starts: Mapping[str, str] | None = None
) -> str:
    """`starts` has the text of start= for some of the parameters."""
    chosen = [family.core, *(family.parts[name] for name in family.in_order(parts))]
    # The outer end of the input, the output and the common lead, as the layers are added.
    ends = dict(zip(_LEADS, (*family.terminals, GROUND), strict=False))
    blocks = [_wired(part, family, ends, ports) for part in chosen]
    outermost = dict(zip(ends.values(), ("p1", "p2", GROUND), strict=True))

    names = [part.name for part in chosen[1:]]
    title = f"{family.core.title} with {listed(names)}" if names else family.core.title
    text = [f".title {title}", ".ports p1 p2", f".family {family.name}"]
    for index, (part, block) in enumerate(zip(chosen, blocks, strict=True)):
        # An element of a later part replaces one of the same name.
        replaced = {line.split()[0] for later in blocks[index + 1 :] for line in _elements(later)}
        text += ["", f"* {part.name}: {part.title}"]
        for line in block:
            first, *words = line.split()
            if first == ".param" and starts and words[0] in starts:
                text.append(f"{line} start={starts[words[0]]}")
            elif first not in replaced:
                text.append(_renamed(line, outermost))
    return "\n".join([*text, ""])


def _wired(part: Part, family: Family, ends: dict[str, str], ports: int) -> list[str]:
    """Joins in1, in2 and inc to the present ends, and moves each end that the part extends."""
    lines = list(part.lines)
    if ports == 1:
        lines = _without_the_output_lead(lines)
    nodes = {f"in{lead}": node for lead, node in ends.items()}
    for lead, terminal in zip(_LEADS, family.terminals, strict=False):
        if any(f"out{lead}" in line.split() for line in _elements(lines)):
            ends[lead] = nodes[f"out{lead}"] = f"{terminal}_{part.name.replace('-', '_')}"
    return [_renamed(line, nodes) for line in lines]


def _without_the_output_lead(lines: Sequence[str]) -> list[str]:
    """A one-port's far end is on ground."""
    kept = [line for line in lines if "out2" not in line.split()]
    used = set(re.findall(r"\w+", " ".join(_elements(kept))))
    return [line for line in kept if not line.startswith(".param") or line.split()[1] in used]


def _elements(lines: Sequence[str]) -> list[str]:
    return [line for line in lines if line[0] not in ".*"]


def _renamed(line: str, nodes: Mapping[str, str]) -> str:
    if line[0] in ".*":
        return line
    name, *words = line.split()
    count = _NODE_COUNTS.get(name[0], 2)
    return " ".join([name, *(nodes.get(word, word) for word in words[:count]), *words[count:]])
