"""Finds the data behind what the user names: files, folders, run folders and networks."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from labx.data import Bias, Dataset, Point
from labx.errors import InputError
from labx.formats.citi import read_citi
from labx.formats.mdm import read_mdm
from labx.formats.networks import tidy_spectrum
from labx.formats.text import TextFile, open_text
from labx.formats.touchstone import read_touchstone
from labx.run_folder import is_run_folder, read_run

if TYPE_CHECKING:
    from skrf import Network

Source: TypeAlias = "str | os.PathLike[str] | Network | Point | Dataset"

_TOUCHSTONE_SUFFIX = re.compile(r"\.([syzgh]\d+p|ts)", re.IGNORECASE)
_OTHER_SUFFIXES = (".citi", ".cti", ".cit", ".mdm")
_FORMATS = "labx reads Touchstone (.s2p, .ts), CITIfile and IC-CAP MDM"


def read_sources(sources: Iterable[Source]) -> Dataset:
    parts = [part for source in sources for part in _read_source(source)]
    if not parts:
        raise InputError("No data were given. Name a file, a folder or a network.")
    return Dataset(
        tuple(point for part in parts for point in part.points),
        tuple(warning for part in parts for warning in part.warnings),
        all(part.bipolar for part in parts),
    )


def _read_source(source: Source) -> list[Dataset]:
    if isinstance(source, Dataset):
        return [source]
    if isinstance(source, Point):
        return [Dataset((source,))]
    if not isinstance(source, str | os.PathLike):
        return [_from_network(source)]
    path = Path(source)
    if is_run_folder(path):
        return [read_run(path).dataset]
    if path.is_dir():
        return _read_folder(path)
    return [_read_file(path)]


def _read_folder(folder: Path) -> list[Dataset]:
    try:
        visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"Cannot list {folder}: {error.strerror}. Check the path.") from None
    files = [
        path
        for path in sorted(visible, key=_natural_order)
        if _TOUCHSTONE_SUFFIX.fullmatch(path.suffix) or path.suffix.casefold() in _OTHER_SUFFIXES
    ]
    if not files:
        raise InputError(f"{folder} holds no data files. {_FORMATS}; subfolders are not searched.")
    return [_read_file(path) for path in files]


def _natural_order(path: Path) -> list[str | int]:
    """So that 2.s2p comes before 10.s2p."""
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _read_file(path: Path) -> Dataset:
    file = open_text(path)
    return _reader_for(file)(file)


def _reader_for(file: TextFile) -> Callable[[TextFile], Dataset]:
    """By contents first, since analyzers save CITIfiles under names such as DD_DATA and .d1."""
    opening = [line.upper() for line in file.lines[:200] if line and not line.startswith("!")]
    first = next((line for line in opening if not line.startswith("#")), "")
    if first.startswith("CITIFILE"):
        return read_citi
    if first.startswith("BEGIN_HEADER"):
        return read_mdm
    has_options = opening and re.match(r"#\s*([KMG]?HZ|S)\b|\[VERSION\]", opening[0])
    if has_options or _TOUCHSTONE_SUFFIX.fullmatch(file.path.suffix):
        return read_touchstone
    raise file.error(None, f"The format is not recognised. {_FORMATS}.")


def _from_network(network: "Network") -> Dataset:
    import skrf

    if not isinstance(network, skrf.Network):
        raise InputError(
            f"Cannot read data from a {type(network).__name__}. Give a path or Network."
        )
    name = network.name or "The network"
    if network.nports != 2:
        raise InputError(f"{name} has {network.nports} ports. Give the transistor's two.")
    # Power waves, which `tidy_spectrum` assumes where the reference is complex.
    s = skrf.network.s2s(network.s, network.z0, "power", network.s_def)
    spectrum, warnings = tidy_spectrum(network.f, s, name, reference=network.z0)
    params = network.params or {}
    bias = Bias(**{key: float(params[key]) for key in vars(Bias()) if params.get(key) is not None})
    return Dataset((Point(bias, spectrum),), tuple(warnings))
