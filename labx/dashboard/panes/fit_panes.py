"""The fit itself: its elements, its convergence, its minima and its correlations."""

import textwrap
from collections.abc import Hashable

from labx.dashboard.panes.canvas import Series, chart
from labx.dashboard.panes.pane import Line, Pane, Same, Span, note, table, window
from labx.display.values import (
    STATUS_MARKS,
    format_advice,
    format_estimate,
    format_status,
    largest_share,
)
from labx.engine.quantity import format_quantity

_STATUS_ROLES = {"resolved": "good", "unresolved": "warn", "at-bound": "bad", "fixed": "dim"}


class Elements(Pane):
    def signature(self) -> Hashable:
        return Same(self.board.fit), self.board.element

    def draw(self, width: int, height: int) -> list[Line]:
        fit, chosen = self.board.fit, self.board.shown_element
        joint = fit and any(estimate.shared for estimate in fit.parameters.values())
        alone = fit and not joint and len(self.board.planned) > 1
        self.title = "Elements, of this point alone" if alone else "Elements"
        if not (fit and chosen):
            return note("Not fitted yet.")
        rows: list[list[Span]] = []
        names = self.board.elements
        shown = [(name, fit.parameters[name]) for name in names]
        for name, estimate in (*shown, *fit.derived.items()):
            value, sigma = format_estimate(estimate)
            role = _STATUS_ROLES[estimate.status]
            kind = "shared" if estimate.shared else ""
            direct = (
                ""
                if estimate.direct is None
                else f"direct {format_quantity(estimate.direct, estimate.unit, 3)}"
            )
            rows.append(
                [
                    (f"{'>' if name == chosen else ' '}{name}", "bold" if name == chosen else ""),
                    (value, "bold"),
                    (STATUS_MARKS.get(estimate.status, ""), role),
                    ("" if estimate.sigma is None else f"± {sigma}", "dim"),
                    (format_status(estimate), role),
                    (kind if name in names else "derived", "dim"),
                    (direct, "dim"),
                    (f"mostly {share}" if (share := largest_share(estimate)) else "", "dim"),
                ]
            )
        lines, index = table(rows, width, right=(1,)), names.index(chosen)
        self.subtitle = "j and k scroll" if len(rows) > height else ""
        own_sigma = rows[index][3][0]
        if own_sigma and not any(text.startswith("±") for text, _ in lines[index]):
            # With no room for the column, the frame has the chosen element's.
            self.subtitle = f"{chosen} {own_sigma}"
            if len(self.subtitle) + 9 <= width:
                self.subtitle += ", j k"
        return window(lines, index, height)


class Convergence(Pane):
    def signature(self) -> Hashable:
        return self.board.progress[-1] if self.board.progress else None

    def draw(self, width: int, height: int) -> list[Line]:
        self.title = "Error against evaluations"
        if not (steps := list(self.board.progress)):
            return note("No search has been watched. r refits.")
        x, y = [step.evaluations for step in steps], [step.error for step in steps]
        return chart(
            [Series(x, y, "dim"), Series(x, y, "model", "•")],
            width,
            height,
            ("", ""),
            (False, True),
        )


class Minima(Pane):
    def signature(self) -> Hashable:
        return Same(self.board.result)

    def draw(self, width: int, height: int) -> list[Line]:
        result = self.board.result
        self.title = "Minima: n chooses"
        if not (result and result.minima):
            return note("None yet.")
        known = result.points[result.best_point or 0].parameters
        names = [name for name in result.minima[0].values if known[name].status != "fixed"]
        rows = [[(head, "dim") for head in ("#", "error", *names)]]
        for number, minimum in enumerate(result.minima, 1):
            values = [(format_quantity(minimum.values[n], known[n].unit, 3), "") for n in names]
            rows.append([(str(number), "bold"), (f"{minimum.error:.3g}", "bold"), *values])
        return table(rows, width)


class Correlations(Pane):
    def draw(self, width: int, height: int) -> list[Line]:
        board, result = self.board, self.board.result
        index = (
            board.selected if board.fit and board.fit.correlation else result and result.best_point
        )
        correlation = (
            board.fits[index].correlation
            if isinstance(index, int) and index in board.fits
            else None
        )
        self.title = "Correlations" + (f" at point {index + 1}" if isinstance(index, int) else "")
        if not (correlation and correlation.names):
            return note("Not fitted yet.")
        names, matrix = correlation.names, correlation.matrix.tolist()

        def cell(value: float) -> Span:
            role = "bold bad" if abs(value) > 0.95 else "warn" if abs(value) > 0.8 else "dim"
            return f"{100 * value:+.0f}".rjust(4), role

        if height > len(names) and width > 7 + 5 * len(names):
            rows = [[(name, ""), *map(cell, matrix[i][:i])] for i, name in enumerate(names)]
            return table(
                [*rows[1:], [("%", "dim"), *((n[:4].rjust(4), "") for n in names[:-1])]], width
            )
        pairs = sorted(
            ((matrix[i][j], i, j) for i in range(len(names)) for j in range(i)),
            key=lambda p: -abs(p[0]),
        )
        return table(
            [[(names[j], ""), (names[i], ""), cell(v), ("%", "dim")] for v, i, j in pairs[:height]],
            width,
        )


class Messages(Pane):
    top = 0

    def signature(self) -> Hashable:
        return len(self.board.notices), Same(self.board.result), self.board.failure, self.top

    def draw(self, width: int, height: int) -> list[Line]:
        board = self.board
        entries = [("! ", text, "bold bad") for text in (board.failure or "").splitlines()]
        entries += [("· ", board.choice, "model")] if board.choice else []
        entries += [("⚠ ", text, "warn") for text in board.warnings]
        if result := board.result:
            for advice in result.advice:
                entries.append(("→ ", format_advice(advice, result), "model"))
                entries += [("    ", line, "dim") for line in advice.plan_lines]
            entries += [("· ", text, "") for text in result.notes]
        entries += [("· ", notice.text, "") for notice in board.notices if not notice.is_warning]
        lines = [
            [(part, role)]
            for mark, text, role in entries
            for part in textwrap.wrap(text, width, initial_indent=mark, subsequent_indent="  ")
        ]
        self.top = max(0, min(self.top, len(lines) - height))
        self.title = "Messages: PgUp and PgDn scroll view 6" if len(lines) > height else "Messages"
        return lines[self.top :] or note("None.")
