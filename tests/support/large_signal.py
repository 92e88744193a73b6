"""Judges a large-signal model by what it never saw: harmonics, and voltages past the data."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

import labx
from labx.engine.chosen import model_of
from labx.engine.circuits.calculus import derivative
from labx.engine.circuits.expression import evaluate, substitute, voltages_in
from labx.export.exporting import model_files
from support import ngspice
from support.compact_models import BSIM3, STATZ, VBIC, Compact

HERTZ = 2e9
BAND = np.linspace(0.5e9, 30e9, 20)
VISIBLE_DBC = -40


@dataclass(frozen=True)
class Case:
    device: Compact
    model: str
    inputs: np.ndarray
    outputs: tuple
    bias: tuple[float, float]
    dbm: tuple
    """From small signal to compression."""

    def fit(self):
        points = self.device.points(
            BAND, product(self.inputs.tolist(), self.outputs), "reltol=1e-6"
        )
        return labx.fit(labx.Dataset(points), self.model, calibration="ideal")


CASES = {
    "bsim3": Case(
        BSIM3,
        "fet-large",
        np.linspace(0, 1.8, 10),
        (0.0, 0.2, 0.5, 0.9, 1.4, 2.0, 2.8),
        (0.9, 1.4),
        (-25, -10, -3, 1),
    ),
    "statz": Case(
        STATZ,
        "fet-large",
        np.linspace(-2.0, 0.25, 10),
        (0.0, 0.4, 0.9, 1.6, 2.6, 3.8, 5.0),
        (-0.8, 2.5),
        (-20, -8, -2, 3),
    ),
    "vbic": Case(
        VBIC,
        "hbt-large",
        np.linspace(0.66, 0.99, 12),
        (0.25, 0.5, 0.9, 1.4, 2.0, 2.6),
        (0.86, 1.4),
        (-40, -21, -9, -3),
    ),
}


def exported(result):
    """As a circuit between p1 and p2."""
    ((name, text),) = model_files(result, "spice").items()
    return f"{text}\nX1 p1 p2 0 {Path(name).stem}"


def misses(case, result, dbm=None):
    """The device's harmonics in dBm, and the model's less those, with NaN where they are faint."""
    dbm = dbm or case.dbm
    truth = ngspice.harmonics(case.device.circuit, *case.bias, HERTZ, dbm)
    ours = ngspice.harmonics(exported(result), *case.bias, HERTZ, dbm)
    return truth, np.where(truth - truth[:, :1] > VISIBLE_DBC, ours - truth, np.nan)


def twice_the_range(ends, count):
    low, high = min(2 * ends[0], ends[0], 0), max(2 * ends[1], ends[1], 0)
    return np.linspace(low, high, count).tolist()


def capacitances(result, count=17):
    """Of the input and of the output, as [v1, v2, port], at twice the measured voltages inside."""
    model, values = model_of(result.circuit), result.points[0].values
    inner = {"gi": 0, "bi": 0, "bx": 0, "di": 1, "b": 1, "ci": 1}
    grid = product(
        *(twice_the_range(ends, count) for ends in (result.validity.v1, result.validity.v2))
    )
    terms = []
    for element in model.elements:
        if element.kind in "QC" and set(element.nodes) & set(inner):
            sensed = voltages_in(element.value)
            terms += [(element, v, derivative(element.value, v)) for v in sensed]
            terms += [(element, element.nodes, element.value)] * (element.kind == "C")

    def share(nodes, port):
        plus, minus = nodes if isinstance(nodes, tuple) else (nodes.plus, nodes.minus)
        return (inner.get(plus) == port) - (inner.get(minus) == port)

    farads = np.zeros((count * count, 2))
    for row, volts in zip(farads, grid, strict=True):
        for element, by, slope in terms:
            at = {
                v: float(share(v, 0) * volts[0] + share(v, 1) * volts[1])
                for v in voltages_in(slope)
            }
            value = evaluate(substitute(slope, at), values)
            row += [value * share(element.nodes, port) * share(by, port) for port in (0, 1)]
    return farads.reshape(count, count, 2)
