"""Lays out an anatomy: along the rail from left to right, each thing as far left as it fits."""

from itertools import pairwise

from labx.engine.circuits.model import GROUND, Coupling, Model
from labx.schematic.anatomy import Anatomy
from labx.schematic.blocks import Blocks, Side, stretched
from labx.schematic.branches import Branch, in_parallel
from labx.schematic.overhead import Overhead
from labx.schematic.sheet import Box, Mark, Stroke, Text, bounds, clear_of, moved, wire
from labx.schematic.symbols import PORT_RADIUS, ground, port

_TERMINALS = {"fet": ("Gate", "Drain", "Source"), "bipolar": ("Base", "Collector", "Emitter")}
_DEVICES = {"fet": "Intrinsic FET", "bipolar": "Intrinsic transistor"}
_SKY, _STEP, _FRAME_DEPTH = -1e6, 12, 24


class Textbook:
    """With `staggered`, captions along the rail go below it wherever that saves width."""

    def __init__(self, model: Model, anatomy: Anatomy, blocks: Blocks, staggered: bool) -> None:
        self._model, self._anatomy, self._blocks = model, anatomy, blocks
        self._staggered = staggered
        self._overhead = Overhead(model, anatomy, blocks)
        self.marks: list[Mark] = []
        self._taken: list[Box] = []
        self._x = 0.0
        self._wired_to: float = PORT_RADIUS
        self._feet: dict[str, list[float]] = {node: [] for node in anatomy.common}
        """Where wires come down to the level of each node of the common lead."""
        self._frame: list[float] = []
        family = model.family if anatomy.input_controls else None
        self._words = _TERMINALS.get(family or "", ("", "", ""))
        self._device = _DEVICES.get(model.family or "", "Intrinsic device")

        self._hanging = {
            shunt.elements[0].name: blocks.of(shunt, self._side_of(shunt))
            for shunt in anatomy.shunts
        }
        depths = [
            self._hanging[shunt.elements[0].name].length + 24 * self._has_own_ground(shunt)
            for shunt in anatomy.shunts
        ]
        self._drop = max([104.0 if anatomy.intrinsic else 90.0, *(depth + 12 for depth in depths)])
        self._levels = {anatomy.common[0]: self._drop}
        self._lead = self._common_lead()
        self._lay_rail()
        self._lay_returns()
        self._lay_overhead()

    @property
    def couplings_left(self) -> list[Coupling]:
        return self._overhead.couplings_left

    def _side_of(self, shunt: Branch) -> Side:
        """Outside the device, captions face it, and so lie under the leads at no cost in width."""
        anatomy = self._anatomy
        place = anatomy.rail.index(shunt.start)
        if anatomy.inner_input is None:
            is_far = len(self._model.ports) == 2 and place >= len(anatomy.rail) / 2
        else:
            is_far = place > anatomy.intrinsic[-1]
        return "left" if is_far else "right"

    def _has_own_ground(self, shunt: Branch) -> bool:
        return shunt.end == GROUND and not self._anatomy.is_intrinsic(shunt)

    def _common_lead(self) -> list[Mark]:
        y = self._drop + _FRAME_DEPTH
        marks: list[Mark] = [wire((0, self._drop), (0, y))]
        for node, following in pairwise(self._anatomy.common):
            block = self._blocks.of(self._anatomy.links[node], "right")
            marks += moved(block.marks, 0, y)
            y = self._levels[following] = y + block.length
        marks += [wire((0, y), (0, y + 10)), *ground(0, y + 10)]
        if self._words[2]:
            marks.append(Text(0, y + 35, self._words[2], "terminal", "middle"))
        return marks

    def _lay_rail(self) -> None:
        anatomy = self._anatomy
        self._put(port(1, self._words[0]), 0)
        self._x = 10
        for place, node in enumerate(anatomy.rail):
            is_output = anatomy.inner_input is not None and place > anatomy.inner_input
            self._lay_taps(node, inside=is_output, is_output=is_output)
            if anatomy.intrinsic and place in (anatomy.intrinsic[0], anatomy.intrinsic[-1]):
                self._lay_frame_side()
            self._lay_taps(node, inside=not is_output, is_output=is_output)
            if place < len(anatomy.rail) - 1:
                self._lay_link(anatomy.links.get(node), place == anatomy.inner_input)
        if len(self._model.ports) == 2:
            self._x = self._put(port(2, self._words[1]), self._x + 22) - PORT_RADIUS
        self._wire_up(self._x)

    def _lay_taps(self, node: str, inside: bool, is_output: bool) -> None:
        anatomy = self._anatomy
        bridges = [b for b in self._overhead.bridges if anatomy.is_intrinsic(b) == inside]
        for bridge in (b for b in bridges if b.end == node):
            self._overhead.ends[bridge.start, node].append(
                self._riser(self._overhead.reach(bridge))
            )

        def outwards(shunt: Branch) -> tuple[int, int]:
            """Those to the outer nodes enclose the others. Sources and charges are innermost."""
            kinds = "BGRC" if is_output else "CQBR"
            rank = min((kinds.index(k) for k in shunt.kinds if k in kinds), default=4)
            return anatomy.common.index(shunt.end), rank

        shunts = [
            s for s in anatomy.shunts if s.start == node and anatomy.is_intrinsic(s) == inside
        ]
        if anatomy.intrinsic:
            shunts.sort(key=outwards, reverse=not is_output)
        for shunt in shunts:
            self._lay_shunt(shunt)
        for bridge in (b for b in reversed(bridges) if b.start == node):
            self._overhead.ends[node, bridge.end] = [self._riser(0)]

    def _lay_shunt(self, shunt: Branch) -> None:
        block = self._hanging[shunt.elements[0].name]
        if self._has_own_ground(shunt):
            # It ends short of the first return wire, which may pass beneath.
            end = self._drop - 24
            marks = [*stretched(block, end, "right", self._drop / 2), *ground(0, end)]
            self._x = self._put(marks, self._x + _STEP)
            return
        marks = stretched(block, self._drop, "right")
        if self._levels[shunt.end] > self._drop:
            marks.append(wire((0, self._drop), (0, self._levels[shunt.end])))
        self._x = self._put(marks, self._x + _STEP)
        self._feet[shunt.end].append(self._x)

    def _riser(self, least: float) -> float:
        self._x = self._reserve(Box(0, _SKY, 0, -2), max(self._x + _STEP, least))
        return self._x

    def _lay_frame_side(self) -> None:
        least = self._x + _STEP
        if self._frame:
            self._lay_common_lead()
            name = Text(0, 0, self._device, "note").box
            least = max(least, self._feet[self._anatomy.common[0]][-1] + _STEP)
            least = max(least, self._frame[0] + name.right + 2 * _STEP)
        self._x = self._reserve(Box(-1, _SKY, 1, self._drop + _FRAME_DEPTH), least)
        self._frame.append(self._x)

    def _lay_common_lead(self) -> None:
        """Under the middle of the device, and in line with a shunt if one is near."""
        feet = self._feet[self._anatomy.common[0]]
        inside = [x for x in feet if x > self._frame[0]] or [self._frame[0] + _STEP, self._x]
        middle = (inside[0] + inside[-1]) // 2
        middle = next((x for x in inside if abs(x - middle) < 20), middle)
        # Its first wire meets those of the shunts, and need not pass them.
        x = self._put(self._lead[1:], middle)
        self.marks.append(self._lead[0].moved(x, 0))
        for each in self._feet.values():
            each.append(x)

    def _lay_link(self, link: Branch | None, is_feedback: bool) -> None:
        if link is None:
            self._wire_up(self._x)
            self._x = self._wired_to = self._x + 50
            return
        if is_feedback:
            link = in_parallel(sorted(link.strands, key=lambda each: not each.kinds & {"C", "Q"}))
        is_coupled = self._overhead.is_coupled(link)
        sides: list[Side] = ["below"] if is_coupled else ["above"]
        if self._staggered and not (is_feedback or is_coupled or link.parts):
            sides.append("below")
        options = []
        for side in sides:
            block = self._blocks.of(link, side, overhang=not is_feedback)
            boxes = [mark.box for mark in block.marks]
            if side == "below":
                # Right over a shunt's caption, the two would read as one.
                boxes.append(boxes[-1]._replace(bottom=boxes[-1].bottom + 8))
            if is_coupled:
                boxes.append(Box(block.length / 2 - 4, _SKY, block.length / 2 + 4, -2))
            x = clear_of(self._taken, boxes, self._x + 4)
            options.append((x + 16 * (side == "below"), x, block, boxes))
        _, x, block, boxes = min(options, key=lambda option: option[0])
        self._wire_up(x)
        self.marks += moved(block.marks, x, 0)
        self._taken += [Box(b.left + x, b.top, b.right + x, b.bottom) for b in boxes]
        self._x = self._wired_to = x + block.length
        if is_coupled:
            self._overhead.coils[link.elements[0].name] = x + block.length / 2

    def _wire_up(self, x: float) -> None:
        if x > self._wired_to:
            self.marks.append(wire((self._wired_to, 0), (x, 0)))

    def _put(self, marks: list[Mark], least: float) -> float:
        x = clear_of(self._taken, [mark.box for mark in marks], least)
        placed = moved(marks, x, 0)
        self.marks += placed
        self._taken += [mark.box for mark in placed]
        return x

    def _reserve(self, box: Box, least: float) -> float:
        x = clear_of(self._taken, [box], least)
        self._taken.append(box._replace(left=box.left + x, right=box.right + x))
        return x

    def _lay_returns(self) -> None:
        for node, feet in self._feet.items():
            if len(set(feet)) > 1:
                y = self._levels[node]
                self.marks.append(wire((min(feet), y), (max(feet), y)))

    def _lay_overhead(self) -> None:
        self._overhead.lay(self.marks, inside=True)
        if self._frame:
            (left, right), bottom = self._frame, self._drop + _FRAME_DEPTH - 4
            within = [m for m in self.marks if left < m.box.right and m.box.left < right]
            top = min(bounds(within).top - 8, -28)
            name = Text(right - 7, top + 15, self._device, "note", "end")
            if any(m.box.right > name.box.left - 6 and m.box.top < top + 22 for m in within):
                name, top = name.moved(0, -16), top - 16
            corners = ((left, top), (right, top), (right, bottom), (left, bottom), (left, top))
            self.marks += [Stroke(corners, "frame"), name]
        self._overhead.lay(self.marks, inside=False)
