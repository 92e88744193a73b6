"""Any netlist in plain NumPy, vectorised over biases and frequencies as a skilled user would have it.

Inner nodes are eliminated one by one on whole arrays, which costs about what a closed form does.
Only the netlist's parsing is labx's.
"""

from collections import defaultdict

import numpy as np

from labx.engine.circuits.expression import Operation, voltages_in
from labx.engine.circuits.lowering import lowered

OPERATIONS = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "log": np.log,
    "exp": np.exp,
    "tanh": np.tanh,
    "max": np.maximum,
    "when": lambda condition, value: np.where(condition > 0, value, 0.0),
}
LEAST_OHMS, LEAST_HENRIES, NUDGE_VOLTS = 1e-5, 1e-17, 1e-7
RAMP = 0.02, 0.1, 0.3, 1.0
LONGEST_STEP_VOLTS, SETTLED_VOLTS, MOST_NEWTON_STEPS = 0.5, 1e-5, 100


def value_of(expression, known):
    """`known` has the leaves, and keeps every subtree that is worked out."""
    if isinstance(expression, float):
        return expression
    if expression not in known and isinstance(expression, Operation):
        operands = [value_of(operand, known) for operand in expression.operands]
        known[expression] = OPERATIONS[expression.name](*operands)
    return known[expression]


def corners(nodes, control):
    """The entries of the nodal matrix that a controlled current touches, with their signs."""
    for row, row_sign in zip(nodes, (1, -1), strict=True):
        for column, column_sign in zip(control, (1, -1), strict=True):
            if "0" not in (row, column):
                yield row, column, row_sign * column_sign


class Circuit:
    """Parameters are numbers or columns over the biases."""

    def __init__(self, model):
        self.ports, self.elements = (
            model.ports,
            lowered(model.elements, model.couplings, frozenset()),
        )
        self.sources = [each for each in self.elements if each.kind in "BQ"]
        self.sensed = list(dict.fromkeys(v for e in self.sources for v in voltages_in(e.value)))
        nodes = dict.fromkeys([*self.ports, *(n for e in self.elements for n in e.nodes)])
        self.place = {node: n for n, node in enumerate(node for node in nodes if node != "0")}
        self.forget()

    def forget(self):
        self.volts = None

    def operating_point(self, values, terminals):
        """Newton's method at all biases at once, from the last solution. Gives the port currents."""
        if self.volts is not None:
            return self._newton(values, self.volts.copy())
        # Applied at once, the output voltage sends a first step past the knee.
        volts = self._cold_start(terminals * [1, 0])
        for share in RAMP:
            volts[:, 1] = share * terminals[:, 1]
            amps = self._newton(values, volts)
            if self.volts is None:
                break
        return amps

    def _newton(self, values, volts):
        count, size, place = len(volts), len(self.place), self.place
        linear, known = np.zeros((count, size, size)), dict(values)
        for element in self.elements:
            if element.kind in "RLG":
                value = value_of(element.value, known)
                siemens = {"R": 1 / max(value, LEAST_OHMS), "L": 1 / LEAST_OHMS, "G": value}
                for row, column, sign in corners(element.nodes, element.control):
                    linear[:, place[row], place[column]] += sign * siemens[element.kind]
        conducting = [each for each in self.sources if each.kind == "B"]
        longest, before = np.full((count, 1), LONGEST_STEP_VOLTS), 0.0
        for _ in range(MOST_NEWTON_STEPS):
            amps, slopes = (linear @ volts[:, :, None])[:, :, 0], linear.copy()
            for element, value, by in self._linearised(conducting, values, volts):
                for row, _, sign in corners(element.nodes, ("any", "0")):
                    amps[:, place[row]] += sign * value[:, 0]
                for voltage, slope in by.items():
                    for row, column, sign in corners(element.nodes, (voltage.plus, voltage.minus)):
                        slopes[:, place[row], place[column]] += sign * slope[:, 0]
            inner = np.nan_to_num(slopes[:, 2:, 2:]) + 1e-12 * np.eye(size - 2)
            step = np.linalg.solve(inner, -np.nan_to_num(amps[:, 2:, None]))
            # A step that turns back has overshot a knee.
            longest[(step * before).sum(axis=1) < 0] /= 2
            length, before = np.abs(step).max(axis=1), step
            volts[:, 2:] += step[:, :, 0] * np.minimum(1, longest / (length + 1e-30))
            if np.abs(step).max() < SETTLED_VOLTS:
                self.volts = volts
                return amps[:, :2] + (slopes[:, :2, 2:] @ step)[:, :, 0]
        self.volts = None
        return np.full((count, 2), np.nan)

    def scattering(self, values, s, rows=slice(None)):
        """[bias, frequency, entry]. `rows` are the biases of the operating point that have RF."""
        y, known = defaultdict(dict), dict(values)

        def stamp(nodes, control, admittance):
            for row, column, sign in corners(nodes, control):
                before = y[row].get(column, 0.0)
                y[row][column] = before + admittance if sign > 0 else before - admittance

        for element in self.elements:
            if element.kind not in "BQ":
                stamp(element.nodes, element.control, admittance_of(element, known, s))
        at_dc = self._linearised(self.sources, values, self.volts[rows]) if self.sources else ()
        for element, _, by in at_dc:
            for voltage, slope in by.items():
                slope = slope * s if element.kind == "Q" else slope
                if voltage.delay:
                    slope = slope * np.exp(-s * value_of(voltage.delay, known))
                stamp(element.nodes, (voltage.plus, voltage.minus), slope)
        for port in self.ports:
            stamp((port, "0"), (port, "0"), 1 / 50)
        while inner := [node for node in y if node not in self.ports]:
            node = min(inner, key=lambda node: len(y[node]))
            own = y.pop(node)
            reciprocal = 1 / own.pop(node)
            for row in y.values():
                if node in row:
                    factor = row.pop(node) * reciprocal
                    for column, entry in own.items():
                        row[column] = row.get(column, 0.0) - factor * entry
        entries = [y[row].get(column, 0.0) for row in self.ports for column in self.ports]
        if len(entries) == 1:
            return (0.04 / entries[0] - 1)[..., None]
        a, b, c, d = entries
        scale = 0.04 / (a * d - b * c)
        return np.stack([d * scale - 1, -b * scale, -c * scale, a * scale - 1], axis=-1)

    def _cold_start(self, terminals):
        """Each node starts at the voltage that the resistors and inductors give it."""
        place, size = self.place, len(self.place)
        ladder = 1e-9 * np.eye(size)
        for element in self.elements:
            for row, column, sign in corners(element.nodes, element.nodes):
                ladder[place[row], place[column]] += sign * (element.kind in "RL")
        inner = np.linalg.solve(ladder[2:, 2:], -ladder[2:, :2] @ terminals.T)
        return np.hstack([terminals, inner.T])

    def _linearised(self, sources, values, volts):
        """Each source's value and slopes, by one evaluation with every voltage nudged in a layer."""
        at = {node: volts[:, n, None] for node, n in self.place.items()} | {"0": 0.0}
        layers = NUDGE_VOLTS * np.eye(len(self.sensed) + 1)[1:, :, None, None]
        known = dict(values)
        for voltage, nudge in zip(self.sensed, layers, strict=True):
            known[voltage] = at[voltage.plus] - at[voltage.minus] + nudge
        for element in sources:
            value = value_of(element.value, known)
            slopes = {
                voltage: (value[1 + self.sensed.index(voltage)] - value[0]) / NUDGE_VOLTS
                for voltage in voltages_in(element.value)
            }
            yield element, value[0], slopes


def admittance_of(element, known, s):
    value = value_of(element.value, known)
    if element.kind == "R":
        return 1 / np.maximum(value, LEAST_OHMS)
    if element.kind == "L":
        return 1 / (s * np.maximum(value, LEAST_HENRIES))
    if element.kind == "C":
        return s * value
    if element.cap:
        value = value + s * value_of(element.cap, known)
    if element.delay:
        value = value * np.exp(-s * value_of(element.delay, known))
    return value / (1 + s * value_of(element.pole, known)) if element.pole else value
