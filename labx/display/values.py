"""Values in engineering units, for the command line, the dashboard and the report alike."""

import math
from collections.abc import Collection
from dataclasses import replace

from labx.data.dataset import Bias
from labx.data.result import PointResult, Result
from labx.engine.measured.passive import PassiveFigures
from labx.engine.quantity import format_quantity
from labx.engine.results import Advice, Estimate, Validity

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


def largest_share(estimate: Estimate) -> str:
    """Of its sigma: noise, model or calibration."""
    shares = vars(estimate.budget) if estimate.budget else {}
    return max(shares, key=shares.__getitem__) if any(shares.values()) else ""


def budget_cells(estimate: Estimate) -> list[str]:
    """The shares of noise, model and calibration."""
    if estimate.budget is None:
        return [""] * 3
    shares = vars(estimate.budget).values()
    return [format_estimate(replace(estimate, sigma=share))[1] for share in shares]


def format_advice(advice: Advice, result: Result) -> str:
    """What to measure, and what that would do to the sigmas."""
    point = result.points[result.best_point or 0]
    known, gains = {**point.parameters, **point.derived}, []
    for name, sigmas in advice.sigmas.items():
        estimate = known.get(name) or Estimate(math.inf, None, "unresolved", False, "")
        now, expected = (
            format_estimate(replace(estimate, sigma=sigma, absent=False))[1] for sigma in sigmas
        )
        gains.append(f"{name} from {now} to {expected}")
    what = advice.what.removesuffix(".")
    return f"{what}. Expected sigmas: {', '.join(gains)}." if gains else f"{what}."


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


def figure_rows(point: PointResult, sigmas: bool = True) -> list[list[str]]:
    """A name, and then the measured and the modelled figure, which share a sigma."""
    if point.passive_figures:
        return _passive_rows(list(point.passive_figures.values()), sigmas)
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
    if sigmas and (measured := point.figures.get("measured")):
        gain, spread = float(measured.max_gain[-1]), measured.max_gain_sigma
        decibels = 10 / math.log(10) * spread / gain if spread and gain > 0 else None
        shown = [
            _plus_minus(measured.ft_sigma, "Hz"),
            _plus_minus(measured.fmax_sigma, "Hz"),
            _plus_minus(measured.k_sigma, ""),
            f" +/- {decibels:.2g} dB" if decibels else "",
        ]
        columns[0] = [value + sigma for value, sigma in zip(columns[0], shown, strict=True)]
    names = ["fT", "fmax", f"K at {top}", f"Gmax at {top}"]
    return [list(row) for row in zip(names, *columns, strict=True)]


def _passive_rows(both: list[PassiveFigures], sigmas: bool) -> list[list[str]]:
    at = format_quantity(both[0].frequency, "Hz", 3)
    rows = []
    for title, unit, name in (
        ("C", "F", "capacitance"),
        ("L", "H", "inductance"),
        (f"ESR at {at}", "ohm", "esr"),
        (f"Q at {at}", "", "q"),
        ("Self-resonance", "Hz", "self_resonance"),
    ):
        if any(values := [getattr(each, name) for each in both]):
            measured, modelled = (format_quantity(value, unit, 3) for value in values)
            sigma = _plus_minus(getattr(both[0], f"{name}_sigma"), unit) if sigmas else ""
            rows.append([title, measured + sigma, modelled])
    return rows


def _plus_minus(sigma: float | None, unit: str) -> str:
    return f" +/- {format_quantity(sigma, unit, 2)}" if sigma else ""


def headline(result: Result) -> str:
    errors = {"error": result.error, "DC error": result.dc_error}
    shown = [f"{name} {value:.3g}" for name, value in errors.items() if value is not None]
    fitted = sum(point.is_fitted for point in result.points)
    shown.append(f"{fitted} of {len(result.points)} points")
    return f"{result.model} by {result.method}: {', '.join(shown)}"


def describe_validity(validity: Validity) -> list[str]:
    def span(ends: tuple[float, float]) -> str:
        return " to ".join(format_quantity(end, "V", 3) for end in ends)

    tops = (validity.highest_watts, "W"), (validity.highest_hertz, "Hz")
    limits = "".join(f", up to {format_quantity(top, unit, 3)}" for top, unit in tops if top)
    errors = {
        "S error": validity.left_out_error,
        "at the worst bias": validity.left_out_worst,
        "DC error": validity.left_out_dc_error,
    }
    known = ", ".join(f"{name} {error:.4f}" for name, error in errors.items() if error is not None)
    return [
        f"Fitted with the input at {span(validity.v1)} and the output at {span(validity.v2)}"
        f"{limits}.",
        f"On a third of the biases, left out of a trial fit: {known}.",
    ]
