"""Settles each point's bias. The user's table wins, then variables, comments and the name."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from labx.data.dataset import Bias, Dataset, Point
from labx.files.bias.stated import bias_in_comments, bias_in_name
from labx.files.bias.terminals import Terminals

_ASK = "Give the bias in a table of file names, with --bias-table."
# A name holds the bias that was set, rounded, while the contents hold what was read.
_TOLERANCE = {"v": (0.03, 0.011), "i": (0.1, 1e-7)}
_WHERE = {"variables": "its variables", "comments": "its comments", "name": "its name"}


@dataclass(frozen=True)
class BiasTable:
    path: Path
    rows: Mapping[str, Bias]
    """By file name, as `table_key` gives it."""
    bipolar: bool


def table_key(name: str) -> str:
    return re.sub(
        r"\.(s\dp|ts|citi?|cti|mdm|mdi?f|csv)$", "", PureWindowsPath(name).name.casefold()
    )


def with_stated_bias(dataset: Dataset, path: Path, comments: Sequence[str]) -> Dataset:
    """Adds what the comments and the name say to what the variables said."""
    saved_as = [m[1] for c in comments if (m := re.match(r"(?i)VAR\s+FILENAME\s*=(.*)", c))]
    remarks = [c for c in comments if not re.match(r"(?i)(VAR\s+(FILE)?NAME|labx source)\b", c)]
    statements = [
        ("comments", bias_in_comments(remarks)),
        *(("comments", bias_in_name(table_key(name.strip()[-255:]))) for name in saved_as[:1]),
        ("name", bias_in_name(path.stem if re.search("(?i)[a-z]", path.suffix) else path.name)),
    ]
    points = [
        replace(p, source=str(path), bias_from=dict.fromkeys(p.bias.known(), "variables"))
        for p in _with_flags(dataset.points, comments)
    ]
    warnings, bipolar = list(dataset.warnings), dataset.bipolar
    for origin, statement in statements:
        terminals = Terminals(statement.values)
        bipolar |= terminals.bipolar and not any(point.bias.known() for point in points)
        for quantity, value in terminals.bias(statement.values).known().items():
            own = {point.bias.known().get(quantity) for point in points}
            if own == {None} and (quantity != "i2" or len(points) == 1):
                points = [_with(point, {quantity: value}, origin) for point in points]
            elif len(own) == 1 and _differ(quantity, value, first := own.pop()):
                warnings.append(
                    f"{path}: {_WHERE[origin]} gives {Bias(**{quantity: value})}, but "
                    f"{_WHERE[points[0].bias_from[quantity]]} give {Bias(**{quantity: first})}, "
                    "which is used."
                )
    for origin, statement in statements:
        warnings += [
            f"{path}: '{words}' in {_WHERE[origin]} can be read in more than one way. {_ASK}"
            for quantity, words in statement.unclear.items()
            if quantity and quantity not in points[0].bias_from
        ]
    return Dataset(tuple(points), tuple(warnings), bipolar)


def with_table(dataset: Dataset, table: BiasTable) -> Dataset:
    points, warnings, used = [], list(dataset.warnings), set()
    for point in dataset.points:
        key = table_key(point.source)
        given = table.rows.get(key, Bias()).known()
        if given:
            used.add(key)
            asked = f"{point.source}: '"
            warnings = [w for w in warnings if not (w.startswith(asked) and w.endswith(_ASK))]
        own = point.bias.known()
        if clash := {q: own[q] for q, value in given.items() if _differ(q, value, own.get(q))}:
            warnings.append(f"{point.source} gives {Bias(**clash)}, but {table.path} is used.")
        points.append(_with(point, given, "table"))
    if unused := [key for key in table.rows if key not in used]:
        warnings.append(f"{table.path} lists files that were not read: {', '.join(unused[:5])}.")
    bipolar = dataset.bipolar or table.bipolar
    return Dataset(tuple(points), tuple(dict.fromkeys(warnings)), bipolar, dataset.dummies)


def flag_comments(points: Sequence[Point]) -> list[str]:
    """For formats that have no other place for them."""
    return [f"labx flags {n}: {','.join(p.flags)}" for n, p in enumerate(points, 1) if p.flags]


def _with_flags(points: Sequence[Point], comments: Sequence[str]) -> list[Point]:
    matches = (re.fullmatch(r"labx flags (\d{1,9}): (.+)", comment) for comment in comments)
    flags = {int(match[1]): tuple(match[2].split(",")) for match in matches if match}
    return [replace(p, flags=flags[n]) if n in flags else p for n, p in enumerate(points, 1)]


def _with(point: Point, values: Mapping[str, float], origin: str) -> Point:
    origins = {**point.bias_from, **dict.fromkeys(values, origin)}
    return replace(point, bias=replace(point.bias, **values), bias_from=origins)


def _differ(quantity: str, first: float, second: float | None) -> bool:
    relative, absolute = _TOLERANCE[quantity[0]]
    return second is not None and not math.isclose(
        first, second, rel_tol=relative, abs_tol=absolute
    )
