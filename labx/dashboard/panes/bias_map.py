"""The map of the bias grid: a row for each output voltage, and a cell for each point."""

from bisect import bisect
from collections.abc import Hashable

from textual import events
from textual.message import Message

from labx.dashboard.board import Board
from labx.dashboard.panes.pane import Line, Pane, Same, Span
from labx.display.bias_curves import curves_along, input_quantity
from labx.display.values import bias_cells
from labx.files.bias.terminals import usual_names

_SHADES, _SHADE_LIMITS = "░▒▓█", (0.005, 0.02, 0.05)
_SHADE_ROLES = ("good", "data", "warn", "bad")
_LABEL = 7


class BiasMap(Pane):
    class Chosen(Message):
        def __init__(self, index: int) -> None:
            super().__init__()
            self.index = index

    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self.title = "Bias points"
        self._rows: list[tuple[str, list[int]]] = []
        self._laid_out_for: Hashable = None
        self._cell, self._top = 2, 0

    def signature(self) -> Hashable:
        b = self.board
        return b.selected, b.following, b.measuring, b.ended, b.data_version, b.fit_version

    def neighbour(self, across: int, down: int) -> int:
        rows = [members for _, members in self._rows]
        order, selected = [index for members in rows for index in members], self.board.selected
        if selected not in order:
            return selected
        if across:
            return order[min(max(order.index(selected) + across, 0), len(order) - 1)]
        row = next(number for number, members in enumerate(rows) if selected in members)
        target = rows[min(max(row + down, 0), len(rows) - 1)]
        return target[min(rows[row].index(selected), len(target) - 1)]

    def on_click(self, event: events.Click) -> None:
        if (offset := event.get_content_offset(self)) and offset.x >= _LABEL:
            row, place = self._top + offset.y, (offset.x - _LABEL) // self._cell
            if row < len(self._rows) and place < len(self._rows[row][1]):
                self.post_message(self.Chosen(self._rows[row][1][place]))

    def draw(self, width: int, height: int) -> list[Line]:
        board, details = self.board, self._details()
        self._lay_out(width)
        legend: list[Line] = [
            [("error ", "dim"), *self._shade_legend()],
            [("· pending ◆ measuring", "dim")],
            [("o measured ! flagged", "dim")],
            [("x skipped", "dim")],
        ]
        legend = legend if height >= len(self._rows) + len(details) + len(legend) + 1 else []
        room = max(height - len(details) - len(legend) - 1, 1)
        at = next((n for n, (_, members) in enumerate(self._rows) if board.selected in members), 0)
        self._top = max(0, min(at - room // 2, len(self._rows) - room))
        grid = [
            [(label.rjust(_LABEL - 1) + " ", "dim"), *map(self._glyph, members)]
            for label, members in self._rows[self._top : self._top + room]
        ]
        spare = height - len(grid) - len(details) - len(legend) - 1
        return [*grid, [], *details, *[[] for _ in range(spare)], *legend]

    def _lay_out(self, width: int) -> None:
        planned = self.board.planned
        if self._laid_out_for == (Same(planned), width):
            return
        self._laid_out_for = Same(planned), width
        rows = [
            (c.label, c.members)
            for c in reversed(curves_along(planned, input_quantity(planned), "v2"))
        ]
        placed = {index for _, members in rows for index in members}
        rows += [("", [index for index in range(len(planned)) if index not in placed])]
        longest = max(len(members) for _, members in rows)
        self._cell = max(1, min(3, (width - _LABEL) // max(longest, 1)))
        length = max((width - _LABEL) // self._cell, 1)
        self._rows = [
            (label if start == 0 else "", members[start : start + length])
            for label, members in rows
            for start in range(0, len(members), length)
        ]

    def _glyph(self, index: int) -> Span:
        board, point, fit = self.board, self.board.points.get(index), self.board.fits.get(index)
        if index == board.measuring and not board.ended:
            mark, role = "◆", "bold model"
        elif point is None:
            mark, role = "x" if board.ended else "·", "dim"
        elif point.flags or (fit and fit.flags):
            mark, role = "!", "bold bad"
        elif fit and fit.error is not None:
            shade = bisect(_SHADE_LIMITS, fit.error)
            mark, role = _SHADES[shade], _SHADE_ROLES[shade]
        else:
            mark, role = "o", "data"
        if index != board.selected:
            return mark.center(self._cell) if self._cell != 2 else f" {mark}", role
        return {1: "@", 2: f">{mark}", 3: f"[{mark}]"}[self._cell], f"bold {role}"

    def _shade_legend(self) -> Line:
        ends = (".5", "2", "5%", "")
        shades = zip(_SHADES, _SHADE_ROLES, ends, strict=True)
        return [span for mark, role, end in shades for span in ((mark, role), (f" {end} ", "dim"))]

    def _details(self) -> list[Line]:
        board, index = self.board, self.board.selected
        if not board.planned:
            return []
        point, fit = board.points.get(index), board.fits.get(index)
        cells = bias_cells(point.bias if point else board.planned[index], 4)
        names = usual_names(board.bipolar).values()
        error = f"{fit.error:.4f}" if fit and fit.error is not None else "-"
        flags = ", ".join(fit.flags if fit else point.flags if point else ())
        return [
            [
                (f"Point {index + 1}", "bold"),
                (" following" if board.following and not board.ended else "", "dim"),
            ],
            *([(f"{name:6}", "dim"), (cell, "")] for name, cell in zip(names, cells, strict=True)),
            [("error ", "dim"), (error, "bold"), (f" {flags}", "bad")],
        ]
