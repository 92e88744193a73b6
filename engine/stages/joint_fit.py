"""One fit of biases that share their parasitics: the search, its refinement and its uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labx.engine.arrays import Floats
from labx.engine.circuits.model import Model
from labx.engine.circuits.operating_point import dc_parameters
from labx.engine.circuits.tabulation import build_circuit
from labx.engine.effort import Effort
from labx.engine.errors import FitError, InputError
from labx.engine.judging import outliers
from labx.engine.judging.bootstrap import bootstrap
from labx.engine.judging.describing import (
    Solution,
    describe_biases,
    describe_minima,
    describe_samples,
)
from labx.engine.judging.diagnosis import describe_pulls
from labx.engine.judging.priors import choose_priors, doubtful, start_under
from labx.engine.judging.ties import listed
from labx.engine.judging.truncation import sigma_within_bounds
from labx.engine.judging.uncertainty import Spread, assess
from labx.engine.measured.features import measure_features
from labx.engine.measured.observation import Observation
from labx.engine.posing.norms import make_norm
from labx.engine.posing.problem import Minimum, Priors, Problem
from labx.engine.posing.space import build_space
from labx.engine.results import Fit, FitOptions
from labx.engine.searches import auto, methods, staged
from labx.engine.searches.interface import Outcome, Request, distinct, lowest
from labx.engine.searches.restarts import polished
from labx.engine.stages.starting import direct_values, small_signal_start

# With a smaller error the data are synthetic, and priors would have no weight.
_TOO_EXACT_FOR_PRIORS = 1e-6
# With a smaller error there is no outlier to look for.
_CLEAN = 1e-4
_MOST_POLISHED = 8


@dataclass(frozen=True)
class GroupFit:
    fit: Fit
    confirmed: bool
    structured: bool


def fit_group(
    model: Model,
    points: Sequence[Observation],
    options: FitOptions,
    effort: Effort,
    rng: np.random.Generator,
    aids: Sequence[Observation] = (),
) -> GroupFit:
    return _Fitter(model, points, options, effort, rng, aids).run()


class _Fitter:
    def __init__(
        self,
        model: Model,
        points: Sequence[Observation],
        options: FitOptions,
        effort: Effort,
        rng: np.random.Generator,
        aids: Sequence[Observation],
    ) -> None:
        self._model, self._options, self._effort, self._rng = model, options, effort, rng
        self._method = methods.METHODS[options.method]
        self._features = measure_features(points)
        self._space = build_space(model, points, self._features, options.bounds, options.fixed)
        space = self._space
        fixed = {
            name: space.near.item(0, p)
            for p, (name, free) in enumerate(zip(model.names, space.free.tolist(), strict=True))
            if not free and len(set(space.near[:, p].tolist())) == 1
        }
        self._circuit = build_circuit(model, fixed)
        self._direct, self._warnings = direct_values(model, points, aids, options)
        bounded = np.array([name in options.bounds for name in model.names], dtype=bool)
        settings = methods.settings_of(options.method, options.settings)
        self._request = Request(settings, bounded, self._starts(points), options.minimum)
        self._whole = self._problem = self._pose(points)
        """The data as given, and as fitted."""

    def run(self) -> GroupFit:
        options, effort, model = self._options, self._effort, self._model
        with effort.holding_back(0.2 * options.polish):
            outcome = self._search()
        best, minima = self._choose(outcome)
        if options.polish and not self._problem.reached(best, max(effort.target_error, _CLEAN)):
            best = self._without_bad_biases(self._without_glitches(best))
        solution = self._assess(best, outcome)
        fits = describe_biases(model, self._whole, solution, self._direct)
        if len(fits) > 1:
            self._warnings += describe_pulls(model, fits[0], solution.spread)
        whole = self._whole
        as_found = solution.values is best.values and self._problem is whole
        norm_value = whole.norm.value(best.cost if as_found else whole.cost(solution.values))
        fit = Fit(
            tuple(fits),
            warnings=tuple(self._warnings),
            norm=whole.norm.name,
            norm_value=norm_value,
            minima=describe_minima(model, outcome.found_on or whole, minima),
            samples=describe_samples(model, outcome.samples, self._request.settings),
        )
        structured = 2 * np.count_nonzero(solution.spread.structured) > len(fits)
        return GroupFit(fit, outcome.confirmed, bool(structured))

    def _fit_aside(self, model: Model, points: Sequence[Observation], options: FitOptions) -> Fit:
        return fit_group(model, points, options, self._effort, self._rng.spawn(1)[0]).fit

    def _starts(self, points: Sequence[Observation]) -> list[Floats]:
        near, given, starts = self._space.near, self._options.start, []
        if self._model.large_signal and self._options.method == "auto":
            with self._effort.holding_back(0.8):
                near = small_signal_start(
                    self._model, points, self._space, self._options, self._fit_aside
                )
            starts.append(near)
        if self._direct is not None and self._options.method in ("auto", "direct"):
            starts.append(np.where(np.isfinite(self._direct), self._direct, near))
        if given and self._options.method != "direct":
            values = [given.get(name, np.nan) for name in self._model.names]
            starts.insert(0, np.where(np.isnan(values), near, values))
        return starts

    def _pose(self, points: Sequence[Observation]) -> Problem:
        options, large_signal = self._options, self._model.large_signal
        name = options.norm or self._method.norm
        start = self._request.starts[0] if self._request.starts else self._space.near
        norm = make_norm(
            name,
            points,
            options.weights,
            large_signal,
            lambda: Problem(self._circuit, points, self._space).respond(start),
        )
        return Problem(self._circuit, points, self._space, norm)

    def _search(self) -> Outcome:
        arguments = self._problem, self._effort, self._rng, self._request
        if self._model.large_signal and self._options.method == "auto" and self._space.free.any():
            by_dc = dc_parameters(self._model)
            mask = np.array([p.name in by_dc and not p.like for p in self._model.parameters])
            outcome = staged.search(*arguments, mask)
        else:
            outcome = methods.run(self._method, *arguments)
        if not math.isfinite(outcome.best.cost):
            raise FitError(
                f"No values were found at which {self._model.name} can be computed and its "
                ".positive conditions hold. Widen the bounds, check the fixed values or try "
                "another model."
            )
        return outcome

    def _choose(self, outcome: Outcome) -> tuple[Minimum, list[Minimum]]:
        """The minimum to report, and all the distinct ones."""
        problem, effort, options = self._problem, self._effort, self._options
        minima = distinct(outcome.found_on or problem, outcome.found)
        finishing = options.polish or options.method == "auto"
        effort.stage = "polishing"
        if finishing and not outcome.found_on:
            # A descent has left the others where they belong, but a paper's method has not.
            count = 1 if options.method == "auto" else _MOST_POLISHED
            finished = [polished(problem, minimum, effort) for minimum in minima[:count]]
            minima = distinct(
                problem, [*finished, *minima[count:]][: None if count == 1 else count]
            )
        if options.minimum > len(minima):
            raise InputError(
                f"There is no minimum {options.minimum}, as the search found {len(minima)}. "
                "Choose one of those, or try another seed."
            )
        if not outcome.found_on:
            best = minima[options.minimum - 1]
            return (
                polished(problem, best, effort) if finishing and options.minimum > 1 else best
            ), minima
        if options.method == "auto":
            return (
                polished(problem, outcome.best, effort) if problem.has_dc else outcome.best
            ), minima
        values = outcome.best.values
        if options.minimum > 1:
            values = np.where(problem.space.shared, minima[options.minimum - 1].values, values)
        if finishing:
            return auto.carry_to_all(problem, values, effort, self._rng), minima
        return Minimum(values, problem.cost(values)), minima

    def _without_glitches(self, best: Minimum) -> Minimum:
        problem, points = self._problem, []
        for point, s in zip(problem.points, problem.respond(best.values)[0], strict=True):
            kept = ~outliers.glitches(point.spectrum, s)
            clean = point.spectrum.only(kept)
            points.append(point if kept.all() else replace(point, spectrum=clean))
        if points == list(problem.points):
            return best
        self._problem = self._pose(points)
        return self._refitted(best)

    def _without_bad_biases(self, best: Minimum) -> Minimum:
        problem = self._problem
        if problem.has_dc or len(problem.points) == 1:
            return best
        spectra, weights = (
            [point.spectrum for point in problem.points],
            np.ones(len(problem.points)),
        )
        # Twice, since a bad bias makes the others look worse than they are.
        for _ in range(2):
            found = outliers.bias_weights(spectra, problem.respond(best.values)[0])
            if found.min() == weights.min() == 1:
                break
            others, weights = ((found < 1) != (weights < 1)).any(), found
            self._problem = problem.variant(norm=problem.norm.scaled(list(weights)))
            # It may have led the search itself astray.
            again = [self._search().best] if others and self._options.method == "auto" else []
            best = lowest([self._refitted(best), *again])
        if bad := [str(problem.points[i]) for i in np.flatnonzero(weights < 1).tolist()]:
            self._warnings.append(
                "Far worse fitted than the rest, and so given next to no say in the shared "
                f"elements: {listed(bad[:4] + [f'{len(bad) - 4} more'] * (len(bad) > 4))}."
            )
        return best

    def _refitted(self, best: Minimum) -> Minimum:
        problem, self._effort.stage = self._problem, "refitting without the outliers"
        cost = problem.cost(best.values)
        start = Minimum(best.values, cost)
        if len(problem.points) == 1 or problem.has_dc:
            return polished(problem, start, self._effort)
        return lowest(
            [start, auto.carry_to_all(problem, best.values, self._effort, self._rng, rounds=1)]
        )

    def _assess(self, best: Minimum, outcome: Outcome) -> Solution:
        problem, effort, options = self._problem, self._effort, self._options
        effort.stage = "assessing the uncertainty"
        plain = (
            problem
            if problem.norm.name == "peak"
            else Problem(self._circuit, problem.points, self._space)
        )
        least_squares = plain is problem and (options.polish or options.method == "auto")
        cut_short = effort.ran_out or problem.reached(best, effort.target_error)
        spread = assess(plain, best.values, arrived=not (least_squares and cut_short))
        values, priors, others = best.values, None, [best]
        if plain is problem and not outcome.found_on and problem is self._whole:
            reach = best.cost + 4 * spread.shared_unit_cost
            others += [minimum for minimum in outcome.found if minimum.cost <= reach]
        settled = problem.reached(best, max(effort.target_error, _TOO_EXACT_FOR_PRIORS))
        if options.priors and options.polish and not settled:
            values, spread, priors = self._with_priors(plain, best, spread)

        sigma, on_bound, space = spread.sigma, problem.on_bound(values), problem.space
        if len(values) == 1 and np.count_nonzero(unclear := doubtful(values, sigma, on_bound)):
            within = sigma_within_bounds(
                values[0], spread.covariance[0], space.lower[0], space.upper[0]
            )
            # Only the data alone can resolve an element.
            sigma = np.where(unclear, sigma, np.minimum(sigma, within))
        if not least_squares:
            # Those sigmas are about the least-squares values, and these are others.
            aside = Effort(cancel=effort.cancel, workers=effort.workers)
            with np.errstate(invalid="ignore"):
                sigma = np.hypot(sigma, plain.descend(values, aside, 1e-5, 100).values - values)
        # Whatever fits as well lies within two sigma, however far from linear the way there is.
        if rivals := [other.values for other in others if other.values is not values]:
            with np.errstate(invalid="ignore"):
                sigma = np.maximum(sigma, np.abs(np.array(rivals) - values).max(axis=0) / 2)
        if options.bootstrap:
            sigma = self._checked(plain, values, spread, sigma)
        spread = spread if sigma is spread.sigma else replace(spread, sigma=sigma)
        return Solution(problem, values, spread, priors, on_bound)

    def _with_priors(
        self, plain: Problem, best: Minimum, spread: Spread
    ) -> tuple[Floats, Spread, Priors | None]:
        """Twice, since the first priors are scaled at values that may be far from physical."""
        problem, values, held = self._problem, best.values, None
        # The spread is in the default norm's units, and the priors must be in this one's.
        exchange = 1.0 if plain is problem else math.sqrt(best.cost / plain.cost(values))
        for _ in range(2):
            known = self._features[0], self._direct, self._request.bounded
            if not (priors := choose_priors(self._model, problem, values, spread, *known)):
                break
            self._effort.stage = "holding what is undetermined"
            start = start_under(priors, values, spread)
            scaled = replace(priors, weight=exchange * priors.weight)
            found = problem.variant(priors=scaled).descend(start, self._effort, 1e-6, 200)
            if not (math.isfinite(found.cost) and (found.settled or not self._effort.ran_out)):
                break
            values, spread, held = found.values, assess(plain, found.values), priors
        rise = math.sqrt(problem.cost(values) / best.cost) - 1 if held else 0
        if rise > 0.01 and not self._options.independent:
            self._warnings.append(f"Keeping the values physical makes the error {rise:.0%} larger.")
        return values, spread, held

    def _checked(self, plain: Problem, values: Floats, spread: Spread, sigma: Floats) -> Floats:
        effort, trials = self._effort, self._options.bootstrap
        aside = Effort(on_progress=effort.on_progress, cancel=effort.cancel, workers=effort.workers)
        scatter = bootstrap(plain, values, spread, trials, aside, self._rng)
        wider = (scatter > 1.5 * sigma).mean(axis=0) > 0.25
        names = [name for name, found in zip(self._model.names, wider, strict=True) if found]
        verdict = (
            f"scatters more than the Jacobian says in {listed(names)}"
            if names
            else "bears the sigmas out"
        )
        self._warnings.append(
            f"A bootstrap of {trials} refits {verdict}. Each sigma is the larger of the two."
        )
        return np.maximum(sigma, scatter)
