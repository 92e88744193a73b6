"""Tree annealing's k-d tree of counts. It knows nothing of circuits.

A node halves its cell of the unit cube, and counts the samples that fell on either side.
The counts give the density g from which candidates are drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from labx.engine.arrays import Floats, Integers
from labx.engine.kernel.jit import entry_point, inner

_FINEST_HALVINGS = 40
# No cell is halved once it is this small against the samples' scatter.
_FINEST_SHARE = 0.25


class Tree(NamedTuple):
    children: Integers
    """[node, side], or 0 where that half is a leaf. The last row holds the number of nodes."""
    counts: Floats
    """[node, side]."""
    axes: Integers
    """The axis that is halved at each depth."""
    corner: Floats
    width: Floats
    floor: float
    """Added to every count, so that g never vanishes."""
    split: float
    """A half gets a node of its own at this count."""


def new_tree(scatter: Floats, nodes: int, floor: float, split: float) -> Tree:
    """Its cells take the shape of `scatter`: the axis that is widest against it is halved next."""
    children = np.zeros((nodes + 1, 2), dtype=np.int64)
    children[-1, 0] = 1
    widths = 0.5 ** np.arange(_FINEST_HALVINGS) / scatter[:, None]
    order = np.argsort(-widths.ravel(), kind="stable")
    useful = max(int((widths > _FINEST_SHARE).sum()), 1)
    axes = (order[:useful] // _FINEST_HALVINGS).astype(np.int64)
    corner, width = np.zeros((2, len(scatter)))
    return Tree(children, np.zeros((nodes, 2)), axes, corner, width, floor, split)


@inner
def _walk(tree: Tree, point: Floats, dice: Floats, drawing: bool, count: float) -> float:
    """From the root to a leaf, to draw the point or else to find it. Returns ln g there."""
    axes, node, depth, log_density = len(point), 0, 0, 0.0
    for axis in range(axes):
        tree.corner[axis], tree.width[axis] = 0.0, 1.0
    while True:
        axis = tree.axes[depth]
        lower, upper = tree.counts[node, 0] + tree.floor, tree.counts[node, 1] + tree.floor
        share = lower / (lower + upper)
        tree.width[axis] *= 0.5
        if drawing:
            side = int(dice[depth] >= share)
        else:
            side = int(point[axis] >= tree.corner[axis] + tree.width[axis])
        tree.corner[axis] += side * tree.width[axis]
        log_density += math.log(2.0 * (1.0 - share if side else share))
        tree.counts[node, side] += count
        depth += 1
        if not tree.children[node, side]:
            break
        node = tree.children[node, side]
    room = tree.children[-1, 0] < len(tree.counts) and depth < len(tree.axes)
    if count and room and tree.counts[node, side] >= tree.split:
        tree.children[node, side] = tree.children[-1, 0]
        tree.children[-1, 0] += 1
    for axis in range(axes if drawing else 0):
        point[axis] = tree.corner[axis] + point[axis] * tree.width[axis]
    return log_density


@entry_point
def draw(tree: Tree, points: Floats, dice: Floats, given: int, log_density: Floats) -> None:
    """The first `given` points stay. The others come in uniform and leave drawn from g."""
    for i in range(len(points)):
        log_density[i] = _walk(tree, points[i], dice[i], i >= given, 0.0)


@entry_point
def count_samples(tree: Tree, samples: Floats) -> None:
    for i in range(len(samples)):
        _walk(tree, samples[i], samples[i], i < 0, 1.0)
