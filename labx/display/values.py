"""Values in engineering units, for the command line, the dashboard and the report alike."""

import math
from collections.abc import Collection

from labx.data.dataset import Bias
from labx.data.result import PointResult, Result
from labx.engine.measured.passive import PassiveFigures
from labx.engine.quantity import format_quantity
from labx.engine.results import Estimate

STATUS_MARKS = {"unresolved": "?", "at-bound": "!"}


def format_estimate(estimate: Estimate) -> tuple[str, str]:
    """The value, and its sigma."""
    if estimate.absent:
        return "-", "-"
    sigma = format_quantity(estimate.sigma, estimate.unit, 2)
    if (estimate.sigma or 0) > max(1000 * abs(estimate.value), 1e9):
        sigma = "any"
    return format_quantity(estimate.value, estimate.unit), sigma


def format_status(estimate: Estimate) -> str:
    return "absent" if estimate.absent else estimate.status


def present_elements(point: PointResult, among: Collection[PointResult]) -> list[str]:
    """The point's elements, but for those that are absent at every bias."""
    return [
        name
        for name, estimate in point.parameters.items()
        if not estimate.absent
        or any(not p.parameters.get(name, estimate).absent for p in among if p.is_fitted)
    ]


def bias_cells(bias: Bias, digits: int = 4) -> list[str]:
    return [
        format_quantity(value, "V" if name[0] == "v" else "A", digits)
        for name, value in vars(bias).items()
    ]


def format_duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"


def marked_value(estimate: Estimate) -> str:
    if estimate.absent:
        return "-"
    return format_quantity(estimate.value, estimate.unit, 3) + STATUS_MARKS.get(estimate.status, "")


def figure_rows(point: PointResult) -> list[list[str]]:
    """A name, and then the measured and the modelled figure."""
    if point.passive_figures:
        return _passive_rows(list(point.passive_figures.values()))
    if not point.data or not point.figures:
        return []
    top = format_quantity(point.data.frequency[-1], "Hz", 3)
    columns = [
        [
            format_quantity(each.ft, "Hz", 3),
            format_quantity(each.fmax, "Hz", 3),
            format_quantity(float(each.k[-1]), "", 3),
            f"{10 * math.log10(each.max_gain[-1]):.1f} dB" if each.max_gain[-1] > 0 else "-",
        ]
        for each in point.figures.values()
    ]
    names = ["fT", "fmax", f"K at {top}", f"Gmax at {top}"]
    return [list(row) for row in zip(names, *columns, strict=True)]


def _passive_rows(both: list[PassiveFigures]) -> list[list[str]]:
    at = format_quantity(both[0].frequency, "Hz", 3)
    rows = [
        ("C", "F", [each.capacitance for each in both]),
        ("L", "H", [each.inductance for each in both]),
        (f"ESR at {at}", "ohm", [each.esr for each in both]),
        (f"Q at {at}", "", [each.q for each in both]),
        ("Self-resonance", "Hz", [each.self_resonance for each in both]),
    ]
    return [
        [name, *(format_quantity(value, unit, 3) for value in values)]
        for name, unit, values in rows
        if any(values)
    ]


def headline(result: Result) -> str:
    errors = {"error": result.error, "DC error": result.dc_error}
    shown = [f"{name} {value:.3g}" for name, value in errors.items() if value is not None]
    fitted = sum(point.is_fitted for point in result.points)
    shown.append(f"{fitted} of {len(result.points)} points")
    return f"{result.model} by {result.method}: {', '.join(shown)}"
