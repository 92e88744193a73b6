"""The checks that an engineer would make on a fit, as sentences."""

from collections.abc import Collection, Sequence
from statistics import median

import numpy as np

from labx.engine.circuits.model import Model
from labx.engine.judging.priors import FACTOR
from labx.engine.judging.ties import describe_ties
from labx.engine.judging.uncertainty import Spread
from labx.engine.measured.curves import transfer_slopes
from labx.engine.measured.observation import Observation, current_error
from labx.engine.quantity import format_quantity
from labx.engine.results import BiasFit
from labx.engine.wording import listed

_POOR_ERROR, _NOTABLE_ERROR = 0.05, 0.005
_NOTABLE_PULL = 0.25
_GM_TOLERANCE = 0.25


def diagnose(
    model: Model,
    points: Sequence[Observation],
    fits: Sequence[BiasFit],
    structured: bool,
    bounded: Collection[str],
) -> list[str]:
    typical = fits[most_telling(points)]
    has_cold = any(point.is_cold for point in points)
    return [
        *_glitches(points, fits),
        *_residuals(model, points, fits, structured),
        *_currents(model, points, fits),
        *_statuses(model, fits[:1] if model.large_signal else fits, bounded),
        *describe_ties(model, typical.parameters, typical.correlation, has_cold),
        *_gm_against_dc(model, points, fits),
    ]


def most_telling(points: Sequence[Observation]) -> int:
    """The bias of the highest gain, which stands for the rest where one must."""
    if len(points) == 1:
        return 0
    gains = [np.median(np.abs(p.spectrum.s[:, -1, 0])) if p.has_rf else -1 for p in points]
    return int(np.argmax(gains))


def describe_pulls(model: Model, fit: BiasFit, spread: Spread) -> list[str]:
    p = int(spread.pull_gain.argmax())
    estimate, swing = fit.parameters[model.names[p]], float(np.median(np.abs(spread.pull[:, p])))
    if spread.pull_gain[p] < _NOTABLE_PULL or swing < 0.1 * abs(estimate.value):
        return []
    return [
        f"{model.names[p]} is shared, but wants to vary with bias by about "
        f"{format_quantity(swing, estimate.unit, 2)}, which would remove {spread.pull_gain[p]:.0%} "
        "of the squared error. Suspect heating, a probe's contact or a missing element."
    ]


def _glitches(points: Sequence[Observation], fits: Sequence[BiasFit]) -> list[str]:
    where: dict[float, list[Observation]] = {}
    for point, fit in zip(points, fits, strict=True):
        for hertz in fit.set_aside:
            where.setdefault(hertz, []).append(point)
    places = [
        f"{format_quantity(hertz, 'Hz')} at {at[0] if len(at) == 1 else f'{len(at)} points'}"
        for hertz, at in where.items()
    ]
    more = f"; and {len(places) - 5} more frequencies" if len(places) > 5 else ""
    text = f"Set aside as a glitch, but still counted in the error: {'; '.join(places[:5])}{more}."
    return [text] if places else []


def _error_without_glitches(point: Observation, fit: BiasFit) -> float | None:
    if not (fit.set_aside and fit.modelled):
        return fit.error
    kept = ~np.isin(point.spectrum.frequency, fit.set_aside)
    return point.spectrum.only(kept).error(fit.modelled.s[kept])


def _residuals(
    model: Model, points: Sequence[Observation], fits: Sequence[BiasFit], structured: bool
) -> list[str]:
    errors = [error for error in map(_error_without_glitches, points, fits) if error is not None]
    richer = f"Try {model.richer}" if model.richer else "Check the calibration and de-embedding"
    warnings = []
    if poor := [error for error in errors if error > _POOR_ERROR]:
        where = f" at {len(poor)} of {len(errors)} biases" if len(fits) > 1 else ""
        warnings.append(
            f"{model.name} fits poorly{where} (error up to {max(poor):.3f}), so its values there "
            "say little about the device. Try a narrower band, with --fmax, or another model."
        )
    if structured and errors and max(errors) > _NOTABLE_ERROR:
        warnings.append(
            "The residuals run smoothly over frequency, so they are the model's error and not "
            f"noise. The sigmas are widened for that. {richer}."
        )
    return warnings


def _currents(model: Model, points: Sequence[Observation], fits: Sequence[BiasFit]) -> list[str]:
    error = current_error(
        (point.bias.i2, fit.currents[1])
        for point, fit in zip(points, fits, strict=True)
        if fit.currents
    )
    if error is None or error <= _POOR_ERROR:
        return []
    return [
        f"{model.name} fits the output current poorly (DC error {error:.3f}), so its values say "
        "little about the device. Check the I-V data, or try fewer biases or another model."
    ]


def _statuses(model: Model, fits: Sequence[BiasFit], bounded: Collection[str]) -> list[str]:
    counts: dict[str, dict[str, int]] = {"at-bound": {}, "unresolved": {}}
    for parameter in model.parameters:
        name = parameter.name
        for fit in fits:
            if (status := fit.parameters[name].status) in counts:
                # A shunt on its default bound has merely faded from sight, and shifts nothing else.
                among = counts["unresolved" if parameter.shunt and name not in bounded else status]
                among[name] = among.get(name, 0) + 1

    def names(status: str) -> list[str]:
        return [
            name if count == len(fits) else f"{name} ({count} of {len(fits)} biases)"
            for name, count in counts[status].items()
        ]

    warnings = []
    if found := names("at-bound"):
        warnings.append(
            f"On a bound, which sets the value in place of the data: {listed(found)}. "
            "Elements tied to these are shifted too. Fix any whose value you know."
        )
    if found := names("unresolved"):
        warnings.append(f"Not determined to 20 % by these data: {listed(found)}.")
    held = []
    for name in model.names:
        priors = [fit.parameters[name].prior for fit in fits]
        if centres := [prior for prior in priors if prior is not None]:
            near = format_quantity(median(centres), model.parameter(name).unit, 2)
            where = "" if len(centres) == len(fits) else f" ({len(centres)} of {len(fits)} biases)"
            held.append(f"{name} near {near}{where}")
    if held:
        warnings.append(
            f"Where the data leave them open, priors of a factor {FACTOR:g} hold "
            f"{listed(held)}. --no-priors lets them go."
        )
    return warnings


def _gm_against_dc(
    model: Model, points: Sequence[Observation], fits: Sequence[BiasFit]
) -> list[str]:
    """At the terminals, so that the series resistances count in both."""
    if len(points) < 2 or not model.is_transistor or model.large_signal:
        return []
    slopes = transfer_slopes([point.bias for point in points])
    steepest, ratios = max((slope.siemens for slope in slopes), default=0.0), []
    for slope in slopes:
        ends = [fits[index].modelled for index in (slope.first, slope.second)]
        if slope.siemens > 0.5 * steepest > 0:
            low, high = sorted(float(end.y[0, 1, 0].real) for end in ends if end)
            # The chord's slope lies between those at its ends.
            ratios.append(float(np.clip(slope.siemens, low, high)) / slope.siemens)
    if not ratios or abs((ratio := float(np.median(ratios))) - 1) < _GM_TOLERANCE:
        return []
    return [
        f"At the lowest frequency gm is {ratio:.2f} times the slope of the DC curves. Traps or "
        "heating can do that, and so can compression or a wrong series_ohms."
    ]
