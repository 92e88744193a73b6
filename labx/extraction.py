"""From a dataset to a result: which points are fitted, and what is done to them first."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from threading import Event

from labx.data import Dataset, Point
from labx.engine.effort import Progress
from labx.engine.fitting import fit_spectra
from labx.engine.model import Model
from labx.engine.results import BiasFit, Estimate, Fit, FitOptions
from labx.engine.spectrum import Spectrum
from labx.errors import InputError
from labx.preparation import Preparation
from labx.result import PointResult, Result


@dataclass(frozen=True)
class FitSettings:
    model: Model
    options: FitOptions = field(default_factory=FitOptions)
    preparation: Preparation = field(default_factory=Preparation)
    include_flagged: bool = False

    def accepts(self, point: Point) -> bool:
        """Whether a prepared point has something to fit, and may be fitted."""
        spectrum = point.spectrum
        if spectrum is None or (point.flags and not self.include_flagged):
            return False
        return bool(spectrum.measured.any() and (spectrum.frequency > 0).any())


def extract(
    dataset: Dataset,
    settings: FitSettings,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
) -> Result:
    """The kernel must be loaded. With nothing to fit, the result's error is None."""
    prepared = settings.preparation.apply(dataset)
    points = prepared.points
    spectra = {i: p.spectrum for i, p in enumerate(points) if p.spectrum and settings.accepts(p)}
    fit = Fit((), 0, 0.0, ())
    if spectra:
        chosen: list[Spectrum] = list(spectra.values())
        fit = fit_spectra(settings.model, chosen, settings.options, on_progress, cancel)
    fits = dict(zip(spectra, fit.biases, strict=True))
    blank = _unfitted_parameters(settings.model, fit.biases)
    return Result(
        settings.model.name,
        settings.options.method,
        settings.options.seed,
        fit.evaluations,
        fit.seconds,
        tuple(
            describe(point, fits[i])
            if i in fits
            else PointResult(point.bias, point.flags, None, blank, point.spectrum)
            for i, point in enumerate(points)
        ),
        (*prepared.warnings, *_left_out(points, settings), *fit.warnings),
    )


def describe(point: Point, fit: BiasFit) -> PointResult:
    return PointResult(
        point.bias, point.flags, fit.error, fit.parameters, point.spectrum, fit.modelled
    )


def require_something_to_fit(dataset: Dataset, settings: FitSettings) -> None:
    points = settings.preparation.apply(dataset).points
    if any(map(settings.accepts, points)):
        return
    spectra = [point.spectrum for point in points if point.spectrum]
    if not any(point.spectrum for point in dataset.points):
        cause = "the data hold no S-parameters. Give a file or run with an RF sweep."
    elif not any((spectrum.frequency > 0).any() for spectrum in spectra):
        cause = "no frequency lies in the chosen band. Check --fmin and --fmax, which are in hertz."
    elif not any(spectrum.measured.any() for spectrum in spectra):
        cause = "nothing was measured, as all S-parameters are zero. Measure or export them again."
    else:
        cause = "every point is flagged. --include-flagged fits them all the same."
    raise InputError(f"There is nothing to fit: {cause}")


def _unfitted_parameters(model: Model, fits: Sequence[BiasFit]) -> dict[str, Estimate]:
    blank = {
        p.name: Estimate(math.nan, None, "unresolved", False, p.unit) for p in model.parameters
    }
    known = fits[0].parameters.items() if fits else ()
    return blank | {name: estimate for name, estimate in known if estimate.shared}


def _left_out(points: Sequence[Point], settings: FitSettings) -> list[str]:
    skipped = [point for point in points if point.spectrum and not settings.accepts(point)]
    if not skipped:
        return []
    reasons = dict.fromkeys(flag for point in skipped for flag in point.flags or ["no data"])
    return [
        f"{len(skipped)} of {len(points)} points were kept but not fitted ({', '.join(reasons)})."
    ]
