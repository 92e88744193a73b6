"""Turns CSV, TSV and xlsx files into rows of text cells, and cells into numbers."""

import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from labx.data.limits import MOST_BYTES, MOST_POINTS, check_point_count
from labx.errors import InputError
from labx.files.bias.terminals import NUMBER, OVERFLOW, exponent_of, scaled
from labx.files.text import NotDataError, TextFile, doubt_the_end, read_bytes, read_text

Row = tuple[int, list[str]]
"""Its line, counted from 0, and its cells."""

_MISSING = re.compile(r"|-+|[+-]?(nan|inf(inity)?)|#?n/?a|null|none|#[a-z/0]+[!?]", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_MOST_COLUMNS = 16_384


@dataclass(frozen=True)
class Sheet:
    source: str
    rows: list[Row]
    """Without the blank ones."""
    warnings: tuple[str, ...] = ()

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.source}, line {line + 1}: {problem}")

    def number(self, line: int, cell: str, name: str, exponent: int) -> float:
        """NaN for a reading that is missing or overflowed. A unit in the cell wins."""
        if _MISSING.fullmatch(cell):
            return math.nan
        text = cell
        if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != self._decimal_mark:
            text = cell.replace(grouped[1], "")
        match = re.fullmatch(rf"({NUMBER})\s*(\S*)", text)
        own = (exponent_of(name, match[2]) if match[2] else exponent) if match else None
        if match is None or own is None:
            raise self.error(line, f"'{cell[:40]}' under {name} is not a number. Correct it.")
        if {".": ",", ",": "."}[self._decimal_mark] in match[1]:
            raise self.error(line, f"'{cell}' has another decimal mark than the rest. Correct it.")
        value = scaled(match[1], own)
        return value if abs(value) < OVERFLOW else math.nan

    def cell_of(self, value: float) -> str:
        return f"{value:.15e}".replace(".", self._decimal_mark)

    @cached_property
    def _decimal_mark(self) -> str:
        """By the numbers that cannot be groups of thousands, as 1,234 can. Else by the rest."""
        votes = {(clear, mark): 0 for clear in (True, False) for mark in ".,"}
        for _, cells in self.rows[:5000]:
            for cell in cells:
                if match := re.fullmatch(
                    r"[+-]?[\d.,' ]*([.,])\d+(?:[eE][+-]?\d+)?\s?\w{0,2}", cell
                ):
                    grouped = _GROUPED.fullmatch(cell)
                    votes[not (grouped and grouped[1] == match[1]), match[1]] += 1
        return max(".,", key=lambda mark: (votes[True, mark], votes[False, mark]))


def is_workbook(path: Path) -> bool:
    return path.suffix.casefold() in (".xlsx", ".xlsm")


def read_text_sheet(path: Path) -> Sheet:
    text = read_text(path, MOST_BYTES).replace("\ufeff", "").replace("\u200b", "")
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)
    lines = text.split("\n")
    separator = _separator(lines)
    rows: Iterable[Row]
    if separator:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = ((reader.line_num - 1, cells) for cells in reader)
    else:
        rows = enumerate(re.findall(r"\S+(?: [\[(][^\s\])]*[\])])?", line) for line in lines)
    try:
        sheet = _sheet(str(path), rows)
    except csv.Error:
        raise InputError(f"{path} has a quotation mark that is never closed. Remove it.") from None
    last_cells = [
        (line, cells[-1]) for line, cells in sheet.rows if re.fullmatch(NUMBER, cells[-1])
    ]
    return replace(sheet, warnings=tuple(doubt_the_end(TextFile(path, lines), last_cells)))


def read_workbook(path: Path) -> list[Sheet]:
    """Formulas count by the values that were saved with them."""
    import openpyxl  # Slow to import.

    content = io.BytesIO(read_bytes(path, MOST_BYTES))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
                raise InputError(f"{path} unpacks to over {MOST_BYTES / 1e6:g} MB. Split it.")
        sheets = []
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # They may be false.
                values = page.iter_rows(values_only=True)
                cells = (["" if cell is None else str(cell) for cell in row] for row in values)
                sheets.append(_sheet(f"{path}, sheet '{page.title}'", enumerate(cells)))
        return sheets
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise NotDataError(
            f"{path} is not a readable workbook. Save it again, or as CSV."
        ) from None


def _sheet(source: str, rows: Iterable[Row]) -> Sheet:
    kept = []
    for line, row in rows:
        cells = [unicodedata.normalize("NFKC", cell).strip() for cell in row[:_MOST_COLUMNS]]
        if any(cells):
            kept.append((line, cells))
        check_point_count(line // 5 if line > MOST_POINTS else 0, source)
    return Sheet(source, kept)


def _separator(lines: list[str]) -> str | None:
    """None for spaces. A comma comes last, since it may be the decimal mark."""
    if match := re.fullmatch(r"\"?sep=(.)\"?", lines[0].strip(" "), re.IGNORECASE):
        return match[1]
    filled = [re.sub(r'"[^"]*"', "x", line) for line in lines[-400:] if re.search(r"\d", line)]
    for separator in ";\t|,":
        if separator == "," and all(
            re.fullmatch(rf"\s*({NUMBER}\s+)+{NUMBER}\s*", line[:500]) for line in filled[-2:]
        ):
            break
        if 2 * sum(separator in line.strip() for line in filled) >= max(len(filled), 1):
            return separator
    return None
