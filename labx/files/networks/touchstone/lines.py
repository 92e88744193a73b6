"""Sorts the lines of a Touchstone file into keywords, option lines, comments and rows."""

import math
import re
from dataclasses import dataclass, field

from labx.files.text import TextFile, split_numbers

COMMENT_MARKS = ("!", "#", ";", "%", "//")
_DIGITS = frozenset("0123456789+-.")
_PORT_IMPEDANCE = re.compile(r"!\s*port impedance\s*([-+.\d].*)", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"![-+.\deE\s]*\d[.\s]*")
# A semicolon may also separate numbers, and 1.#QNAN is one.
_REMARK = re.compile(r"!|\s#|;\s*(?!nan|inf)[a-z]", re.IGNORECASE)
_NOT_ROWS = ("noise data", "begin information", "end", "reference")


@dataclass
class Contents:
    keywords: dict[str, tuple[int, list[str]]] = field(default_factory=dict)
    hash_lines: list[tuple[int, str]] = field(default_factory=list)
    """The option line is among them. Some programs begin comments so too."""
    header: list[tuple[int, str]] = field(default_factory=list)
    """The other comments above the data."""
    rows: list[int] = field(default_factory=list)
    noise_rows: list[int] = field(default_factory=list)
    """Only version 2 marks them."""
    port_impedances: list[tuple[int, str]] = field(default_factory=list)
    """Field solvers state them in a comment after each row."""

    def keyword(self, name: str, default: str) -> tuple[int, str]:
        line, words = self.keywords.get(name, (0, []))
        return line, words[0].casefold() if words else default


def sort_lines(file: TextFile) -> Contents:
    """Remarks at the ends of rows are cut from `file.lines`, which leaves only their numbers."""
    contents, section, impedance_line = Contents(), "", -2
    for line, full in enumerate(file.lines):
        plain = "!" not in full and "#" not in full and ";" not in full
        if plain and full[:1] in _DIGITS and section not in _NOT_ROWS:
            contents.rows.append(line)
        elif full.startswith("#"):
            if section != "begin information":
                contents.hash_lines.append((line, full[1:].partition("!")[0]))
        elif full.startswith(COMMENT_MARKS):
            if not contents.rows:
                contents.header.append((line, full.lstrip("!;%/ \t")))
            elif match := _PORT_IMPEDANCE.match(full):
                contents.port_impedances.append((impedance_line := line, match[1]))
            elif line == impedance_line + 1 and _ONLY_NUMBERS.fullmatch(full):
                first, text = contents.port_impedances[-1]
                contents.port_impedances[-1], impedance_line = (first, f"{text} {full[1:]}"), line
        elif match := re.match(r"\[(.*?)\]([^!]*)", full):
            section = " ".join(match[1].casefold().split())
            contents.keywords[section] = line, match[2].split()
        elif section not in ("begin information", "end"):
            _add_row(file, contents, section, line)
    return contents


def _add_row(file: TextFile, contents: Contents, section: str, line: int) -> None:
    text = _REMARK.split(file.lines[line], maxsplit=1)[0].strip()
    if not text.strip(", \t"):
        return
    if section == "reference":
        given = contents.keywords[section][1]
        if len(given) < file.count(*contents.keyword("number of ports", "2")):
            given.extend(text.split())
            return
    file.lines[line] = text
    (contents.noise_rows if section == "noise data" else contents.rows).append(line)


def count_ports(file: TextFile, contents: Contents) -> int:
    suffix = re.fullmatch(r"\.[a-z](\d+)p", file.path.suffix.casefold())
    default = suffix[1] if suffix else str(_ports_by_shape(file, contents.rows))
    line, word = contents.keyword("number of ports", default)
    if not (ports := file.count(line, word)):
        raise file.error(None, "It is marked as having no ports. Correct its name or header.")
    return ports


def _ports_by_shape(file: TextFile, rows: list[int]) -> int:
    """A line with a frequency holds an odd count of numbers, and those that go on hold pairs."""
    numbers = 0
    for row in rows:
        count = len(split_numbers(file.lines[row]))
        if numbers and count % 2:
            break
        numbers += count
    ports = math.isqrt(numbers // 2)
    return ports if ports and numbers == 2 * ports**2 + 1 else 2


def row_width(file: TextFile, contents: Contents, ports: int) -> int:
    """How many numbers one frequency has."""
    line, layout = contents.keyword("matrix format", "full")
    if layout not in ("full", "lower", "upper"):
        raise file.error(line, f"Unknown matrix format '{layout}'. Use Full, Lower or Upper.")
    return 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
