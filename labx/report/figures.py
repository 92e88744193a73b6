"""The report's plots, as images that are part of the page."""

import base64
import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from labx.data.result import PointResult
from labx.display.bias_curves import (
    curves_along,
    input_quantity,
    iv_curves,
    suits_a_log_scale,
    unit_of,
)
from labx.files.bias.terminals import usual_names

_DATA, _MODEL = "#0057b8", "#d9730d"
STYLE: Any = {
    "font.size": 8,
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "svg.hashsalt": "labx",
}


def as_image(figure: Figure) -> str:
    """As an image and not as markup, so that no label can become part of the page."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def _grid(count: int, columns: int, row_height: float) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    figure = Figure((9.0, rows * row_height), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def _units(axes: Axes, x: str, y: str | None) -> None:
    for axis, unit in ((axes.xaxis, x), (axes.yaxis, y)):
        if unit is not None:
            axis.set_major_formatter(EngFormatter(unit.replace("ohm", "Ω")))
            axis.set_minor_formatter("")
    if axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(4))


def _overlay(axes: Axes, measured: Sequence[object], modelled: Sequence[object] | None) -> None:
    x, y = map(np.asarray, measured)
    axes.plot(
        x, y, "o", color=_DATA, mfc="none", mew=0.6, markevery=1 + len(x) // 200, label="measured"
    )
    if modelled:
        axes.plot(*map(np.asarray, modelled), color=_MODEL, label="model")


def network_figure(point: PointResult) -> Figure | None:
    data, model = point.data, point.response
    if not (data and model):
        return None
    entries = [(i, j) for j in range(data.ports) for i in range(data.ports)]
    figure, axes = _grid(3 * len(entries), 4 if data.ports == 2 else 3, 2.1)
    turn = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    for n, (i, j) in enumerate(entries):
        name, pair = f"S{i + 1}{j + 1}", [s.s[:, i, j] for s in (data, model)]
        plane, size, phase = axes[n :: len(entries)]
        radius = 1.0 if i == j else float(np.abs(pair[0]).max()) or 1.0
        lines = [turn * radius, np.array([-radius, radius + 0j])]
        if i == j:
            ohms = np.tan(np.linspace(0, 1.57, 100))
            lines += [(r + turn) / (1 + r) for r in (1 / 3, 1, 3)]
            lines += [1 - 2 / (ohms + 1 + 1j * x) for x in (-2.5, -1, -0.4, 0.4, 1, 2.5)]
        else:
            lines += [turn * radius / 2, np.array([-1j, 1j]) * radius]
        for line in lines:
            plane.plot(line.real, line.imag, color="#c4c8cd", lw=0.5)
        _overlay(plane, *((z.real, z.imag) for z in pair))
        plane.set(aspect="equal", title=name if i == j else f"{name}, polar to {radius:.3g}")
        plane.set_axis_off()
        _overlay(size, *((data.frequency, 20 * np.log10(np.abs(z) + 1e-12)) for z in pair))
        measured_phase = np.unwrap(np.angle(pair[0]))
        turned = measured_phase + np.angle(pair[1] * pair[0].conj())
        _overlay(phase, *((data.frequency, np.degrees(z)) for z in (measured_phase, turned)))
        for plot, unit in ((size, "dB"), (phase, "degrees")):
            plot.set_title(f"{name}, {unit}")
            _units(plot, "Hz", None)
    axes[len(entries)].legend()
    return figure


def gain_figure(point: PointResult) -> Figure | None:
    if point.passive or not (point.data and len(point.figures) == 2):
        return None
    figure, axes = _grid(4, 4, 2.1)
    titles = {
        "current_gain": "|h21|², dB",
        "unilateral_gain": "Mason's U, dB",
        "max_gain": "Maximum gain, dB",
        "k": "K",
    }
    for plot, (name, title) in zip(axes, titles.items(), strict=True):
        curves = [getattr(each, name) for each in point.figures.values()]
        shown = [c.clip(-1, 4) if name == "k" else 10 * np.log10(c.clip(1e-9, 1e9)) for c in curves]
        _overlay(plot, *((point.data.frequency, curve) for curve in shown))
        plot.set(title=title, xscale="linear" if name == "k" else "log")
        _units(plot, "Hz", None)
    return figure


def bias_figure(points: Sequence[PointResult], bipolar: bool) -> Figure | None:
    """The I-V curves, and the error over the bias plane."""
    biases, names = [point.bias for point in points], usual_names(bipolar)
    stepped = input_quantity(biases)
    if sum(stepped in bias.known() and bias.v2 is not None for bias in biases) < 2:
        return None
    figure, (currents, errors) = _grid(2, 2, 3.2)
    along, curves = iv_curves(biases)
    for curve, colour in zip(curves, _colours(len(curves)), strict=True):
        amps = np.array([biases[index].i2 for index in curve.members], dtype=float)
        fitted = np.array(
            [(points[i].modelled_bias or biases[i]).i2 for i in curve.members], dtype=float
        )
        currents.plot(curve.x, amps, "o", color=colour, mfc="none", label=curve.label)
        currents.plot(curve.x, fitted, color=colour)
    modelled = ", with the model as lines" if any(p.modelled_bias for p in points) else ""
    currents.set(title=f"{names['i2']}{modelled}", xlabel=names[along])
    _units(currents, unit_of(along), "A")
    if 1 < len(curves) <= 14:
        currents.legend(
            title=names[stepped if along == "v2" else "v2"],
            fontsize=6,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            reverse=True,
        )

    x, y, error = np.array(
        [(getattr(p.bias, stepped), p.bias.v2, p.error) for p in points], dtype=float
    ).T
    flagged = np.array([bool(point.flags) for point in points])
    if np.isfinite(error).any():
        figure.colorbar(
            errors.scatter(x, y, c=error, s=70, marker="s", cmap="cividis", vmin=0), label="error"
        )
    errors.scatter(x[flagged], y[flagged], marker="x", color="#c01c28", s=60)
    errors.set(
        title="Error over bias, with flagged points crossed"
        if flagged.any()
        else "Error over bias",
        xlabel=names[stepped],
        ylabel=names["v2"],
    )
    _units(errors, unit_of(stepped), "V")
    return figure


def elements_figure(points: Sequence[PointResult], bipolar: bool) -> Figure | None:
    fitted = [point for point in points if point.error is not None]
    varying = [
        name
        for name, estimate in (fitted[0].parameters.items() if len(fitted) > 1 else ())
        if not estimate.shared and any(p.parameters[name].status != "fixed" for p in fitted)
    ]
    if not varying:
        return None
    biases = [point.bias for point in fitted]
    along = input_quantity(biases)
    curves, known = curves_along(biases, along, "v2"), any(along in b.known() for b in biases)
    figure, axes = _grid(len(varying), 4, 2.0)
    for plot, name in zip(axes, varying, strict=True):
        every = []
        for curve, colour in zip(curves, _colours(len(curves)), strict=True):
            estimates = [fitted[index].parameters[name] for index in curve.members]
            shown = [math.nan if e.status in ("at-bound", "fixed") else e.value for e in estimates]
            direct = [
                math.nan if e.direct is None or e.status != "resolved" else e.direct
                for e in estimates
            ]
            solid = [e.value if e.status == "resolved" else math.nan for e in estimates]
            plot.plot(curve.x, shown, "o-", color=colour, mfc="white", label=curve.label)
            plot.plot(curve.x, solid, "o", color=colour)
            plot.plot(curve.x, direct, "x", color=colour, mew=0.6)
            every += [value for value in shown if math.isfinite(value)]
        plot.set(title=name, yscale="log" if suits_a_log_scale(every) else "linear")
        _units(plot, unit_of(along) if known else "", fitted[0].parameters[name].unit)
    names = usual_names(bipolar)
    figure.supxlabel(names[along] if known else "point", fontsize=9)
    if 1 < len(curves) <= 14:
        handles = axes[0].get_legend_handles_labels()
        figure.legend(*handles, title=names["v2"], loc="outside upper center", ncols=len(curves))
    return figure


def _colours(count: int) -> list[tuple[float, ...]]:
    return [tuple(row) for row in matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count))]
