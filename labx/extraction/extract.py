"""From a dataset to a result: which points are fitted, and what is done to them first."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from threading import Event

from labx.data.currents import without_coarse_currents
from labx.data.dataset import Dataset, Point
from labx.data.preparation import Preparation
from labx.data.result import PointResult, Result
from labx.engine.choosing.family import identify_family
from labx.engine.circuits.model import Model
from labx.engine.effort import Progress
from labx.engine.fitting import fit_points, model_of
from labx.engine.measured.calibration import Calibration
from labx.engine.measured.observation import Observation
from labx.engine.measured.spectrum import NO_RF
from labx.engine.results import BiasFit, ChosenCircuit, Estimate, Fit, FitOptions
from labx.errors import InputError

_REVERSE, _NO_DATA = "reverse-active", "no data"


@dataclass(frozen=True)
class FitSettings:
    model: Model
    options: FitOptions = field(default_factory=FitOptions)
    preparation: Preparation = field(default_factory=Preparation)
    include_flagged: bool = False
    circuit: ChosenCircuit | None = None
    """Under `auto`, one that is already chosen, as for a whole batch."""

    def objection(self, point: Point) -> str | None:
        """Why a prepared point is not fitted, if it is not."""
        if point.flags and not self.include_flagged:
            return ", ".join(point.flags)
        seen = observe(point)
        if self.model.large_signal:
            if point.bias.v1 is None or point.bias.v2 is None:
                return "voltages unknown"
            return None if seen.has_rf or point.bias.i2 is not None else _NO_DATA
        if not seen.has_rf:
            return _NO_DATA
        bipolar = "bipolar" in (self.model.family, self.options.family)
        return _REVERSE if bipolar and seen.is_reverse_active else None


def observe(point: Point, number: int = 1, family: str | None = None) -> Observation:
    spectrum = point.spectrum
    if spectrum and len(spectrum.s) and spectrum.frequency[-1] > 0 and spectrum.count:
        return Observation(point.bias, spectrum, number, False, point.sensitivity, family)
    return Observation(point.bias, NO_RF, number, family=family)


def family_of(model: Model, options: FitOptions, dataset: Dataset) -> str | None:
    return model.family or options.family or ("bipolar" if dataset.bipolar else None)


def model_for(model: Model, points: Sequence[Observation]) -> Model:
    ports = {point.spectrum.ports for point in points if point.has_rf}
    if len(ports) > 1:
        raise InputError("Some points have one port and others two. Fit each kind by itself.")
    return model.with_ports(ports.pop()) if ports else model


def fitted_model(model: Model, circuit: ChosenCircuit | None) -> Model:
    """The model that a result's values belong to, which under `auto` is the chosen one."""
    return model_of(circuit) if circuit else model


def with_family(settings: FitSettings, prepared: Dataset) -> FitSettings:
    """Under `auto`, the settings with the family that the data show, if they show any."""
    if not settings.model.is_auto or settings.options.family:
        return settings
    if settings.circuit:
        return replace(settings, options=replace(settings.options, family=settings.circuit.family))
    usable = [observe(point) for point in prepared.points if not settings.objection(point)]
    if not usable or len({point.spectrum.ports for point in usable}) > 1:
        return settings
    family = identify_family(usable, prepared.bipolar)
    return replace(settings, options=replace(settings.options, family=family))


def extract(
    dataset: Dataset,
    settings: FitSettings,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
    prepared: Dataset | None = None,
) -> Result:
    """The kernel must be loaded. With nothing to fit, the result's error is None."""
    prepared = prepared or settings.preparation.apply(dataset)
    points = prepared.points
    settings = with_family(settings, prepared)
    objections = [settings.objection(point) for point in points]
    # A large-signal fit weighs each current by the largest, so a coarse one does it no harm.
    trusted = prepared if settings.model.large_signal else without_coarse_currents(prepared, "i2")
    family = family_of(settings.model, settings.options, dataset)
    observed = [observe(point, number, family) for number, point in enumerate(trusted.points, 1)]
    chosen = [seen for seen, objection in zip(observed, objections, strict=True) if not objection]
    reverse_active = [
        seen for seen, objection in zip(observed, objections, strict=True) if objection == _REVERSE
    ]
    model, options, fit = model_for(settings.model, chosen), settings.options, Fit()
    if options.temperature_c is None:
        options = replace(options, temperature_c=dataset.temperature_c)
    if chosen:
        of_dc = [point.bias for point in trusted.points if not (point.spectrum or point.flags)]
        fit = fit_points(
            model, chosen, options, on_progress, cancel, reverse_active, settings.circuit, of_dc
        )
    model = model_for(fitted_model(model, fit.circuit), chosen)
    fits = {seen.number - 1: bias for seen, bias in zip(chosen, fit.biases, strict=True)}
    blank = _unfitted_parameters(model, fit.biases) if len(fits) < len(points) else {}
    # DC-only and reverse-active points are measured on purpose, and the others are mishaps.
    expected = [each if each in (_REVERSE, _NO_DATA) else None for each in objections]
    mishaps = [None if each in (_REVERSE, _NO_DATA) else each for each in objections]
    return Result(
        model.name,
        settings.options.method,
        settings.options.seed,
        fit.evaluations,
        fit.seconds,
        tuple(
            _describe(model, point, fits[i], options.calibration)
            if i in fits
            else _unfitted(point, blank, options.calibration)
            for i, point in enumerate(points)
        ),
        (*prepared.warnings, *_left_out(model, points, mishaps), *fit.warnings),
        norm=fit.norm,
        norm_value=fit.norm_value,
        minima=fit.minima,
        samples=fit.samples,
        circuit=fit.circuit,
        notes=(*trusted.notes, *_left_out(model, points, expected), *fit.notes),
        advice=fit.advice,
        validity=fit.validity,
        family=model.family or family,
        _fitted=model,
    )


def _describe(model: Model, point: Point, fit: BiasFit, calibration: Calibration) -> PointResult:
    modelled = fit.currents and replace(point.bias, i1=fit.currents[0], i2=fit.currents[1])
    flags = (*point.flags, "glitch") if fit.set_aside else point.flags
    return PointResult(
        point.bias,
        flags,
        fit.error,
        fit.parameters,
        point.spectrum,
        fit.modelled,
        fit.correlation,
        modelled,
        model.passive,
        fit.derived,
        calibration,
        point.sensitivity,
    )


def _unfitted(point: Point, blank: dict[str, Estimate], calibration: Calibration) -> PointResult:
    found = PointResult(point.bias, point.flags, None, blank, point.spectrum)
    return replace(found, calibration=calibration, sensitivity=point.sensitivity)


def require_something_to_fit(dataset: Dataset, settings: FitSettings) -> Dataset:
    """Returns the prepared data."""
    prepared = settings.preparation.apply(dataset)
    points = prepared.points
    objections = set(map(with_family(settings, prepared).objection, points))
    if None in objections:
        return prepared
    spectra = [point.spectrum for point in points if point.spectrum]
    if "voltages unknown" in objections:
        cause = f"{settings.model.name} needs both voltages of each point. Give --bias-table."
    elif not any(point.spectrum for point in dataset.points):
        cause = "the data hold no S-parameters. Give an RF sweep, or a large-signal model."
    elif not any((spectrum.frequency > 0).any() for spectrum in spectra):
        cause = "no frequency lies in the chosen band. Check --fmin and --fmax, which are in hertz."
    elif not any(spectrum.measured.any() for spectrum in spectra):
        cause = "nothing was measured, as all S-parameters are zero. Measure or export them again."
    elif _REVERSE in objections:
        cause = "every point is reverse-active. Add a forward-active one."
    else:
        cause = "every point is flagged. --include-flagged fits them all the same."
    raise InputError(f"There is nothing to fit: {cause}")


def _unfitted_parameters(model: Model, fits: Sequence[BiasFit]) -> dict[str, Estimate]:
    parameters = () if model.is_auto else model.parameters
    blank = {p.name: Estimate(math.nan, None, "unresolved", False, p.unit) for p in parameters}
    known = fits[0].parameters.items() if fits else ()
    return blank | {
        name: estimate for name, estimate in known if estimate.shared or name not in blank
    }


def _left_out(model: Model, points: Sequence[Point], objections: Sequence[str | None]) -> list[str]:
    if not any(objections):
        return []
    reasons = Counter(
        objection
        for point, objection in zip(points, objections, strict=True)
        if objection and (point.spectrum or model.large_signal)
    )
    share = f"{reasons.total()} of {len(points)}"
    return [f"{share} points were kept but not fitted ({'; '.join(reasons)})."] if reasons else []
