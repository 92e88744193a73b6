"""Draws a branch, with its captions, from the origin to the right or downwards."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from labx.engine.circuits.model import Element, Model
from labx.schematic.branches import Branch
from labx.schematic.captions import MINUS, Captions, Label, Line, stacked, widened
from labx.schematic.sheet import LINE_PITCH, Anchor, Mark, Point, Text, bounds, moved, wire
from labx.schematic.symbols import shape_of, symbol

Side = Literal["above", "below", "left", "right"]
"""Of the captions. A branch with them on its left or right is upright."""


class Block(NamedTuple):
    marks: list[Mark]
    length: float


class Sensed(NamedTuple):
    """A voltage that controls a source, as it is marked across an element."""

    name: str
    plus: str


class Blocks:
    def __init__(self, model: Model, labels: Mapping[str, Label], base: str | None = None) -> None:
        self.captions = Captions(model, labels)
        self._shapes = {element.name: shape_of(model, element, base) for element in model.elements}
        self.controls: dict[str, str] = {}
        """By source, the name of the voltage that it follows."""
        self.sensed: dict[str, Sensed] = {}
        """By the element that it is marked across."""

    def of(self, branch: Branch, side: Side, overhang: bool = False) -> Block:
        """With `overhang`, a lone element's caption may be wider than the element is long."""
        if not branch.parts:
            return self._element(branch.elements[0], branch.start, side, overhang)
        if branch.in_series:
            return _end_to_end([self.of(part, side) for part in branch.parts], side)
        return _side_by_side([self.of(part, side) for part in branch.parts], side)

    def _element(self, element: Element, start: str, side: Side, overhang: bool) -> Block:
        upright = side in ("left", "right")
        reach, marks = symbol(
            self._shapes[element.name], element.name, upright, start != element.nodes[0]
        )
        body = bounds(marks)
        lines = self.captions.of(element, self.controls.get(element.name, ""))
        lines = lines if upright else widened(lines)
        height = LINE_PITCH * len(lines)
        places: dict[Side, tuple[float, float, Anchor]] = {
            "above": (0, min(body.top, -8) - 3 - height, "middle"),
            "below": (0, max(body.bottom, 6) + 4, "middle"),
            "left": (min(body.left, -4) - 5, -height // 2, "end"),
            "right": (max(body.right, 7) + 5, -height // 2, "start"),
        }
        words = stacked(lines, *places[side])
        if sensed := self.sensed.get(element.name):
            signs = ("+", MINUS) if sensed.plus == start else (MINUS, "+")
            across = [Line(text, "voltage") for text in (signs[0], sensed.name, signs[1])]
            if upright:
                x, _, anchor = places["left" if side == "right" else "right"]
                words += stacked(across, x, -23, anchor)
            else:
                y = body.bottom + 15 if side == "above" else body.top - 7
                words.append(
                    Text(0, y, " ".join(line.text for line in across), "voltage", "middle")
                )
        box = bounds(marks if overhang else marks + words)
        half = (max(box.bottom, -box.top, 20) + 8 if upright else max(box.right + 5, 22)) // 1
        leads = [wire(_at(end * reach, side), _at(end * half, side)) for end in (-1, 1)]
        return Block(moved([*marks, *leads, *words], *_at(half, side)), 2 * half)


def stretched(block: Block, length: float, side: Side, middle: float | None = None) -> list[Mark]:
    """In a longer wire: in its middle, or as near to another as fits."""
    start = min(((middle or length / 2) - block.length / 2) // 1, length - block.length)
    leads = [(0.0, start), (start + block.length, length)]
    return [
        *moved(block.marks, *_at(start, side)),
        *(wire(_at(a, side), _at(b, side)) for a, b in leads if a < b),
    ]


def _at(along: float, side: Side, across: float = 0) -> Point:
    return (across, along) if side in ("left", "right") else (along, across)


def _end_to_end(blocks: Sequence[Block], side: Side) -> Block:
    marks: list[Mark] = []
    length = 0.0
    for block in blocks:
        marks += moved(block.marks, *_at(length, side))
        length += block.length
    return Block(marks, length)


def _side_by_side(blocks: Sequence[Block], side: Side) -> Block:
    """Level ones pile up on the first. Upright ones hang evenly about the wire that feeds them."""
    upright, lead = side in ("left", "right"), 8
    length = max(block.length for block in blocks)
    strands = [stretched(block, length, side) for block in blocks]
    offsets = [0.0]
    for before, after in zip(map(bounds, strands), map(bounds, strands[1:]), strict=False):
        step = before.right - after.left + 11 if upright else before.top - after.bottom - 10
        offsets.append(offsets[-1] + step // 1)
    if upright:
        middle = (offsets[len(offsets) // 2] + offsets[(len(offsets) - 1) // 2]) // 2
        offsets, lead = [offset - middle for offset in offsets], 12
    marks: list[Mark] = []
    for strand, offset in zip(strands, offsets, strict=True):
        marks += moved(strand, *_at(lead, side, offset))
    for bar, end in ((lead, 0.0), (lead + length, length + 2 * lead)):
        marks.append(wire(_at(bar, side, offsets[0]), _at(bar, side, offsets[-1])))
        marks.append(wire(_at(bar, side), _at(end, side)))
    return Block(marks, length + 2 * lead)
