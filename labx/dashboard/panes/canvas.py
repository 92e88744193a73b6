"""Plots in braille dots, rastered by NumPy so that a long sweep draws in a millisecond or two.

Measurements are marks and models are lines, so the two differ in more than colour.
"""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labx.dashboard.panes.pane import Line, note
from labx.engine.arrays import Complexes, Floats
from labx.engine.quantity import format_quantity

_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_BRAILLE = 0x2800


class Series(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    role: str
    mark: str = ""
    """A character for each point, or none for a line."""


class Canvas:
    """Coordinates run from 0 to 1, and upwards."""

    def __init__(self, width: int, height: int) -> None:
        self._codes = np.full((height, width), ord(" "))
        self._roles = np.zeros((height, width), dtype=np.int64)
        self._names = [""]

    def line(self, x: Floats, y: Floats, role: str) -> None:
        height, width = self._codes.shape
        points = np.array([x * (2 * width - 1), (1 - y) * (4 * height - 1)])
        points = points[:, np.isfinite(points).all(axis=0)].clip(-2000, 2000)
        if not points.size:
            return
        along = np.abs(np.diff(points, prepend=points[:, :1])).max(axis=0).cumsum()
        steps = np.linspace(0, along[-1], min(int(along[-1]) + 2, 20_000))
        across, down = (np.rint(np.interp(steps, along, axis)).astype(int) for axis in points)
        inside = (across >= 0) & (across < 2 * width) & (down >= 0) & (down < 4 * height)
        across, down = across[inside], down[inside]
        cells, index = (down // 4, across // 2), self._index(role)
        same = (self._roles[cells] == index) & (self._codes[cells] >= _BRAILLE)
        self._codes[cells] = np.where(same, self._codes[cells], _BRAILLE)
        np.bitwise_or.at(self._codes, cells, _DOT_BITS[down % 4, across % 2])
        self._roles[cells] = index

    def marks(self, x: Floats, y: Floats, role: str, mark: str, apart: int = 0) -> None:
        """With `apart`, only every so many cells get one, so that a line shows between them."""
        height, width = self._codes.shape
        inside = (np.abs(x - 0.5) <= 0.501) & (np.abs(y - 0.5) <= 0.501)
        across = np.rint(x[inside] * (2 * width - 1)).astype(int).clip(0, 2 * width - 1) // 2
        down = np.rint((1 - y[inside]) * (4 * height - 1)).astype(int).clip(0, 4 * height - 1) // 4
        last = (-9, -9)
        for cell in dict.fromkeys(zip(down.tolist(), across.tolist(), strict=True)):
            if max(2 * abs(cell[0] - last[0]), abs(cell[1] - last[1])) > apart:
                self._codes[cell], self._roles[cell], last = ord(mark), self._index(role), cell

    def lines(self) -> list[Line]:
        rows = []
        for codes, roles in zip(self._codes.tolist(), self._roles.tolist(), strict=True):
            text, start, row = "".join(map(chr, codes)), 0, []
            for role, run in groupby(roles):
                end = start + len(list(run))
                row.append((text[start:end], self._names[role]))
                start = end
            rows.append(row)
        return rows

    def _index(self, role: str) -> int:
        if role not in self._names:
            self._names.append(role)
        return self._names.index(role)


def chart(
    series: Sequence[Series],
    width: int,
    height: int,
    units: tuple[str, str],
    log: tuple[bool, bool] = (False, False),
) -> list[Line]:
    with np.errstate(all="ignore"):
        data = [np.array([each.x, each.y], dtype=float) for each in series]
        if any(log):
            data = [np.where(np.array(log)[:, None], np.log10(pair), pair) for pair in data]
    every = np.concatenate(data, axis=1) if data else np.zeros((2, 0))
    every = every[:, np.isfinite(every).all(axis=0)]
    if not every.size or height < 3 or width < 16:
        return note("Nothing to draw yet.")
    low, high = every.min(axis=1), every.max(axis=1)
    margin = np.where(high - low <= 1e-9 * np.abs(high), 0.05 * np.abs(high) + (high == 0), 0.0)
    low, high = low - margin, high + margin

    def label(axis: int, share: float) -> str:
        value = float(low[axis] + share * (high[axis] - low[axis]))
        if log[axis]:
            value = 10**value
        elif abs(value) <= 1e-3 * (high[axis] - low[axis]):
            value = 0.0
        if not units[axis] and 1000 <= value < 1e9:
            return f"{value:.0f}"
        return f"{value:.1f} dB" if units[axis] == "dB" else format_quantity(value, units[axis], 3)

    rows = height - 1
    ticks = {round(s * (rows - 1)) for s in np.linspace(0, 1, min(5, 1 + rows // 3) + (rows < 3))}
    labels = {row: label(1, 1 - row / (rows - 1)) for row in ticks}
    indent = max(map(len, labels.values()))
    canvas = Canvas(max(width - indent - 1, 2), rows)
    has_lines = any(not each.mark for each in series)
    for each, pair in zip(series, data, strict=True):
        if not pair.size:
            continue
        x, y = (pair - low[:, None]) / (high - low)[:, None]
        if each.mark:
            canvas.marks(x, y, each.role, each.mark, apart=2 if has_lines and len(x) > 30 else 0)
        else:
            canvas.line(x, y, each.role)
    body = [
        [(labels.get(row, "").rjust(indent), "dim"), ("┤" if row in ticks else "│", "grid"), *line]
        for row, line in enumerate(canvas.lines())
    ]
    left, middle, right, room = label(0, 0), label(0, 0.5), label(0, 1), width - indent - 1
    between = room - len(left) - len(right)
    axis = left + (middle if between > len(middle) + 6 else "").center(max(between, 1)) + right
    return [*body, [(" " * (indent + 1) + axis, "dim")]]


def round_chart(
    traces: Sequence[tuple[Complexes, str, str]], width: int, height: int, radius: float | None
) -> list[Line]:
    """A Smith chart, or a polar one of the given radius. A trace is values, a role and a mark."""
    rows = min(height, width // 2)
    if rows < 3:
        return note("No room.")
    canvas, turn = Canvas(2 * rows, rows), np.exp(2j * np.pi * np.linspace(0, 1, 121))
    grid = [turn, np.array([-1, 1 + 0j])]
    if radius is None:
        ohms = np.tan(np.linspace(0, 1.56, 60))
        grid += [(r + turn) / (1 + r) for r in ((1,) if rows < 12 else (1 / 3, 1, 3))]
        arcs = (1,) if rows < 18 else (0.4, 1, 2.5)
        grid += [1 - 2 / (ohms + 1 + 1j * sign * x) for x in arcs for sign in (1, -1)]
    else:
        grid += [turn / 2, np.array([-1j, 1j])]
    for curve in grid:
        canvas.line((1 + curve.real) / 2, (1 + curve.imag) / 2, "grid")
    for values, role, mark in traces:
        z = values / (radius or 1.0)
        x, y = (1 + z.real) / 2, (1 + z.imag) / 2
        if mark:
            canvas.marks(x, y, role, mark, apart=2)
        else:
            canvas.line(x, y, role)
    return [[(" " * math.floor(width / 2 - rows), ""), *line] for line in canvas.lines()]
