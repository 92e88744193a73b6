"""Works out which further measurement would narrow the open elements most, and by how much.

Each candidate is imagined as data that the fitted circuit would give, with the present noise. The
Jacobian of those then says how each share of each sigma would change.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labx.engine.arrays import Floats
from labx.engine.effort import Effort
from labx.engine.judging.describing import Solution
from labx.engine.judging.diagnosis import most_telling
from labx.engine.judging.laws import transconductance_law
from labx.engine.judging.uncertainty import linear_spread
from labx.engine.measured.features import measure_features
from labx.engine.measured.observation import Bias, Observation
from labx.engine.measured.spectrum import Spectrum
from labx.engine.posing.problem import Problem
from labx.engine.posing.space import Space, build_space
from labx.engine.results import Advice, BiasFit
from labx.engine.searches.auto import QUICK, spread_over
from labx.engine.stages.cleaning import Cleaned
from labx.engine.stages.further_biases import Imagined, further_biases
from labx.engine.stages.task import Task

_MOST_BIASES, _MOST_PIECES, _MOST_NAMED = 24, 3, 4
_WIDER = 1.5
# A measurement is worth naming if it leaves some open element this share of its sigma, or less.
_WORTHWHILE = 0.75


@dataclass(frozen=True)
class _Candidate:
    what: str
    plan_lines: tuple[str, ...]
    factors: Floats
    """[noise or model or calibration, parameter]: by which each share would be multiplied."""


def advise(
    task: Task, cleaned: Cleaned, solution: Solution, fits: Sequence[BiasFit], effort: Effort
) -> tuple[Advice, ...]:
    model, problem = task.model, cleaned.problem
    stopped = effort.ran_out or problem.reached(cleaned.best, max(effort.target_error, 1e-6))
    if stopped or model.large_signal or task.options.independent or task.options.settings == QUICK:
        return ()
    typical = most_telling(problem.points)
    estimates = fits[typical].parameters
    budgets = {
        p: np.array(list(vars(budget).values()))
        for p, name in enumerate(model.names)
        if estimates[name].status == "unresolved"
        and (budget := estimates[name].budget)
        and not (model.parameters[p].optional or model.parameters[p].shunt)
    }
    if not budgets:
        return ()
    ranked = []
    for candidate in _candidates(task, cleaned, solution, typical):
        sigmas = {
            model.names[p]: (math.hypot(*now), math.hypot(*now * candidate.factors[:, p]))
            for p, now in budgets.items()
        }
        left = {name: after / now for name, (now, after) in sigmas.items() if after < now}
        helped = sorted((name for name in left if left[name] < _WORTHWHILE), key=left.__getitem__)
        if helped:
            named = {name: sigmas[name] for name in helped[:_MOST_NAMED]}
            worth = sum(1 - share for share in left.values())
            ranked.append((-worth, Advice(candidate.what, candidate.plan_lines, named)))
    return tuple(advice for _, advice in sorted(ranked, key=lambda each: each[0])[:_MOST_PIECES])


def _candidates(
    task: Task, cleaned: Cleaned, solution: Solution, typical: int
) -> Iterator[_Candidate]:
    points, every = cleaned.problem.points, np.ones(len(task.model.names))
    yield _Candidate(
        "A calibration with half the residual errors, given with --calibration FILE",
        (),
        np.outer([1.0, 1.0, 0.5], every),
    )
    yield _Candidate(
        "Four times the averaging",
        ("[vna]", "averages = 4  # or four times the present number"),
        np.outer([0.5, 1, 1], every),
    )

    chosen = dict.fromkeys([typical, *spread_over(len(points), _MOST_BIASES)])
    present = [
        Imagined(points[i].bias, solution.values[i], points[i].spectrum.frequency) for i in chosen
    ]
    noise = math.sqrt(float(np.median(solution.spread.noise)))
    before = _shares(task, cleaned, present, noise)

    def candidate(what: str, lines: tuple[str, ...], imagined: list[Imagined]) -> _Candidate:
        with np.errstate(all="ignore"):
            by_noise, _, by_calibration = np.nan_to_num(
                _shares(task, cleaned, imagined, noise) / before, nan=1.0
            )
        # Like the calibration's, the model's error is smooth and does not average out. It also
        # grows as the circuit has more to fit, so only the root of its gain is promised.
        by_model = np.maximum(by_noise, by_calibration)
        by_model = np.maximum(by_model, np.sqrt(by_model))
        return _Candidate(what, lines, np.array([by_noise, by_model, by_calibration]))

    hertz = present[0].frequency
    yield candidate(
        f"A band {_WIDER:g} times as wide, calibrated as well, if the circuit holds there",
        (
            "[vna]",
            f"start = {hertz[0]:.4g}",
            f"stop = {_WIDER * hertz[-1]:.4g}",
            f"points = {len(hertz)}",
        ),
        [replace(each, frequency=_WIDER * each.frequency) for each in present],
    )
    for what, lines, more in further_biases(task.model, points, present[0], task.features[0]):
        yield candidate(what, lines, present + more)


def _shares(task: Task, cleaned: Cleaned, imagined: Sequence[Imagined], noise: float) -> Floats:
    """[share, parameter]: the sigmas at the first of the biases."""
    model, options, rng = task.model, task.options, np.random.default_rng(0)
    values = np.array([each.values for each in imagined])
    ports, none = task.circuit.ports, np.zeros(len(model.names), dtype=bool)
    blank = [
        Observation(
            Bias(), Spectrum(each.frequency, np.zeros((len(each.frequency), ports, ports), complex))
        )
        for each in imagined
    ]
    held = Space(values, values, values, none, none, none)
    points = []
    for each, s in zip(
        imagined, Problem(task.circuit, blank, held).respond(values)[0], strict=True
    ):
        weight = Spectrum(each.frequency, s).weight
        scatter = noise * (rng.standard_normal((*s.shape, 2)) @ [1, 1j]) / np.maximum(weight, 1e-9)
        points.append(Observation(each.bias, Spectrum(each.frequency, s + scatter * (weight > 0))))
    features = measure_features(points, options.temperature_c)
    space = build_space(model, points, features, options.bounds, options.fixed)
    optional = np.array([parameter.optional for parameter in model.parameters])
    space = space.leaving_out(optional & ((values == 0) | (values >= 1e17)))
    law = cleaned.law and transconductance_law(
        cleaned.law.parameter,
        [point.bias for point in points],
        features[1],
        [*task.context.readings, *(point.bias for point in points)],
        noise**2,
    )
    spread = linear_spread(Problem(task.circuit, points, space), values, options.calibration, law)
    return np.asarray(np.sqrt(np.abs(spread.shares[:, 0].diagonal(0, 1, 2))))
