"""IC-CAP measured data (MDM) files. Columns are found by name, never by position."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from labx.data.dataset import Dataset, Point
from labx.data.limits import check_point_count
from labx.engine.arrays import Complexes, Floats
from labx.files.bias.terminals import Terminals
from labx.files.networks.conversion import gather_network, tidy_spectrum, to_complex
from labx.files.text import TextFile

_Columns = dict[str, Floats]


@dataclass
class _Header:
    inputs: dict[str, int | None] = field(default_factory=dict)
    """How many values each input is swept over, or None where that is not stated."""
    frequency: str = "freq"
    networks: list[str] = field(default_factory=list)


def read_mdm(file: TextFile) -> Dataset:
    lines = ((i, text) for i, text in enumerate(file.lines) if text and text[0] != "!")
    header = _read_header(file, lines)
    blocks = [_read_block(file, first, lines) for first in lines]
    if not blocks:
        raise file.error(None, "There is no BEGIN_DB block of data. Export the file again.")
    if any(block.keys() != blocks[0].keys() for block in blocks):
        raise file.error(None, "Its blocks hold different variables. Export the file again.")
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    sizes = [len(next(iter(block.values()))) for block in blocks]

    source, terminals = str(file.path), Terminals(columns)
    inputs = [name for name in header.inputs if name != header.frequency and name in columns]
    warnings = terminals.unused((name for name in inputs if _varies(columns[name])), source)
    counts = [count for count in header.inputs.values() if count is not None]
    if len(counts) == len(header.inputs) and math.prod(counts) != sum(sizes):
        warnings.append(
            f"{source}: its header describes {math.prod(counts)} rows, but it holds {sum(sizes)}. "
            "The sweep or the copy may have been cut short."
        )
    networks = [name for name in header.networks if f"r:{name.casefold()}(1,1)" in columns]
    if len(networks) > 1:
        warnings.append(f"{source}: read {networks[0]}, and not {', '.join(networks[1:])}.")

    if not networks:
        if header.networks or header.frequency in columns:
            warnings.append(f"{source} has no S-parameter columns, so only its DC data are read.")
        check_point_count(sum(sizes), source)
        rows = (
            {name: column[row] for name, column in columns.items()} for row in range(sum(sizes))
        )
        points = [Point(terminals.bias(values)) for values in rows]
        return Dataset(tuple(points), tuple(warnings), terminals.bipolar)

    s = _s_parameters(file, header, columns, networks[0])
    points = []
    for group in _rows_by_point(columns, header.frequency, inputs, sizes):
        members = np.asarray(group)
        spectrum, notes = tidy_spectrum(columns[header.frequency][members], s[members], source)
        first = {name: column[group[0]] for name, column in columns.items()}
        points.append(Point(terminals.bias(first), spectrum))
        warnings += notes
    return Dataset(tuple(points), tuple(dict.fromkeys(warnings)), terminals.bipolar)


def _read_header(file: TextFile, lines: Iterator[tuple[int, str]]) -> _Header:
    header, section = _Header(), ""
    for _, text in lines:
        name, *words = text.split()
        mode = words[0].upper() if words else ""
        if name.upper() == "END_HEADER":
            return header
        if not words:
            section = name.upper()
        elif section in ("ICCAP_INPUTS", "USER_INPUTS"):
            header.inputs[name.casefold()] = _sweep_length(" ".join(words).upper())
            if mode == "F":
                header.frequency = name.casefold()
        elif section == "ICCAP_OUTPUTS" and mode == "S":
            # Measured data come before what was derived from them.
            measured = words[-1].upper() == "M"
            header.networks.insert(0 if measured else len(header.networks), name)
    raise file.error(None, "There is no END_HEADER line. Copy or export the file again.")


def _sweep_length(words: str) -> int | None:
    match = re.search(r"\b(?:LIN \d+ \S+ \S+|LIST \d+) (\d{1,9})\b|\b(?:CON|SYNC)\b", words)
    return int(match[1] or 1) if match else None


def _read_block(
    file: TextFile, first: tuple[int, str], lines: Iterator[tuple[int, str]]
) -> _Columns:
    """The block's columns, with its fixed variables repeated down the rows."""
    if first[1].upper() != "BEGIN_DB":
        raise file.error(first[0], "Expected BEGIN_DB here. Export the file again.")
    fixed: dict[str, float] = {}
    names: list[str] = []
    rows: list[int] = []
    for line, text in lines:
        if text.upper() == "END_DB":
            if not rows:
                raise file.error(line, "This block has no rows. Export the file again.")
            columns = dict(zip(names, file.table(rows, len(names)).T, strict=True))
            return {name: np.full(len(rows), value) for name, value in fixed.items()} | columns
        if names:
            rows.append(line)
        elif text.startswith("#"):
            names = text[1:].casefold().split()
        elif match := re.fullmatch(r"(?:ICCAP|USER)_VAR\s+(\S+)\s+(\S+)", text, re.IGNORECASE):
            (fixed[match[1].casefold()],) = file.numbers(line, [match[2].replace(",", ".")])
        else:
            raise file.error(line, "Expected ICCAP_VAR or a # line of names. Export it again.")
    raise file.error(first[0], "The file ends inside the block that begins here. Copy it again.")


def _s_parameters(file: TextFile, header: _Header, columns: _Columns, name: str) -> Complexes:
    if header.frequency not in columns:
        raise file.error(None, f"It has no column {header.frequency}. Export a frequency sweep.")
    real, entries = f"r:{name.casefold()}(", {}
    for column in columns:
        if column.startswith(real) and f"i{column[1:]}" in columns:
            parts = columns[column], columns[f"i{column[1:]}"]
            entries[f"S({column.removeprefix(real)}"] = to_complex(*parts, "RI")
    return gather_network(entries, str(file.path))[1]


def _rows_by_point(
    columns: _Columns, frequency: str, inputs: list[str], sizes: list[int]
) -> Sequence[Sequence[int]]:
    """A block that sweeps frequency is one point. Otherwise rows with equal inputs make one."""
    sweeps_frequency = _varies(columns[frequency][: sizes[0]])
    if sweeps_frequency or not inputs:
        return [range(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]
    keys = [columns[name] for name in inputs]
    groups: dict[tuple[float, ...], list[int]] = {}
    for row, key in enumerate(zip(*(key.tolist() for key in keys), strict=True)):
        groups.setdefault(key, []).append(row)
    return list(groups.values())


def _varies(values: Floats) -> bool:
    return bool((values != values[0]).any())
