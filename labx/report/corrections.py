"""Maps of a large-signal model's corrections, whose weights would make no table to read."""

import numpy as np
from matplotlib.figure import Figure

from labx.engine.circuits.model import Model
from labx.engine.large.templates import correction_maps
from labx.engine.results import Validity

_STEPS = 15
_LEAST_JUNCTION_SHARE = 0.5


def corrections_figure(model: Model, validity: Validity) -> Figure | None:
    """A p-type device's voltages are shown reversed, as its corrections take them."""
    sign = -1 if model.definitions.lets["sign"] == -1.0 else 1
    (low, high), outputs = (sorted(sign * np.array(ends)) for ends in (validity.v1, validity.v2))
    bipolar = model.family == "bipolar"
    x = np.linspace(_LEAST_JUNCTION_SHARE * high if bipolar else low, high, _STEPS)
    y = np.linspace(min(max(outputs[0], 0.0), outputs[1] / 2), outputs[1], _STEPS)
    if not (maps := correction_maps(model, x, y)):
        return None
    rows, columns = -(-len(maps) // 2), min(len(maps), 2)
    figure = Figure((4.5 * columns, 2.7 * rows), layout="constrained")
    names = ("Vbe", "Vce") if bipolar else ("Vgs", "Vds")
    across, up = (f"intrinsic {'-' * (sign < 0)}{name} (V)" for name in names)
    for place, (correction, values) in enumerate(maps.items(), start=1):
        shown = values * (1e15 if correction.is_charge else 1)
        plot, top = figure.add_subplot(rows, columns, place), np.abs(shown).max() or 1.0
        filled = plot.contourf(x, y, shown, np.linspace(-top, top, 15), cmap="RdBu_r")
        unit = "fC" if correction.is_charge else "ln of a factor"
        figure.colorbar(filled, label=unit, format="%.2g")
        plot.set(title=f"{correction.name}: {correction.what}", xlabel=across, ylabel=up)
    return figure
