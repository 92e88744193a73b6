"""The one place where bytes become lines and lines become numbers."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labx.engine.arrays import Floats
from labx.errors import InputError

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE)


@dataclass(frozen=True)
class TextFile:
    path: Path
    lines: list[str]
    """Stripped, and counted from 0. The last is empty if the file ends with a line end."""

    def error(self, line: int | None, problem: str) -> InputError:
        where = "" if line is None else f", line {line + 1}"
        return InputError(f"{self.path}{where}: {problem}")

    def numbers(self, line: int, words: Sequence[str]) -> list[float]:
        values = []
        for word in words:
            try:
                values.append(float(word))
            except ValueError:
                problem = f"'{word[:40]}' is not a number. Correct it or export the file again."
                raise self.error(line, problem) from None
        return values

    def count(self, line: int, word: str) -> int:
        if not re.fullmatch(r"\d{1,12}", word):
            raise self.error(line, f"'{word[:40]}' is not a count. Export the file again.")
        return int(word)

    def table(self, rows: Sequence[int], width: int) -> Floats:
        """The numbers on these lines, each of which must hold `width` of them."""
        try:
            words = [self.lines[row].replace(",", " ").split() for row in rows]
            return np.array(words, dtype=np.float64).reshape(len(rows), width)
        except ValueError:
            return np.array([self._row(row, width) for row in rows])

    def _row(self, line: int, width: int) -> list[float]:
        values = self.numbers(line, split_numbers(self.lines[line]))
        if len(values) != width:
            problem = f"Found {len(values)} numbers where {width} belong. Export the file again."
            raise self.error(line, problem)
        return values


def read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    # Old DOS programs end a file with Ctrl-Z.
    text = _decode(raw).rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save or export it as plain text.")
    return text


def open_text(path: Path) -> TextFile:
    text = read_text(path).replace("\N{MINUS SIGN}", "-").replace("\ufeff", "")
    return TextFile(path, [line.strip() for line in text.split("\n")])


def split_numbers(line: str) -> list[str]:
    """A comma is a decimal mark where something else separates the numbers and none has a dot."""
    words = line.replace(";", " ").split()
    if "," not in line:
        return words
    if len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(word) for word in words):
        return [word.replace(",", ".") for word in words]
    return " ".join(words).replace(",", " ").split()


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKED_ENCODINGS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        # Numbers and keywords are ASCII in every code page, so only comments can suffer.
        return raw.decode("cp1252", errors="replace")
