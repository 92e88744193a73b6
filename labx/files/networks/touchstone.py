"""One-port and two-port Touchstone files, versions 1 and 2.

scikit-rf's reader is not used: it names no line in its errors, and takes a row that is out of
order for the start of noise data, dropping the rest of the file in silence.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from labx.data.dataset import Bias, Dataset, Point
from labx.engine.arrays import Complexes
from labx.engine.constants import Z0
from labx.engine.measured.spectrum import Spectrum
from labx.files.networks.conversion import as_power_waves, tidy_spectrum, to_complex
from labx.files.text import TextFile, doubt_the_end, format_rows, one_line, split_numbers

_UNITS = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "THZ": 1e12}
# Version 1 divides by the reference impedance to these powers.
_NORMALISATION = {"S": 0, "Z": 1, "Y": -1, "H": [[1, 0], [0, -1]], "G": [[-1, 0], [0, 1]]}
_NOISE_WIDTH = 5


@dataclass
class _Contents:
    options: tuple[int, list[str]] | None = None
    keywords: dict[str, tuple[int, list[str]]] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    port_impedances: list[tuple[int, list[str]]] = field(default_factory=list)
    """Field solvers state them in a comment after each row."""

    def keyword(self, name: str, default: str) -> tuple[int, str]:
        line, words = self.keywords.get(name, (0, []))
        return line, words[0].casefold() if words else default


def read_touchstone(file: TextFile) -> Dataset:
    contents = _scan(file)
    ports = _count_ports(file, contents)
    scale, kind, form, resistance = read_options(file, contents.options)
    order = _order(file, contents) if ports == 2 else [0]
    lines, records = _records(file, contents.rows, 2 * max(order) + 3)
    line, declared = contents.keyword("number of frequencies", str(len(records)))
    if file.count(line, declared) != len(records):
        problem = f"{declared} frequencies are declared but {len(records)} follow. Export it again."
        raise file.error(line, problem)
    table = np.array(records)
    matrices = to_complex(table[:, 1::2], table[:, 2::2], form)[:, order].reshape(-1, ports, ports)
    if "version" not in contents.keywords:
        matrices = denormalised(matrices, kind, resistance)
    with np.errstate(all="ignore"):
        frequency = table[:, 0] * scale
    reference = _reference(file, contents, ports, len(records), resistance)
    from_solver = contents.port_impedances and any(re.match(r"!\s*Gamma", t) for t in file.lines)
    if from_solver and kind == "S":
        matrices = as_power_waves(matrices, reference)
    spectrum, warnings = tidy_spectrum(
        frequency, matrices, str(file.path), kind=kind, reference=reference, lines=lines
    )
    warnings += doubt_the_end(file, [(line, words[-1]) for line, words in contents.rows])
    return Dataset((Point(Bias(), spectrum),), tuple(warnings))


def format_touchstone(spectrum: Spectrum, comments: Sequence[str]) -> str:
    """Version 1, which every tool reads."""
    header = [*(f"! {one_line(comment)}" for comment in comments), f"# Hz S RI R {Z0:g}"]
    return "\n".join([*header, *network_rows(spectrum), ""])


def network_rows(spectrum: Spectrum) -> list[str]:
    """Hertz, and then real and imaginary parts in the order 11, 21, 12, 22."""
    pairs = np.ascontiguousarray(spectrum.s.transpose(0, 2, 1)).reshape(len(spectrum.s), -1)
    return format_rows(np.column_stack([spectrum.frequency, pairs.view(np.float64)]))


def denormalised(matrices: Complexes, kind: str, resistance: complex) -> Complexes:
    if kind == "S":
        return matrices
    ports = matrices.shape[-1]
    powers = np.broadcast_to(np.array(_NORMALISATION[kind]), (2, 2))[:ports, :ports]
    with np.errstate(all="ignore"):
        return np.asarray(matrices * resistance ** powers.astype(float))


def _scan(file: TextFile) -> _Contents:
    contents, section = _Contents(), ""
    for line, full in enumerate(file.lines):
        text = full.partition("!")[0].strip()
        if match := re.match(r"!\s*port impedance\s*([-+.\d].*)", full, re.IGNORECASE):
            contents.port_impedances.append((line, match[1].split()))
        elif match := re.match(r"\[(.*?)\](.*)", text):
            section = " ".join(match[1].casefold().split())
            contents.keywords[section] = line, match[2].split()
        elif not text or section in ("noise data", "begin information", "end"):
            continue
        elif text.startswith("#"):
            if contents.options and contents.rows and text[1:].split() != contents.options[1]:
                raise file.error(line, "The options change partway. Split the file here.")
            contents.options = contents.options or (line, text[1:].split())
        elif section == "reference" and _awaits_reference(contents):
            contents.keywords[section][1].extend(text.split())
        elif words := split_numbers(text):
            contents.rows.append((line, words))
    return contents


def _awaits_reference(contents: _Contents) -> bool:
    ports = contents.keyword("number of ports", "2")[1]
    return len(contents.keywords["reference"][1]) < (1 if ports == "1" else 2)


def _count_ports(file: TextFile, contents: _Contents) -> int:
    suffix = re.fullmatch(r"\.[a-z](\d+)p", file.path.suffix.casefold())
    by_width = "1" if contents.rows and all(len(row) == 3 for _, row in contents.rows) else "2"
    ports = file.count(*contents.keyword("number of ports", suffix[1] if suffix else by_width))
    if ports not in (1, 2):
        problem = f"This is a {ports}-port file. Save the transistor's two ports as an .s2p file."
        raise file.error(None, problem)
    if "mixed-mode order" in contents.keywords:
        raise file.error(None, "These are mixed-mode data. Save single-ended S-parameters.")
    return ports


def _order(file: TextFile, contents: _Contents) -> list[int]:
    """Where a row holds 11, 12, 21 and 22."""
    line, layout = contents.keyword("matrix format", "full")
    if layout in ("lower", "upper"):
        return [0, 1, 1, 2]
    if layout != "full":
        raise file.error(line, f"Unknown matrix format '{layout}'. Use Full, Lower or Upper.")
    line, order = contents.keyword("two-port data order", "21_12")
    if order not in ("21_12", "12_21"):
        raise file.error(line, f"Unknown two-port order '{order}'. Use 21_12 or 12_21.")
    return [0, 1, 2, 3] if order == "12_21" else [0, 2, 1, 3]


def _reference(
    file: TextFile, contents: _Contents, ports: int, rows: int, resistance: complex
) -> Complexes:
    if stated := contents.port_impedances:
        if len(stated) != rows or any(len(words) != 2 * ports for _, words in stated):
            problem = "Not every row has its port impedances. Export it normalised to 50 ohm."
            raise file.error(stated[0][0], problem)
        return np.array([file.numbers(*row) for row in stated]).view(np.complex128)
    if "reference" not in contents.keywords:
        return np.full(ports, resistance, dtype=complex)
    line, words = contents.keywords["reference"]
    if len(words) != ports:
        raise file.error(line, "Give one reference impedance per port.")
    return np.array(file.numbers(line, [word.replace(",", ".") for word in words]), dtype=complex)


def read_options(
    file: TextFile, options: tuple[int, list[str]] | None
) -> tuple[float, str, str, complex]:
    """The frequency unit in hertz, the kind of parameter, its format and its reference."""
    if options is None:
        problem = "No option line gives the units. Add one above the data, like '# GHz S MA R 50'."
        raise file.error(None, problem)
    line, given = options
    scale, kind, form, resistance = 1e9, "S", "MA", complex(Z0)
    words = (word.upper() for word in given)
    for word in words:
        if word in _UNITS:
            scale = _UNITS[word]
        elif word in _NORMALISATION:
            kind = word
        elif word in ("RI", "MA", "DB"):
            form = word
        elif word == "R":
            try:
                resistance = complex(next(words, "").replace(",", "."))
            except ValueError:
                resistance = 0j
        elif word not in ("OHM", "OHMS"):
            problem = f"Unknown option '{word[:40]}'. Write it like '# GHz S MA R 50'."
            raise file.error(line, problem)
    if not (resistance.real > 0 and np.isfinite(resistance)):
        raise file.error(line, "The reference impedance must be a positive number. Correct it.")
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
        elif width > _NOISE_WIDTH and _noise_begins(rows, index, numbers[0], records):
            return lines, records
        else:
            lines.append(line)
            records.append(numbers)
        if len(records[-1]) > width:
            problem = (
                f"This row does not hold the {width} numbers of one frequency. Export it again."
            )
            raise file.error(lines[-1], problem)
    if not records:
        raise file.error(None, "There are no network data in this file. Export it again.")
    if len(records[-1]) < width:
        raise file.error(lines[-1], "The file ends partway through this row. Copy it again.")
    return lines, records


def _noise_begins(
    rows: list[tuple[int, list[str]]], index: int, frequency: float, records: list[list[float]]
) -> bool:
    return (
        bool(records)
        and frequency <= max(records[0][0], records[-1][0])
        and len(rows[index][1]) == _NOISE_WIDTH
        and len(rows[-1][1]) == _NOISE_WIDTH
        and all(len(rows[i][1]) == _NOISE_WIDTH for i in range(index, len(rows)))
    )
