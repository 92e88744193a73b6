"""The built-in models. Each is a netlist file, read as a user's would be."""

from functools import cache
from pathlib import Path

from labx.engine.circuits.model import Model
from labx.engine.circuits.netlist import parse_netlist

_FOLDER = Path(__file__).parent


@cache
def builtin_names() -> tuple[str, ...]:
    """By family, and within a family by size."""
    names = (path.stem for path in _FOLDER.glob("*.cir"))
    return tuple(sorted(names, key=lambda name: (name[:3], len(name), name)))


@cache
def builtin_model(name: str) -> Model:
    return parse_netlist((_FOLDER / f"{name}.cir").read_text(encoding="utf-8"), name, name)
