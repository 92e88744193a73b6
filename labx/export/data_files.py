"""Writes a dataset for other tools. Each writer gives its files' texts by name.

Reading the files back in the order of their names gives the same points in the same order.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, product

import numpy as np

from labx.data.dataset import Dataset, Point
from labx.engine.constants import Z0
from labx.files.bias.sources import UNITS_COMMENT, flag_comments
from labx.files.bias.terminals import usual_names
from labx.files.networks.touchstone.writer import format_touchstone, network_rows
from labx.files.text import format_rows, one_line

Files = dict[str, str]


def write_touchstone(dataset: Dataset) -> Files:
    """A file per point. Touchstone has no place for DC-only points, so they go in CSV."""
    files, names = {}, usual_names(dataset.bipolar)
    for has_rf, group in groupby(enumerate(dataset.points, 1), lambda pair: bool(pair[1].spectrum)):
        numbered = list(group)
        if not has_rf:
            points = tuple(point for _, point in numbered)
            text = _csv_text(Dataset(points, bipolar=dataset.bipolar))
            files[f"point-{numbered[0][0]:04d}-dc.csv"] = text
        for number, point in numbered:
            if point.spectrum:
                comments = [f"VAR {names[q]}={value!r}" for q, value in point.bias.known().items()]
                comments += [UNITS_COMMENT, *flag_comments([point])]
                if point.source:
                    comments.append(f"labx source: {point.source}")
                text = format_touchstone(point.spectrum, comments, point.noise)
                files[f"point-{number:04d}.s{point.ports}p"] = text
    return files


def write_csv(dataset: Dataset) -> Files:
    ports = {point.ports for point in dataset.points} - {0}
    return _split(dataset, "csv", _csv_text, lambda point: len(ports) > 1 and point.ports)


def write_mdif(dataset: Dataset) -> Files:
    """Other tools want the same variables and frequencies in every block of a file."""
    return _split(dataset, "mdf", _mdif_text, _layout)


def write_mdm(dataset: Dataset) -> Files:
    return _split(dataset, "mdm", _mdm_text, _layout)


def format_csv(rows: Iterable[Sequence[str | float | None]]) -> str:
    """Text that a spreadsheet would take for a formula gets the apostrophe that keeps it text.

    Text that holds any common separator is quoted, since readers guess which one a file uses.
    """

    def cell(value: str | float | None) -> str:
        if not isinstance(value, str):
            return "" if value is None else repr(value)
        text = one_line(value)
        if text.startswith(("=", "+", "-", "@", "'")):
            text = f"'{text}"
        if any(mark in text for mark in ',;|"'):
            return '"' + text.replace('"', '""') + '"'
        return text

    return "".join(",".join(map(cell, row)) + "\n" for row in rows)


def _layout(point: Point) -> object:
    grid = point.spectrum.frequency.tobytes() if point.spectrum else None
    return tuple(point.bias.known()), point.ports, grid


def _split(
    dataset: Dataset, suffix: str, text: Callable[[Dataset], str], key: Callable[[Point], object]
) -> Files:
    parts = [Dataset(tuple(g), bipolar=dataset.bipolar) for _, g in groupby(dataset.points, key)]
    if len(parts) == 1:
        return {f"data.{suffix}": text(parts[0])}
    return {f"data-{number}.{suffix}": text(part) for number, part in enumerate(parts, 1)}


def _entries(ports: int) -> list[tuple[int, int]]:
    return [(i + 1, j + 1) for i in range(ports) for j in range(ports)]


def _parts(point: Point) -> list[list[float]]:
    """Per frequency: hertz, and real and imaginary parts in the order 11, 12, 21, 22."""
    if point.spectrum is None:
        return []
    s = np.ascontiguousarray(point.spectrum.s).reshape(len(point.spectrum.s), -1)
    rows: list[list[float]] = np.column_stack([point.spectrum.frequency, s.view(float)]).tolist()
    return rows


def _csv_text(dataset: Dataset) -> str:
    ports = max(point.ports for point in dataset.points)
    names = usual_names(dataset.bipolar)
    heads = ["point", *(f"{name} ({'V' if q[0] == 'v' else 'A'})" for q, name in names.items())]
    network = [f"S{i}{j} {part}" for i, j in _entries(ports) for part in ("re", "im")]
    network = ["frequency (Hz)", *network] if ports else []
    rows: list[Sequence[str | float | None]] = [[*heads, *network, "flags", "source"]]
    for number, point in enumerate(dataset.points, 1):
        bias, notes = vars(point.bias).values(), (",".join(point.flags), point.source)
        rows += [[number, *bias, *parts, *notes] for parts in _parts(point)]
        if point.spectrum is None:
            rows.append([number, *bias, *[None] * len(network), *notes])
    return format_csv(rows)


def _mdif_text(dataset: Dataset) -> str:
    names, points = usual_names(dataset.bipolar), dataset.points
    lines = [f"! {one_line(comment)}" for comment in (UNITS_COMMENT, *flag_comments(points))]
    if points[0].spectrum is None:
        heads = [f"{names[quantity]}(real)" for quantity in points[0].bias.known()]
        table = np.array([[n, *point.bias.known().values()] for n, point in enumerate(points, 1)])
        lines += ["BEGIN DC", f"% point(real) {' '.join(heads)}", *format_rows(table), "END"]
    for number, point in enumerate(points, 1):
        if point.spectrum:
            heads = [f"n{j}{i}{part}" for i, j in _entries(point.ports) for part in "xy"]
            lines += [f"VAR point(real) = {number}"]
            lines += [
                f"VAR {names[q]}(real) = {value!r}" for q, value in point.bias.known().items()
            ]
            lines += ["BEGIN ACDATA", f"# Hz S RI R {Z0:g}", f"% F {' '.join(heads)}"]
            lines += [*network_rows(point.spectrum), "END", ""]
    return "\n".join([*lines, ""])


def _mdm_text(dataset: Dataset) -> str:
    points, spectrum = dataset.points, dataset.points[0].spectrum
    names = {q: name.lower() for q, name in usual_names(dataset.bipolar).items()}
    nodes = dict(zip("12", "BC" if dataset.bipolar else "GD", strict=True))

    def source(quantity: str) -> str:
        node = nodes[quantity[1]]
        return f"  {names[quantity]} {quantity[0].upper()} {node} GROUND SMU{quantity[1]}"

    def listed(order: int, values: Sequence[float]) -> str:
        return f"LIST {order} {len(values)} {' '.join(map(repr, values))}"

    grid, first = _grid(points), 2 if spectrum else 1
    outputs = [quantity for quantity in points[0].bias.known() if quantity not in grid]
    header = [f"  freq F {listed(1, spectrum.frequency.tolist())}"] if spectrum else []
    header += [f"{source(q)} 0 {listed(n, grid[q])}" for n, q in enumerate(grid, first)]
    header += (
        [] if grid else [f"  point P point DEFAULT LIN {first} 1 {len(points)} {len(points)} 1"]
    )
    header += [" ICCAP_OUTPUTS", *(f"{source(quantity)} M" for quantity in outputs)]
    if spectrum:
        header.append(f"  S S {nodes['1']} {nodes['2']} GROUND NWA M")
    lines = ["! VERSION = 6.00", *(f"! {one_line(comment)}" for comment in flag_comments(points))]
    lines += ["BEGIN_HEADER", " ICCAP_INPUTS", *header, "END_HEADER"]

    # The innermost sweep runs down the rows, and the others make the blocks.
    inputs = [names[quantity] for quantity in grid] or ["point"]
    inner, outer = ("freq", inputs) if spectrum else (inputs[0], inputs[1:])
    network = [f"{part}:S({i},{j})" for i, j in _entries(points[0].ports) for part in "RI"]
    readings = [
        {"point": n} | {names[q]: value for q, value in point.bias.known().items()}
        for n, point in enumerate(points, 1)
    ]
    pairs = zip(points, readings, strict=True)
    for levels, block in groupby(pairs, lambda pair: [pair[1][name] for name in outer]):
        lines += ["", "BEGIN_DB"]
        lines += [f" ICCAP_VAR {name} {level!r}" for name, level in zip(outer, levels, strict=True)]
        lines += ["", f" #{' '.join([inner, *(names[q] for q in outputs), *network])}"]
        for point, values in block:
            dc = [values[names[quantity]] for quantity in outputs]
            rows = _parts(point) or [[values[inner]]]
            lines += [" ".join(map(repr, [row[0], *dc, *row[1:]])) for row in rows]
        lines.append("END_DB")
    return "\n".join([*lines, ""])


def _grid(points: Sequence[Point]) -> dict[str, list[float]]:
    """Each forced quantity's levels, the fastest first, or nothing if they make no full grid."""
    biases = [point.bias.known() for point in points]
    for fast, slow in (("v1", "v2"), ("v2", "v1"), ("i1", "v2"), ("v2", "i1")):
        if fast in biases[0] and slow in biases[0]:
            levels = {q: list(dict.fromkeys(bias[q] for bias in biases)) for q in (fast, slow)}
            pairs = [(bias[slow], bias[fast]) for bias in biases]
            complete = len(levels[fast]) * len(levels[slow]) == len(pairs)
            if complete and pairs == list(product(levels[slow], levels[fast])):
                return levels
    return {}
