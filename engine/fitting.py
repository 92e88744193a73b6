"""The engine's front door: a model and spectra in, a fit out."""

import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from threading import Event

import numpy as np

from labx.engine import auto
from labx.engine.arrays import Complexes, Floats
from labx.engine.circuit import build_circuit
from labx.engine.diagnosis import diagnose
from labx.engine.effort import Effort, Progress
from labx.engine.errors import FitError, InputError, suggest
from labx.engine.model import Model
from labx.engine.problem import Problem, respond
from labx.engine.results import BiasFit, Estimate, Fit, FitOptions, Status
from labx.engine.space import build_space, check_constraints
from labx.engine.spectrum import Spectrum
from labx.engine.uncertainty import standard_deviations

_METHODS = {"auto": auto.search}
_RESOLVED_WITHIN = 0.2


def check_options(model: Model, options: FitOptions) -> None:
    if options.method not in _METHODS:
        raise InputError(
            f"There is no method '{options.method}'. {suggest(options.method, _METHODS)}"
        )
    if options.seed < 0:
        raise InputError(f"The seed is {options.seed}. Give 0 or more.")
    if options.target_error is not None and not 0 <= options.target_error < math.inf:
        raise InputError(f"The target error is {options.target_error}. Give 0 or more.")
    check_constraints(model, options.bounds, options.fixed)


def fit_spectra(
    model: Model,
    spectra: Sequence[Spectrum],
    options: FitOptions,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
    previous: BiasFit | None = None,
    patience: auto.Patience = auto.THOROUGH,
) -> Fit:
    """Fit all the spectra. `previous` is a nearby bias's fit, tried as a start."""
    started = time.perf_counter()
    check_options(model, options)
    limit = sys.maxsize if options.max_evaluations is None else options.max_evaluations
    if limit < 4 * len(spectra):
        raise InputError(f"{limit} evaluations are too few. Allow at least {4 * len(spectra)}.")
    effort = Effort(limit, options.target_error or 0.0, on_progress, cancel or Event())
    rng = np.random.default_rng(options.seed)
    circuit = build_circuit(model, options.fixed)

    groups = [[spectrum] for spectrum in spectra] if options.independent else [spectra]
    fits: list[BiasFit] = []
    confirmed = True
    for done, group in enumerate(groups):
        problem = Problem(circuit, group, build_space(model, group, options.bounds, options.fixed))
        neighbour = fits[-1] if fits else previous
        hints = [np.array([[e.value for e in neighbour.parameters.values()]])] if neighbour else []
        with effort.holding_back(1 - 1 / (len(groups) - done)):
            outcome = _METHODS[options.method](problem, effort, rng, patience, hints)
        if not math.isfinite(outcome.minimum.error):
            raise FitError(
                f"No values were found at which {model.name} can be computed and its .positive "
                "conditions hold. Widen the bounds, check the fixed values or try another model."
            )
        confirmed &= outcome.confirmed
        fits += _describe(model, problem, outcome.minimum.values, not options.independent)
    warnings = diagnose(model, fits, confirmed, effort.ran_out)
    return Fit(tuple(fits), effort.spent, time.perf_counter() - started, warnings)


def simulate(model: Model, values: Mapping[str, float], frequency: Floats) -> Complexes:
    check_constraints(model, {}, values)
    if missing := [name for name in model.names if name not in values]:
        raise InputError(f"{model.name} also needs a value for {', '.join(missing)}.")
    ordered = np.array([values[name] for name in model.names], dtype=np.float64)
    return respond(build_circuit(model, values), ordered, frequency)


def _describe(model: Model, problem: Problem, values: Floats, sharing: bool) -> list[BiasFit]:
    sigmas = standard_deviations(problem, values, problem.linearise(values))
    c, x = problem.coordinates, problem.to_x(values)
    on_bound = np.zeros(values.shape, dtype=bool)
    on_bound[:, c.parameter] = np.minimum(x - c.lower, c.upper - x) < 1e-9
    sharing &= len(values) > 1

    fits = []
    for bias, spectrum in enumerate(problem.spectra):
        estimates = {}
        for p, parameter in enumerate(model.parameters):
            value, sigma = float(values[bias, p]), float(sigmas[bias, p])
            status: Status = "resolved" if sigma < _RESOLVED_WITHIN * abs(value) else "unresolved"
            if not problem.space.free[p]:
                status = "fixed"
            elif on_bound[bias, p]:
                status = "at-bound"
            known = sigma if math.isfinite(sigma) else None
            shared = sharing and parameter.shared
            estimates[parameter.name] = Estimate(value, known, status, shared, parameter.unit)
        s = respond(problem.circuit, values[bias], spectrum.frequency)
        fits.append(BiasFit(estimates, Spectrum(spectrum.frequency, s), spectrum.error(s)))
    return fits
