"""Draws any netlist at all: a line for each node, and each element as a rung between two."""

from itertools import accumulate

from labx.engine.circuits.model import GROUND, Model
from labx.schematic.blocks import Blocks, stretched
from labx.schematic.branches import single
from labx.schematic.sheet import Box, Mark, Ring, Text, bounds, clear_of, moved, wire
from labx.schematic.symbols import PORT_RADIUS, ground


def ladder(model: Model, blocks: Blocks) -> list[Mark]:
    nodes = _node_order(model)
    row = {node: index for index, node in enumerate(nodes)}
    branches = [single(e).leaving(min(e.nodes, key=row.__getitem__)) for e in model.elements]
    branches.sort(key=lambda branch: (row[branch.start], row[branch.end]))
    rungs = [(branch, blocks.of(branch, "right")) for branch in branches]
    # A symbol lies in the gap under its upper node, where no other node's line can cut it.
    gaps = [max([24, *(b.length for each, b in rungs if each.start == n)]) + 12 for n in nodes]
    level = dict(zip(nodes, accumulate(gaps, initial=0.0), strict=False))

    marks: list[Mark] = []
    taken: list[Box] = []
    taps: dict[str, list[float]] = {}
    for branch, block in rungs:
        top, bottom = level[branch.start], level[branch.end]
        ends = [(branch.start, 0.0), (branch.end, 0.0)]
        if top < bottom:
            rung = moved(stretched(block, bottom - top, "right", block.length / 2), 0, top)
        else:
            # Shorted on itself, it comes back up on the right.
            rung, turn = moved(block.marks, 0, top), top + block.length
            back = bounds(rung).right // 1 + 7
            rung += [wire((0, turn), (back, turn)), wire((back, turn), (back, top))]
            ends[1] = branch.end, back
        for node in dict.fromkeys((branch.start, branch.end)):
            if node not in taps:
                rung += moved(_tag(model, node), -20, level[node])
                ends.append((node, -20))
        x = clear_of(taken, [mark.box for mark in rung], 0, gap=10)
        placed = moved(rung, x, 0)
        marks += placed
        taken += [mark.box for mark in placed]
        for node, offset in ends:
            taps.setdefault(node, []).append(x + offset)
    return marks + [wire((min(xs), level[n]), (max(xs), level[n])) for n, xs in taps.items()]


def _tag(model: Model, node: str) -> list[Mark]:
    """What stands at the left end of a node's line, which is at the origin."""
    if node == GROUND:
        return [wire((0, 0), (0, 8)), *ground(0, 8), Text(-6, 4, node, "note", "end")]
    if node not in model.ports:
        return [Text(-5, 4, node, "note", "end")]
    number = model.ports.index(node) + 1
    return [
        Ring(-PORT_RADIUS, 0, PORT_RADIUS, owner=f"port {number}"),
        Text(-14, 4, f"Port {number} ({node})", "terminal", "end"),
    ]


def _node_order(model: Model) -> list[str]:
    """From port 1 by way of ground to port 2, each near those that it is joined to."""
    pulls: dict[str, list[tuple[str, float]]] = {}
    for element in model.elements:
        for node, other in (element.nodes, element.nodes[::-1]):
            pulls.setdefault(node, []).append((other, 1 if element.kind in "RLT" else 0.2))
    pinned = dict(zip((GROUND, *model.ports), (0.5, 0.0, 1.0), strict=False))
    places = dict.fromkeys(pulls, 0.5) | pinned
    for _ in range(50):
        for node in (each for each in pulls if each not in pinned):
            total = sum(weight for _, weight in pulls[node])
            places[node] = sum(places[other] * weight for other, weight in pulls[node]) / total
    return sorted(pulls, key=places.__getitem__)
