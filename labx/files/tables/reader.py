"""Tables: I-V in long, wide or B1500 EasyEXPERT form, S-parameters, and lists of files' biases."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from labx.data.dataset import Dataset, Point, joined
from labx.data.limits import check_point_count
from labx.files.bias.sources import BiasTable, table_key, with_stated_bias
from labx.files.bias.terminals import NUMBER, Terminals, quantity_of
from labx.files.networks.conversion import gather_network, tidy_spectrum, to_complex
from labx.files.tables.easyexpert import as_long_table
from labx.files.tables.headings import Heading, read_heading
from labx.files.tables.sheets import Row, Sheet, is_workbook, read_text_sheet, read_workbook
from labx.files.text import NotDataError

_FORMS = {("re", "im"): "RI", ("mag", "deg"): "MA", ("db", "deg"): "DB"}
_MOST_TITLE_ROWS = 1000


@dataclass(frozen=True)
class _Table:
    sheet: Sheet
    titles: list[str]
    headings: dict[int, Heading]
    width: int
    rows: list[Row]

    def text(self, row: Row, name: str) -> str:
        cells = [row[1][i] for i, heading in self.headings.items() if heading.name == name]
        return cells[0].removeprefix("'") if cells else ""

    def numbers(self, row: Row, columns: Sequence[int]) -> dict[str, float]:
        line, cells = row
        return {
            heading.name: self.sheet.number(line, cells[i], heading.name, heading.exponent or 0)
            for i in columns
            for heading in [self.headings[i]]
        }


def read_table(path: Path) -> Dataset | BiasTable:
    sheets = read_workbook(path) if is_workbook(path) else [read_text_sheet(path)]
    tables = [table for sheet in sheets for table in _find_tables(as_long_table(sheet))]
    if not tables:
        rows = (cells for sheet in sheets for _, cells in sheet.rows[:_MOST_TITLE_ROWS])
        held = ", ".join(max(rows, key=_words_in, default=["nothing"]))[:200]
        raise NotDataError(
            f"{path} holds {held}, and no I-V or S-parameter columns. Head the columns like "
            "'Vgs, Vds, Id (mA)', or save the S-parameters as Touchstone."
        )
    parts = [Dataset((), sheet.warnings) for sheet in sheets]
    for table in tables:
        names = [heading.name for heading in table.headings.values()]
        if "file" in names and "freq" not in names:
            return _bias_table(table, path)
        part = _networks(table) if "freq" in names else _curves(table)
        if not part.points:
            raise NotDataError(
                f"{table.sheet.source} has headings but no readings. Export it again."
            )
        parts.append(with_stated_bias(part, path, table.titles))
    return joined(parts)


def _words_in(cells: list[str]) -> int:
    return sum(not re.fullmatch(NUMBER, cell) for cell in cells if cell)


def _find_tables(sheet: Sheet) -> list[_Table]:
    """Each row of headings starts a table. Text above it is its title."""
    tables: list[_Table] = []
    titles: list[str] = []
    for place, (line, cells) in enumerate(sheet.rows):
        below = sheet.rows[place + 1][1] if place + 1 < len(sheet.rows) else []
        numeric = [i for i, cell in enumerate(cells) if re.match(r"[+-]?[.,]?\d", cell)]
        is_text = not (tables and tables[-1].headings.keys() & numeric)
        if (is_text or "\\" in cells[0]) and (headings := _headings(sheet, line, cells, below)):
            tables.append(_Table(sheet, titles, headings, len(cells), []))
            titles = []
        elif tables and (not is_text or _is_data(tables[-1], cells)):
            width = max(tables[-1].headings) + 1
            if len(cells) < width and not any(h.fixed for h in tables[-1].headings.values()):
                raise sheet.error(line, "This row lacks a column. Correct it or copy it again.")
            if any(cells[tables[-1].width :]):
                raise sheet.error(
                    line, "This row has more cells than there are headings. Correct it."
                )
            tables[-1].rows.append((line, cells + [""] * (width - len(cells))))
        elif len(titles) < _MOST_TITLE_ROWS:
            titles.append(" ".join(cells))
        elif not tables:
            break
    return tables


def _is_data(table: _Table, cells: list[str]) -> bool:
    """A row with no number may be a point of unknown bias, and is otherwise a title or units."""
    return any(h.name == "file" and i < len(cells) and cells[i] for i, h in table.headings.items())


def _headings(sheet: Sheet, line: int, cells: list[str], below: list[str]) -> dict[int, Heading]:
    if corner := re.fullmatch(r"(.+?)\s*\\\s*(\w+).*", cells[0]):
        cells = [corner[1], *(cell and f"{corner[2]}={cell}" for cell in cells[1:])]
    is_units = all(re.fullmatch(r"[\[(]?(.?[VA](/\w+)?|.?Hz|s|-|)[\])]?", cell) for cell in below)
    units = {i: cell for i, cell in enumerate(below) if is_units and cell.strip("[]()") != "-"}
    found = {i: h for i, cell in enumerate(cells) if (h := read_heading(cell, units.get(i, "")))}
    names = {heading.name for heading in found.values()}
    bias = {quantity_of(h.name) for h in found.values() if h.is_bias and not h.fixed}
    wide = bias and any(heading.fixed for heading in found.values())
    network = "freq" in names and any(re.match(r"s\d", name) for name in names)
    if not (len(bias - {None}) > 1 or wide or network or (bias and names & {"file", "point"})):
        return {}
    for i, heading in found.items():
        if heading.exponent is None:
            raise sheet.error(
                line, f"Cannot read the unit or bias in '{cells[i]}'. Use V, A or Hz."
            )
    keys = [(h.name, h.curve, *h.fixed.items()) for h in found.values()]
    repeated = [key[0] for key in keys if keys.count(key) > 1]
    if repeated and not wide:
        raise sheet.error(line, f"Two columns are headed {repeated[0]}. Rename or remove one.")
    return {i: h for i, h in found.items() if network or not re.match(r"freq|s\d", h.name)}


def _curves(table: _Table) -> Dataset:
    """A long table is one curve. A wide one has several, each with the columns to its left."""
    common: dict[str, int] = {}
    curves: dict[object, tuple[dict[str, float], dict[str, int]]] = {}
    for i, heading in table.headings.items():
        if heading.is_bias and (heading.fixed or heading.curve):
            key = heading.curve, *heading.fixed.items()
            curves.setdefault(key, (heading.fixed, dict(common)))[1][heading.name] = i
        elif heading.is_bias:
            common[heading.name] = i
    check_point_count(len(table.rows) * max(len(curves), 1), table.sheet.source)
    points, gaps, bipolar = [], [], False
    for fixed, own in curves.values() or [({}, {})]:
        columns = common | own
        terminals = Terminals([*fixed, *columns])
        bipolar |= terminals.bipolar
        for row in table.rows:
            values = table.numbers(row, list(columns.values()))
            if curves and not any(row[1][i] for i in own.values() if i not in common.values()):
                continue
            if any(map(math.isnan, values.values())) and not table.text(row, "point"):
                gaps.append(row[0])
            points.append(Point(terminals.bias(fixed | values), flags=_flags(table, row)))
    warnings = [
        f"{table.sheet.source}: {len(gaps)} readings are missing or overflowed, the first on line "
        f"{gaps[0] + 1}."
        for _ in gaps[:1]
    ]
    return Dataset(tuple(points), tuple(warnings), bipolar)


def _networks(table: _Table) -> Dataset:
    """Rows that follow each other with one bias make one point."""
    bias_columns = [i for i, heading in table.headings.items() if heading.is_bias]
    rf_columns = [i for i, h in table.headings.items() if re.match(r"freq|s\d", h.name)]
    terminals = Terminals(table.headings[i].name for i in bias_columns)
    forced = [i for i in bias_columns if table.headings[i].name.startswith("v")]
    points, warnings = [], []
    for _, group in groupby(
        table.rows, lambda r: (table.text(r, "point"), [r[1][i] for i in forced])
    ):
        rows = list(group)
        point = Point(
            terminals.bias(table.numbers(rows[0], bias_columns)), None, _flags(table, rows[0])
        )
        if table.text(rows[0], "freq"):
            readings = [table.numbers(row, rf_columns) for row in rows]
            columns = {name: np.array([each[name] for each in readings]) for name in readings[0]}
            entries = {
                name[:3]: to_complex(values, columns[f"{name[:3]} {second}"], form)
                for name, values in columns.items()
                for (first, second), form in _FORMS.items()
                if name[4:] == first and f"{name[:3]} {second}" in columns
            }
            source, lines = table.sheet.source, [line for line, _ in rows]
            matrices = gather_network(entries, source)[1]
            spectrum, notes = tidy_spectrum(columns["freq"], matrices, source, lines=lines)
            point = replace(point, spectrum=spectrum)
            warnings += notes
        points.append(point)
    return Dataset(tuple(points), tuple(warnings), terminals.bipolar)


def _bias_table(table: _Table, path: Path) -> BiasTable:
    columns = [i for i, heading in table.headings.items() if heading.is_bias]
    terminals = Terminals(table.headings[i].name for i in columns)
    biases = {}
    for row in table.rows:
        name = table.text(row, "file")
        if table_key(name) in biases:
            raise table.sheet.error(row[0], f"'{name}' is listed twice. Remove one.")
        biases[table_key(name)] = terminals.bias(table.numbers(row, columns))
    return BiasTable(path, biases, terminals.bipolar)


def _flags(table: _Table, row: Row) -> tuple[str, ...]:
    return tuple(filter(None, table.text(row, "flags").split(",")))
