"""What passes over the rail: bridges, and the couplings between its coils."""

from labx.engine.circuits.model import Coupling, Model
from labx.schematic.anatomy import Anatomy, Span, interlace
from labx.schematic.blocks import Blocks, stretched
from labx.schematic.branches import Branch
from labx.schematic.captions import stacked
from labx.schematic.sheet import LINE_PITCH, Mark, Stroke, bounds, moved, wire
from labx.schematic.symbols import arrowhead


class Overhead:
    """The rail says where their ends are. Each then lies just over all that it spans."""

    def __init__(self, model: Model, anatomy: Anatomy, blocks: Blocks) -> None:
        self._anatomy, self._captions = anatomy, blocks.captions
        self.bridges = sorted(anatomy.bridges, key=lambda bridge: _width(anatomy.span(bridge)))
        self._blocks = {(b.start, b.end): blocks.of(b, "above") for b in self.bridges}
        self.ends: dict[tuple[str, str], list[float]] = {}
        self.coils: dict[str, float] = {}

        places = {
            link.elements[0].name: anatomy.rail.index(node) + 0.5
            for node, link in anatomy.links.items()
            if node in anatomy.rail and not link.parts and not anatomy.is_intrinsic(link)
        }
        self._couplings: dict[Span, Coupling] = {}
        self.couplings_left: list[Coupling] = []
        """Those that cannot be drawn without crossing something."""
        for coupling in model.couplings:
            first, last = sorted(places.pop(name, -1) for name in coupling.inductors)
            others = [*map(anatomy.span, self.bridges), *self._couplings]
            if first < 0 or any(interlace((first, last), other) for other in others):
                self.couplings_left.append(coupling)
            else:
                self._couplings[first, last] = coupling

    def is_coupled(self, link: Branch) -> bool:
        return any(link.elements[0].name in each.inductors for each in self._couplings.values())

    def reach(self, bridge: Branch) -> float:
        """The least x of its far end."""
        key = bridge.start, bridge.end
        return self.ends[key][0] + self._blocks[key].length

    def lay(self, marks: list[Mark], inside: bool) -> None:
        """Adds those inside the intrinsic device, or the others."""
        spans: dict[Span, Branch | Coupling] = {} if inside else dict(self._couplings)
        spans |= {
            self._anatomy.span(bridge): bridge
            for bridge in self.bridges
            if self._anatomy.is_intrinsic(bridge) == inside
        }
        for span in sorted(spans, key=_width):
            each = spans[span]
            marks += (
                self._bridge(each, marks) if isinstance(each, Branch) else self._arc(each, marks)
            )

    def _bridge(self, bridge: Branch, marks: list[Mark]) -> list[Mark]:
        left, right = self.ends[bridge.start, bridge.end]
        deck = stretched(self._blocks[bridge.start, bridge.end], right - left, "above")
        y = (_ceiling(marks, left, right) - bounds(deck).bottom - 7) // 1
        return [*moved(deck, left, y), *(wire((x, 0), (x, y)) for x in (left, right))]

    def _arc(self, coupling: Coupling, marks: list[Mark]) -> list[Mark]:
        left, right = sorted(self.coils[name] for name in coupling.inductors)
        y, lines = _ceiling(marks, left, right) - 14, self._captions.of_coupling(coupling)
        return [
            Stroke(((left, -18), (left, y), (right, y), (right, -18)), "coupling", coupling.name),
            *(arrowhead((x, -12), (0, 1))._replace(owner=coupling.name) for x in (left, right)),
            *stacked(lines, (left + right) / 2, y - 4 - LINE_PITCH * len(lines), "middle"),
        ]


def _width(span: Span) -> float:
    return span[1] - span[0]


def _ceiling(marks: list[Mark], left: float, right: float) -> float:
    boxes = (mark.box for mark in marks)
    return min([-20, *(box.top for box in boxes if box.right > left and box.left < right)])
