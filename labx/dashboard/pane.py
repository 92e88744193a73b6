"""The base of every pane: lines of plain text with roles. No text is ever read as markup."""

from collections.abc import Hashable, Sequence
from functools import cache

from rich.segment import Segment
from rich.style import Style
from textual.strip import Strip
from textual.widget import Widget

from labx.cli.terminal import printable
from labx.dashboard.board import Board

Span = tuple[str, str]
"""Text, and its role."""
Line = list[Span]

# For dark and for light. Blue and orange stay apart for every common kind of colour blindness.
_COLOURS = {
    "dim": ("#8a8f98", "#666b73"),
    "grid": ("#444a53", "#b4b9c0"),
    "data": ("#5fb3ff", "#0057b8"),
    "model": ("#ffb454", "#b45300"),
    "good": ("#7bd88f", "#1a7233"),
    "warn": ("#ffd866", "#8a6100"),
    "bad": ("#ff7b72", "#c01c28"),
}


@cache
def style_of(role: str, dark: bool) -> Style:
    words = role.split()
    colour = next((_COLOURS[word][not dark] for word in words if word in _COLOURS), None)
    return Style(color=colour, bold="bold" in words or None, reverse="reverse" in words or None)


class Same:
    """Equal only for the very same object. It keeps that alive, so its id cannot be used again."""

    def __init__(self, thing: object) -> None:
        self._thing = thing

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._thing is self._thing

    def __hash__(self) -> int:
        return id(self._thing)


class Pane(Widget):
    """It is drawn anew only when it is on show and its `signature` has changed."""

    def __init__(self, board: Board, classes: str = "") -> None:
        super().__init__(classes=classes)
        self.board = board
        self._drawn: Hashable = None
        self._strips: list[Strip] = []

    def signature(self) -> Hashable:
        board = self.board
        return board.selected, Same(board.points.get(board.selected)), Same(board.fit)

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def catch_up(self) -> None:
        if self.region.area and self._state() != self._drawn:
            self._redraw()
            self.refresh()

    def render_line(self, y: int) -> Strip:
        if not isinstance(self._drawn, tuple) or self._drawn[0] != self.size:
            self._redraw()
        blank = Strip.blank(self.size.width, self.rich_style)
        return self._strips[y] if y < len(self._strips) else blank

    def _state(self) -> Hashable:
        return self.size, self.app.theme, self.signature()

    def _redraw(self) -> None:
        self._drawn, (width, height) = self._state(), self.size
        base, dark = self.rich_style, self.app.current_theme.dark
        self._strips = [
            Strip(
                Segment(
                    printable(text).replace("\n", " ").replace("\t", " "),
                    base + style_of(role, dark),
                )
                for text, role in line
            ).adjust_cell_length(width, base)
            for line in (self.draw(width, height) if width > 3 and height else [])[:height]
        ]


def table(rows: Sequence[Sequence[Span]], width: int, right: Sequence[int] = ()) -> list[Line]:
    """Columns that do not fit are left out. Those in `right` are set to the right."""
    lines: list[Line] = [[] for _ in rows]
    for column in range(max(map(len, rows), default=0)):
        cells = [row[column] if column < len(row) else ("", "") for row in rows]
        needed = max(len(text) for text, _ in cells)
        if needed > width and column:
            break
        for line, (text, role) in zip(lines, cells, strict=True):
            line += [((text.rjust if column in right else text.ljust)(needed), role), (" ", "")]
        width -= needed + 1
    return lines


def window(lines: list[Line], focus: int, height: int) -> list[Line]:
    start = max(0, min(focus - height // 2, len(lines) - height))
    return lines[start : start + height]


def note(text: str) -> list[Line]:
    return [[(text, "dim")]]
