"""Draws any netlist as a ladder: a line for each node, and each element as a rung."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from labx.engine.circuits.expression import voltages_in
from labx.engine.circuits.model import GROUND, Element, Model

_INK = "#222222"


def circuit_figure(model: Model) -> Figure | None:
    if len(model.elements) > 60:
        return None
    nodes = _node_order(model)
    level = {node: -float(row) for row, node in enumerate(nodes)}
    elements = sorted(
        model.elements,
        key=lambda e: (-max(level[n] for n in e.nodes), -min(level[n] for n in e.nodes)),
    )
    figure = Figure((9.0, min(0.36 * len(nodes) + 0.3, 7)), layout="constrained")
    axes = figure.add_subplot()
    for node in nodes:
        places = [x for x, element in enumerate(elements) if node in element.nodes]
        terminal = node in (GROUND, *model.ports)
        name = (
            "common"
            if node == GROUND
            else f"port {model.ports.index(node) + 1}"
            if terminal
            else node
        )
        start = -0.8 if terminal else min(places, default=0)
        axes.plot(
            [start, max(places, default=0)],
            [level[node]] * 2,
            color="#0057b8",
            lw=1.6 if terminal else 1,
        )
        axes.text(
            start - 0.15, level[node], name, ha="right", va="center", color="#0057b8", fontsize=7
        )
    for x, element in enumerate(elements):
        top, bottom = sorted((level[node] for node in element.nodes), reverse=True)
        _draw_element(axes, element, x, top, bottom)
        axes.text(x + 0.22, top - 0.5, _label(model, element), va="center", fontsize=6.5)
        if any(element.name in coupling.inductors for coupling in model.couplings):
            dotted_end = top - (0.2 if level[element.nodes[0]] == top else 0.8)
            axes.plot(x - 0.14, dotted_end, "o", color=_INK, ms=2, gid=f"dot {element.name}")
    axes.set(xlim=(-2, len(elements) + 0.3))
    axes.set_axis_off()
    return figure


def _node_order(model: Model) -> list[str]:
    """From port 1 by way of common to port 2, each near those that it is joined to."""
    nodes = list(
        dict.fromkeys([GROUND, *model.ports, *(n for e in model.elements for n in e.nodes)])
    )
    joined = 1e-9 * np.eye(len(nodes))
    for element in model.elements:
        a, b = (nodes.index(node) for node in element.nodes)
        joined[[a, b, a, b], [a, b, b, a]] += np.array([1, 1, -1, -1]) * (
            1 if element.kind in "RLT" else 0.2
        )
    pinned = np.array([0.5, 0.0, 1.0][: 1 + len(model.ports)])
    count = len(pinned)
    places = np.r_[
        pinned, np.linalg.solve(joined[count:, count:], -joined[count:, :count] @ pinned)
    ]
    return [nodes[index] for index in np.argsort(places, kind="stable")]


def _draw_element(axes: Axes, element: Element, x: float, top: float, bottom: float) -> None:
    middle, half = top - 0.5, 0.09 if element.kind in "CQ" else 0.27
    for start, end in list(pairwise([top, middle + half, middle - half, bottom]))[::2]:
        axes.plot([x, x], [start, end], color=_INK, lw=0.9)
    axes.plot([x, x], [top, bottom], "o", color=_INK, ms=2.5)
    if element.kind == "R":
        axes.add_patch(Rectangle((x - 0.09, middle - half), 0.18, 2 * half, fill=False, color=_INK))
    elif element.kind == "L":
        turns = np.linspace(0, 3 * np.pi, 60)
        axes.plot(
            x + 0.14 * np.abs(np.sin(turns)),
            middle + half * (1 - turns / (1.5 * np.pi)),
            color=_INK,
            lw=0.9,
        )
    elif element.kind == "T":
        axes.plot([x, x], [middle - half, middle + half], color=_INK, lw=0.9)
        for side in (x - 0.1, x + 0.1):
            axes.plot([side, side], [middle - half, middle + half], color=_INK, lw=1.4)
    elif element.kind in "CQ":
        for y in (middle - half, middle + half):
            axes.plot([x - 0.18, x + 0.18], [y, y], color=_INK, lw=1.2)
    else:
        corners = [(x, middle + half), (x + 0.17, middle), (x, middle - half), (x - 0.17, middle)]
        axes.add_patch(Polygon(corners, fill=False, color=_INK))


def _label(model: Model, element: Element) -> str:
    """Its name, over the voltages that it senses, its couplings, or a line's return node."""
    controls = (
        [element.control]
        if element.kind == "G"
        else [(v.plus, v.minus) for v in voltages_in(element.value)]
    )
    notes = [f"{plus},{minus}" for plus, minus in controls[:2]]
    notes += [coupling.name for coupling in model.couplings if element.name in coupling.inductors]
    if element.kind == "T" and element.control[0] != GROUND:
        notes.append(f"over {element.control[0]}")
    return "\n".join([element.name, *notes])
