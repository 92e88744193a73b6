"""Reads a schematic's SVG as a person would: by where the ink is, and with a real font's widths."""

import math
import re
from collections import Counter, defaultdict
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import matplotlib
import numpy as np
from PIL import ImageFont

SVG = "{http://www.w3.org/2000/svg}"
WIDEST_VALUE = "-888.8 mS ?"


class Word(NamedTuple):
    text: str
    classes: list
    value_of: str | None
    x: float
    box: tuple


@cache
def _font(bold):
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf", name), 130)


@cache
def _width(text, bold):
    return _font(bold).getlength(text) / 10


def _word(node):
    classes, value_of = node.get("class").split(), node.get("data-value-of")
    width = _width(WIDEST_VALUE if value_of else node.text, classes[0] in ("name", "terminal"))
    x, y = float(node.get("x")), float(node.get("y"))
    left = x - width * {None: 0, "middle": 0.5, "end": 1}[node.get("text-anchor")]
    return Word(node.text, classes, value_of, x, (left, y - 10, left + width, y + 3))


def _strokes(node):
    if node.tag == f"{SVG}circle":
        x, y, r = (float(node.get(key)) for key in ("cx", "cy", "r"))
        return [[(x - r, y), (x, y - r), (x + r, y), (x, y + r)]]
    numbers = [list(map(float, re.findall(r"-?[\d.]+", d))) for d in node.get("d").split("M")[1:]]
    return [list(zip(each[::2], each[1::2], strict=True)) for each in numbers]


def _segments(strokes):
    return [box_of(pair) for stroke in strokes for pair in pairwise(stroke)]


def box_of(points):
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def middle(box):
    return (box[0] + box[2]) / 2, (box[1] + box[3]) / 2


def gap(a, b):
    return math.hypot(max(a[0] - b[2], b[0] - a[2], 0), max(a[1] - b[3], b[1] - a[3], 0))


def _overlaps(first, second):
    a, b = np.reshape(first, (-1, 1, 4)), np.reshape(second, (1, -1, 4))
    return np.argwhere(((a[..., :2] < b[..., 2:]) & (b[..., :2] < a[..., 2:])).all(axis=-1))


class Picture:
    def __init__(self, svg):
        root = ElementTree.fromstring(svg)
        self.size = tuple(map(float, root.get("viewBox").split()[2:]))
        self.words = [_word(node) for node in root.iter(f"{SVG}text")]
        paths = defaultdict(list)
        for node in root.iter(f"{SVG}path"):
            paths[node.get("class")] += _strokes(node)
        self.wires = _segments(paths["wire"])
        self.dashes = _segments(paths["frame"] + paths["coupling"])
        self.frames = [box_of(stroke) for stroke in paths["frame"]]
        self.dots, self.outlines, self.solids, self.arcs = set(), {}, {}, {}
        for group in root.iter(f"{SVG}g"):
            name = group.get("data-symbol")
            inks = [(node.get("class"), stroke) for node in group for stroke in _strokes(node)]
            if name is None:
                circles = group.iter(f"{SVG}circle")
                self.dots = {(float(c.get("cx")), float(c.get("cy"))) for c in circles}
            elif inks[0][0] == "coupling":
                self.arcs[name] = inks[0][1]
            else:
                self.outlines[name] = [stroke for _, stroke in inks]
                self.solids[name] = [stroke for pen, stroke in inks if pen == "solid"]
        self.bodies = {
            name: box_of(point for stroke in strokes for point in stroke)
            for name, strokes in self.outlines.items()
            if name != "ground"
        }
        self._follow_the_wires()

    def _follow_the_wires(self):
        """Wires join where one ends on another, or at a dot. A bare crossing joins nothing."""
        points = sorted({end for w in self.wires for end in (w[:2], w[2:])} | self.dots)
        wires, at = np.array(self.wires), np.array(points)[:, None]
        through = ((wires[:, :2] <= at) & (at <= wires[:, 2:])).all(axis=-1)
        ways = sum(
            (through & beyond).any(axis=1).astype(int)
            for axis in (0, 1)
            for beyond in (wires[:, axis] < at[..., axis], wires[:, axis + 2] > at[..., axis])
        )
        self.forks = {point for point, count in zip(points, ways, strict=True) if count > 2}
        self.loose = {point for point, count in zip(points, ways, strict=True) if count == 1}
        nets = np.arange(len(wires))
        for row in through:
            joined = nets[row]
            for net in joined[1:]:
                nets[nets == net] = joined[0]
        self.pins = {
            name: sorted(self.loose & {point for stroke in strokes for point in stroke})
            for name, strokes in self.outlines.items()
        }
        self._nets = {p: nets[row.argmax()] for p, row in zip(points, through, strict=True)}
        grounded = {self._nets[pin] for pin in self.pins.get("ground", ())}
        self._nets = {p: -1 if net in grounded else net for p, net in self._nets.items()}
        self._members = defaultdict(list)
        for name, pins in self.pins.items():
            for pin in pins[: 1 if name == "ground" else None]:
                self._members[self._nets[pin]].append(name)

    @property
    def nodes(self):
        """Each as the sorted names of all that is joined there."""
        return Counter(tuple(sorted(names)) for names in self._members.values())

    def node_nearest(self, name, point):
        pin = min(self.pins[name], key=lambda pin: math.dist(pin, point))
        return tuple(sorted(self._members[self._nets[pin]]))

    def caption(self, name):
        """The name, and the lines that follow straight under it."""
        (first,) = (n for n, w in enumerate(self.words) if (w.text, w.classes) == (name, ["name"]))
        lines = [self.words[first]]
        for word in self.words[first + 1 :]:
            if round(word.box[1] - lines[-1].box[1]) not in (0, 15) or word.classes == ["name"]:
                break
            if (
                word.text.startswith(("+ ", "\N{MINUS SIGN} "))
                or len(word.text.strip("+\N{MINUS SIGN}")) == 0
            ):
                break
            lines.append(word)
        return lines

    def clashes(self):
        """Words on words, lines or symbols; and symbols on lines or on each other."""
        boxes, names = [word.box for word in self.words], list(self.bodies)
        grounds = [box_of(stroke) for stroke in self.outlines.get("ground", ())]
        bodies, lines = [*self.bodies.values()], self.wires + self.dashes
        found = [
            (self.words[i].text, self.words[j].text) for i, j in _overlaps(boxes, boxes) if i < j
        ]
        found += [
            (self.words[i].text, "ink") for i, _ in _overlaps(boxes, lines + bodies + grounds)
        ]
        found += [(names[i], names[j]) for i, j in _overlaps(bodies, bodies) if i < j]
        for i, j in _overlaps(bodies, lines + grounds):
            line = (lines + grounds)[j]
            if not {line[:2], line[2:]} & set(self.pins[names[i]]):
                found.append((names[i], "line"))
        whole = box_of(corner for box in boxes + bodies + lines for corner in (box[:2], box[2:]))
        if min(whole[:2]) < 0 or whole[2] > self.size[0] or whole[3] > self.size[1]:
            found.append(("ink", "the edge"))
        return found
