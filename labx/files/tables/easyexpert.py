"""B1500 EasyEXPERT exports, whose columns leave out the stepped and the constant variables."""

from collections.abc import Collection
from dataclasses import replace

from labx.files.bias.terminals import is_bias_name, plain_name
from labx.files.tables.sheets import Row, Sheet, is_number

_Settings = dict[str, Row]
_KEYWORDS = ("dimension", "setuptitle", "testparameter", "dutparameter", "metadata", "analysis")


def as_long_table(sheet: Sheet, named: Collection[str] = ()) -> Sheet:
    """Any other kind of sheet passes through. `named` are the user's headings, in lower case."""
    if not any(cells[0].casefold() == "dataname" for _, cells in sheet.rows):
        return sheet
    records: list[tuple[_Settings, list[Row]]] = []
    settings: _Settings = {}
    for line, (first, *cells) in sheet.rows:
        keyword = first.casefold()
        if keyword == "dataname":
            if not any(cells):
                raise sheet.error(line, "DataName names no columns. Export it again.")
            records.append((dict(settings), [(line, _trimmed(cells))]))
        elif keyword == "datavalue" and records:
            if not cells:
                raise sheet.error(line, "DataValue has no readings. Export it again.")
            records[-1][1].append((line, cells))
        elif (
            records
            and not keyword.startswith(_KEYWORDS)
            and _looks_like_readings(records[-1][1], line, cells)
        ):
            raise sheet.error(line, "These readings are not marked DataValue. Export it again.")
        elif keyword == "setuptitle":
            settings = {}
        elif keyword == "testparameter" and cells:
            settings[cells[0].casefold()] = line, cells[1:]
        else:
            settings[keyword] = line, cells
    rows, added = [], {}
    for settings, table in records:
        completed = _completed(sheet, settings, table, named)
        added[table[0][0]] = len(completed[0][1]) - len(table[0][1])
        rows += completed
    return replace(sheet, rows=rows, added=added)


def _completed(
    sheet: Sheet, settings: _Settings, table: list[Row], named: Collection[str]
) -> list[Row]:
    (line, names), *rows = table

    def cell(key: str, place: int = 0) -> str:
        cells = settings.get(key, (0, []))[1]
        return cells[place] if place < len(cells) else ""

    def number(key: str, name: str) -> float:
        if not cell(key):
            raise sheet.error(line, f"Neither a column nor '{key}' gives {name}. Export it too.")
        return sheet.number(settings[key][0], cell(key), name, 0)

    if cell("dimension1") and cell("dimension2"):
        declared = number("dimension1", "the size") * number("dimension2", "the size")
        if declared != len(rows):
            problem = f"{declared:g} rows are declared but {len(rows)} follow. Export it again."
            raise sheet.error(line, problem)
    added: dict[str, list[str]] = {}
    for place, function in enumerate(settings.get("channel.func", (0, []))[1]):
        forces_current = cell("channel.mode", place).upper().startswith("I")
        name = cell("channel.iname" if forces_current else "channel.vname", place)
        if name and plain_name(name) in map(plain_name, names):
            continue
        if not is_bias_name(name) and name.casefold() not in named:
            if function.upper() != "VAR2":
                continue
            if not name:
                raise sheet.error(line, "The settings name no stepped variable. Export it again.")
            problem = f"The stepped '{name}' is no known terminal. Name it like --column v1={name}."
            raise sheet.error(line, problem)
        if function.upper() == "VAR2":
            start, step, count = (
                number(f"measurement.secondary.{key}", name) for key in ("start", "step", "count")
            )
            if not (1 <= count <= len(rows) and len(rows) % count == 0):
                raise sheet.error(line, f"The rows do not make {count:g} curves. Export it again.")
            steps = (row * int(count) // len(rows) for row in range(len(rows)))
            added[name] = [
                sheet.cell_of(float(f"{round(start + n * step, 15):.12g}")) for n in steps
            ]
        elif function.upper() == "CONST" and cell("measurement.bias.source", place):
            added[name] = [cell("measurement.bias.source", place)] * len(rows)
    return [
        (line, [*added, *names]),
        *((n, [*(v[i] for v in added.values()), *cells]) for i, (n, cells) in enumerate(rows)),
    ]


def _looks_like_readings(table: list[Row], line: int, cells: list[str]) -> bool:
    """Right under a record's rows, and with a number for each of its columns."""
    filled = _trimmed(cells)
    is_next = line == table[-1][0] + 1 and len(filled) == len(table[0][1]) > 1
    return is_next and all(map(is_number, filled))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]
