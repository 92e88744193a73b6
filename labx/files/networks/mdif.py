"""MDIF files: the generic kind that ADS and IC-CAP write, and ACDATA blocks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from labx.data.dataset import Dataset, Point
from labx.engine.arrays import Complexes, Floats
from labx.files.bias.terminals import Terminals, is_bias_name, reading_of
from labx.files.networks.conversion import gather_network, tidy_spectrum, to_complex
from labx.files.networks.touchstone import denormalised, read_options
from labx.files.text import TextFile, split_numbers

_TYPED = re.compile(r"(.+?)(?:\((\w+)\))?")
_COMPLEX = ("complex", "3")
_TEXT = ("string", "2")
_AC_PAIR = re.compile(r"[nsyzhg](\d)_?(\d)([xy])", re.IGNORECASE)


@dataclass
class _Block:
    line: int
    name: str
    variables: dict[str, float]
    options: tuple[int, list[str]] | None = None
    columns: list[tuple[str, str]] = field(default_factory=list)
    """Each one's name and type."""
    rows: list[int] = field(default_factory=list)


def read_mdif(file: TextFile) -> Dataset:
    source, blocks = str(file.path), list(_scan(file))
    points: list[Point] = []
    warnings, bipolar = [], False
    for block in filter(_holds_measurements, blocks):
        columns = _columns(file, block)
        terminals = Terminals([*block.variables, *columns])
        bipolar |= terminals.bipolar
        frequency = next((name for name in columns if re.fullmatch("(?i)f|freq.*", name)), None)
        rows = range(1 if frequency else len(block.rows and next(iter(columns.values()))))
        readings = [block.variables | {n: c[row].real for n, c in columns.items()} for row in rows]
        if frequency is None:
            points += [Point(terminals.bias(values)) for values in readings]
            continue
        hertz = columns.pop(frequency).real
        kind, matrices, reference = gather_network(columns, f"{source}, line {block.line + 1},")
        spectrum, notes = tidy_spectrum(hertz, matrices, source, kind=kind, reference=reference)
        points.append(Point(terminals.bias(readings[0]), spectrum))
        warnings += notes
    if not points:
        held = ", ".join(dict.fromkeys(block.name for block in blocks))[:200] or "no blocks"
        raise file.error(None, f"It holds {held}, but no S-parameters or I-V. Export those.")
    names = dict.fromkeys(name for block in blocks for name in block.variables)
    swept = [n for n in names if len({b.variables[n] for b in blocks if n in b.variables}) > 1]
    warnings += Terminals(names).unused(swept, source)
    return Dataset(tuple(points), tuple(dict.fromkeys(warnings)), bipolar)


def _scan(file: TextFile) -> Iterator[_Block]:
    """A variable keeps its value until it is given another."""
    variables: dict[str, float] = {}
    block: _Block | None = None
    for line, full in enumerate(file.lines):
        if block and full and full[0] in "0123456789+-." and "!" not in full:
            block.rows.append(line)
            continue
        text = full.partition("!")[0].strip()
        keyword = re.split(r"[\s(]", text, maxsplit=1)[0].upper()
        if not text or keyword == "REM":
            continue
        if block is None and keyword == "BEGIN":
            block = _Block(line, text[5:].strip(), dict(variables))
        elif block is None and keyword == "VAR" and "=" in text:
            name, _, value = text[3:].partition("=")
            name = _short_name(_split_type(name.strip())[0])
            variables.pop(name, None)
            if (number := reading_of(name, [value])) is not None:
                variables[name] = number
            elif is_bias_name(name):
                raise file.error(line, f"'{value.strip()[:40]}' is not a number. Correct it.")
        elif block is None:
            raise file.error(line, f"Expected VAR or BEGIN, not '{text[:40]}'. Export it again.")
        elif keyword == "END":
            yield block
            block = None
        elif text.startswith("#"):
            # Older files write "# AC ( GHz S MA R 50 FC 1 0 )".
            words = re.sub(r"(?i)^\s*AC\s*\(|\bFC\b.*|\s\)\s*$", "", text[1:]).split()
            block.options = line, words
        elif text.startswith("%"):
            block.columns += map(_split_type, text[1:].split())
        else:
            file.lines[line] = text
            block.rows.append(line)
    if block:
        raise file.error(
            block.line, "The file ends inside the block that begins here. Copy it again."
        )


def _split_type(word: str) -> tuple[str, str]:
    match = _TYPED.fullmatch(word)
    return (match[1], (match[2] or "real").casefold()) if match else (word, "real")


def _short_name(name: str) -> str:
    """IC-CAP writes OUT.S.m[1,1] for what was measured, and OUT.S.s[1,1] for what was simulated."""
    path, bracket, index = name.partition("[")
    parts = path.split(".")
    if len(parts) > 2 and parts[-1] == "m":
        parts.pop()
    derived = parts[0].upper() == "XFORM" or (len(parts) > 2 and parts[-1] == "s")
    return name if derived else parts[-1] + bracket + index


def _holds_measurements(block: _Block) -> bool:
    names = [_short_name(name) for name, _ in block.columns]
    if block.name.upper().startswith(("NDATA", "DSCR")) or any(
        t in _TEXT for _, t in block.columns
    ):
        return False
    network = any(_AC_PAIR.fullmatch(name) or re.match(r"(?i)[syzh]\[\d", name) for name in names)
    dc = any(map(is_bias_name, names)) and not any(re.fullmatch("(?i)f|freq.*", n) for n in names)
    return network or dc or block.name.upper() == "ACDATA"


def _columns(file: TextFile, block: _Block) -> dict[str, Complexes]:
    widths = [2 if kind in _COMPLEX else 1 for _, kind in block.columns]
    parts = iter(_table(file, block, sum(widths)).T)
    columns = {
        _short_name(name): to_complex(next(parts), next(parts), "RI")
        if width == 2
        else next(parts).astype(complex)
        for (name, _), width in zip(block.columns, widths, strict=True)
    }
    pairs: dict[tuple[str, str], dict[str, Floats]] = {}
    for name in list(columns):
        if match := _AC_PAIR.fullmatch(name):
            pairs.setdefault((match[1], match[2]), {})[match[3].lower()] = columns.pop(name).real
    if not pairs:
        return columns
    scale, kind, form, resistance = read_options(file, block.options)
    if any(len(pair) != 2 for pair in pairs.values()) or not columns:
        raise file.error(block.line, "This block lacks a column. Export the file again.")
    factors = denormalised(np.ones((2, 2), dtype=complex), kind, resistance)
    frequency = next(iter(columns))
    with np.errstate(all="ignore"):
        hertz = columns.pop(frequency) * scale
        for (i, j), pair in pairs.items():
            factor = factors[int(i != "1"), int(j != "1")]
            columns[f"{kind}{i}{j}"] = to_complex(pair["x"], pair["y"], form) * factor
    reference = np.full(len(hertz), resistance)
    return {"freq": hertz, **columns, "PortZ1": reference, "PortZ2": reference}


def _table(file: TextFile, block: _Block, width: int) -> Floats:
    """A row may be wrapped, but must end where a line does."""
    if not (block.rows and width):
        raise file.error(block.line, "This block has no rows or no % line. Export it again.")
    if len(split_numbers(file.lines[block.rows[0]])) == width:
        return file.table(block.rows, width)
    rows: list[list[float]] = []
    for line in block.rows:
        if not rows or len(rows[-1]) == width:
            rows.append([])
        rows[-1] += file.numbers(line, split_numbers(file.lines[line]))
        if len(rows[-1]) > width or (line == block.rows[-1] and len(rows[-1]) < width):
            raise file.error(line, f"This row does not hold {width} numbers. Export it again.")
    return np.array(rows)
