"""A netlist's elements gathered into series and parallel branches."""

import heapq
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from labx.engine.circuits.model import Element


class Branch(NamedTuple):
    """One element, or parts that all run from `start` towards `end`."""

    start: str
    end: str
    elements: tuple[Element, ...]
    parts: tuple["Branch", ...] = ()
    in_series: bool = False

    def leaving(self, node: str) -> "Branch":
        """The same branch, turned if need be to start at the node."""
        if node == self.start:
            return self
        order = self.parts[::-1] if self.in_series else self.parts
        parts = tuple(part.leaving(part.end) for part in order)
        return self._replace(start=self.end, end=self.start, parts=parts)

    @property
    def chain(self) -> tuple["Branch", ...]:
        return self.parts if self.in_series else (self,)

    @property
    def strands(self) -> tuple["Branch", ...]:
        return self.parts if self.parts and not self.in_series else (self,)

    @property
    def kinds(self) -> set[str]:
        return {element.kind for element in self.elements}

    @property
    def length(self) -> int:
        """As a lead, which carries DC: the way round by a capacitor or a source is far longer."""
        if not self.parts:
            return 1 if self.elements[0].kind in "RLT" else 100
        lengths = [part.length for part in self.parts]
        return sum(lengths) if self.in_series else min(lengths)


def single(element: Element) -> Branch:
    return Branch(*element.nodes, (element,))


def in_series(chain: Sequence[Branch]) -> Branch:
    return _joined([part for branch in chain for part in branch.chain], series=True)


def in_parallel(branches: Sequence[Branch]) -> Branch:
    start = branches[0].start
    return _joined([part for each in branches for part in each.leaving(start).strands], False)


def _joined(parts: Sequence[Branch], series: bool) -> Branch:
    if len(parts) == 1:
        return parts[0]
    elements = tuple(element for part in parts for element in part.elements)
    return Branch(parts[0].start, parts[-1].end, elements, tuple(parts), series)


def reduced(elements: Sequence[Element], kept: Collection[str]) -> list[Branch]:
    """Until no two branches are in parallel, and none in series but at a kept node."""
    place = {element.name: index for index, element in enumerate(elements)}
    branches = list(map(single, elements))
    while True:
        between: dict[frozenset[str], list[Branch]] = {}
        for branch in branches:
            between.setdefault(frozenset(branch[:2]), []).append(branch)
        branches = []
        for group in between.values():
            # The netlist's order puts the main element before its losses and strays.
            strands = [strand for branch in group for strand in branch.strands]
            strands.sort(key=lambda strand: min(place[each.name] for each in strand.elements))
            branches.append(in_parallel(strands))
        for node, pair in _meeting(branches).items():
            if len(pair) == 2 and node not in kept and pair[0] is not pair[1]:
                before, after = (branch.leaving(node) for branch in pair)
                branches = [each for each in branches if node not in each[:2]]
                branches.append(in_series([before.leaving(before.end), after]))
                break
        else:
            return branches


def shortest_lead(
    branches: Iterable[Branch], start: str, goals: Collection[str], barred: Collection[str]
) -> list[str] | None:
    """The nodes from the start to the nearest goal."""
    meeting, done = _meeting(branches), set(barred) - {start}
    queue = [(0, [start])]
    while queue:
        length, path = heapq.heappop(queue)
        if (node := path[-1]) in done:
            continue
        if node in goals:
            return path
        done.add(node)
        for branch in meeting.get(node, ()):
            far = branch.end if branch.start == node else branch.start
            heapq.heappush(queue, (length + branch.length, [*path, far]))
    return None


def _meeting(branches: Iterable[Branch]) -> dict[str, list[Branch]]:
    meeting: dict[str, list[Branch]] = {}
    for branch in branches:
        for node in (branch.start, branch.end):
            meeting.setdefault(node, []).append(branch)
    return meeting
