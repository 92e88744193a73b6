"""Two-port Touchstone files, versions 1 and 2.

scikit-rf's reader is not used: it names no line in its errors, and takes a row that is out of
order for the start of noise data, dropping the rest of the file in silence.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from labx.data import Bias, Dataset, Point
from labx.engine.spectrum import Z0, Spectrum
from labx.formats.networks import tidy_spectrum, to_complex
from labx.formats.text import TextFile, split_numbers

_UNITS = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "THZ": 1e12}
# Version 1 divides by the reference impedance to these powers.
_NORMALISATION = {"S": 0, "Z": 1, "Y": -1, "H": [[1, 0], [0, -1]], "G": [[-1, 0], [0, 1]]}
_NOISE_WIDTH = 5


@dataclass
class _Contents:
    options: tuple[int, list[str]] | None = None
    keywords: dict[str, tuple[int, list[str]]] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)

    def keyword(self, name: str, default: str) -> tuple[int, str]:
        line, words = self.keywords.get(name, (0, []))
        return line, words[0].casefold() if words else default


def read_touchstone(file: TextFile) -> Dataset:
    contents = _scan(file)
    _check_two_ports(file, contents)
    scale, kind, form, resistance = _options(file, contents)
    line, layout = contents.keyword("matrix format", "full")
    order = {"full": [0, 2, 1, 3], "lower": [0, 1, 1, 2], "upper": [0, 1, 1, 2]}.get(layout)
    if order is None:
        raise file.error(line, f"Unknown matrix format '{layout}'. Use Full, Lower or Upper.")
    if layout == "full" and contents.keyword("two-port data order", "21_12")[1] == "12_21":
        order = [0, 1, 2, 3]

    lines, records = _records(file, contents.rows, 2 * max(order) + 3)
    line, declared = contents.keyword("number of frequencies", str(len(records)))
    if file.count(line, declared) != len(records):
        problem = f"{declared} frequencies are declared but {len(records)} follow. Export it again."
        raise file.error(line, problem)
    table = np.array(records)
    matrices = to_complex(table[:, 1::2], table[:, 2::2], form)[:, order].reshape(-1, 2, 2)
    if "version" not in contents.keywords and kind != "S":
        matrices *= resistance ** np.array(_NORMALISATION[kind], dtype=float)
    reference = [resistance] * 2
    if "reference" in contents.keywords:
        reference = file.numbers(*contents.keywords["reference"])
        if len(reference) != 2:
            raise file.error(contents.keywords["reference"][0], "Give one impedance per port.")
    spectrum, warnings = tidy_spectrum(
        table[:, 0] * scale,
        matrices,
        str(file.path),
        kind=kind,
        reference=np.array(reference, dtype=complex),
        lines=lines,
    )
    return Dataset((Point(Bias(), spectrum),), tuple(warnings))


def format_touchstone(spectrum: Spectrum, comments: Sequence[str]) -> str:
    """Version 1, with every digit, so that reading it back gives the same numbers."""
    pairs = np.ascontiguousarray(spectrum.s.transpose(0, 2, 1)).reshape(-1, 4).view(np.float64)
    rows = np.column_stack([spectrum.frequency, pairs]).tolist()
    header = [*(f"! {' '.join(comment.split())}" for comment in comments), f"# Hz S RI R {Z0:g}"]
    return "\n".join([*header, *(" ".join(map(repr, row)) for row in rows), ""])


def _scan(file: TextFile) -> _Contents:
    contents, section = _Contents(), ""
    for line, full in enumerate(file.lines):
        text = full.partition("!")[0].strip()
        if match := re.match(r"\[(.*?)\](.*)", text):
            section = " ".join(match[1].casefold().split())
            contents.keywords[section] = line, match[2].split()
        elif not text or section in ("noise data", "begin information", "end"):
            continue
        elif text.startswith("#"):
            if contents.options and contents.rows and text[1:].split() != contents.options[1]:
                raise file.error(line, "The options change partway. Split the file here.")
            contents.options = contents.options or (line, text[1:].split())
        elif section == "reference" and len(contents.keywords[section][1]) < 2:
            contents.keywords[section][1].extend(text.split())
        elif words := split_numbers(text):
            contents.rows.append((line, words))
    return contents


def _check_two_ports(file: TextFile, contents: _Contents) -> None:
    suffix = re.fullmatch(r"\.[a-z](\d+)p", file.path.suffix.casefold())
    ports = file.count(*contents.keyword("number of ports", suffix[1] if suffix else "2"))
    if ports != 2:
        problem = f"This is a {ports}-port file. Save the transistor's two ports as an .s2p file."
        raise file.error(None, problem)
    if "mixed-mode order" in contents.keywords:
        raise file.error(None, "These are mixed-mode data. Save single-ended S-parameters.")


def _options(file: TextFile, contents: _Contents) -> tuple[float, str, str, float]:
    if contents.options is None:
        problem = "No option line gives the units. Add one above the data, like '# GHz S MA R 50'."
        raise file.error(None, problem)
    line, given = contents.options
    scale, kind, form, resistance = 1e9, "S", "MA", Z0
    words = (word.upper() for word in given)
    for word in words:
        if word in _UNITS:
            scale = _UNITS[word]
        elif word in _NORMALISATION:
            kind = word
        elif word in ("RI", "MA", "DB"):
            form = word
        elif word == "R":
            (resistance,) = file.numbers(line, [next(words, "").replace(",", ".")])
        else:
            raise file.error(line, f"Unknown option '{word}'. Write it like '# GHz S MA R 50'.")
    if not 0 < resistance < np.inf:
        raise file.error(line, "The reference impedance must be positive. Correct it.")
    return scale, kind, form, resistance


def _records(
    file: TextFile, rows: list[tuple[int, list[str]]], width: int
) -> tuple[list[int], list[list[float]]]:
    """Each frequency's first line and its numbers, which may be wrapped over several lines."""
    lines: list[int] = []
    records: list[list[float]] = []
    for index, (line, words) in enumerate(rows):
        numbers = file.numbers(line, words)
        if records and len(records[-1]) < width:
            records[-1] += numbers
        elif _noise_begins(rows, index, numbers[0], records):
            return lines, records
        else:
            lines.append(line)
            records.append(numbers)
        if len(records[-1]) > width:
            problem = f"This row does not hold the {width} numbers of a two-port. Export it again."
            raise file.error(lines[-1], problem)
    if not records:
        raise file.error(None, "There are no network data in this file. Export it again.")
    if len(records[-1]) < width or _last_number_is_cut(file, rows):
        raise file.error(lines[-1], "The file ends partway through this row. Copy it again.")
    return lines, records


def _noise_begins(
    rows: list[tuple[int, list[str]]], index: int, frequency: float, records: list[list[float]]
) -> bool:
    return (
        bool(records)
        and records[0][0] <= records[-1][0] >= frequency
        and all(len(rows[i][1]) == _NOISE_WIDTH for i in range(index, len(rows)))
    )


def _last_number_is_cut(file: TextFile, rows: list[tuple[int, list[str]]]) -> bool:
    """With no line end after it, a last number shorter than all those above has lost digits."""
    if rows[-1][0] < len(file.lines) - 1 or len(rows) < 4:
        return False
    *above, last = (len(words[-1].partition(".")[2]) for _, words in rows)
    return len(set(above)) == 1 and last < above[0]
