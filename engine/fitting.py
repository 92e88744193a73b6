"""The engine's front door: a model and observations in, a fit out."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from threading import Event

import numpy as np

from labx.engine.choosing.absent import with_absent
from labx.engine.choosing.choice import choose_circuit
from labx.engine.choosing.family import identify_family
from labx.engine.choosing.wishes import check_wishes
from labx.engine.circuits.model import Model
from labx.engine.circuits.netlist import parse_netlist
from labx.engine.effort import UNLIMITED, Effort, Progress, available_cores
from labx.engine.errors import InputError, suggest
from labx.engine.judging.diagnosis import diagnose
from labx.engine.judging.from_dc import with_dc_figures
from labx.engine.large.fitting import fit_large
from labx.engine.large.templates import TEMPLATES, template_of
from labx.engine.measured.observation import Bias, Observation, is_p_type, mirrored
from labx.engine.parts.composing import AUTO, auto_model
from labx.engine.posing.norms import NORMS
from labx.engine.posing.space import check_constraints
from labx.engine.results import ChosenCircuit, Fit, FitOptions
from labx.engine.searches.methods import settings_of
from labx.engine.stages.joint_fit import JointFit, fit_jointly
from labx.engine.stages.task import Context

# The choice has searched this circuit already, and its netlist starts in the minimum found.
_AFTER_A_CHOICE = {"repeats": 2, "least_starts": 4, "most_starts": 8}


def check_options(model: Model, options: FitOptions) -> None:
    settings_of(options.method, options.settings)
    if options.norm not in (None, *NORMS):
        raise InputError(f"There is no norm '{options.norm}'. {suggest(str(options.norm), NORMS)}")
    weights = options.weights
    if weights is not None and not (
        len(weights) == 4 and all(0 <= w < math.inf for w in weights) and any(weights)
    ):
        raise InputError("Give four weights, for S11, S12, S21 and S22, with none negative.")
    counts = {"seed": (options.seed, 0), "minimum": (options.minimum, 1)}
    counts |= {"workers": (1 if options.workers is None else options.workers, 1)}
    counts |= {"bootstrap": (options.bootstrap or 10, 10)}
    for name, (value, least) in counts.items():
        if value < least:
            raise InputError(f"The option {name} is {value}. Give {least} or more.")
    if options.target_error is not None and not 0 <= options.target_error < math.inf:
        raise InputError(f"The target error is {options.target_error}. Give 0 or more.")
    if options.independent and model.large_signal:
        raise InputError(f"{model.name} is one model for all biases. Leave --independent out.")
    if options.temperature_c is not None and not -273.15 < options.temperature_c < 1000:
        raise InputError(
            f"The temperature is {options.temperature_c} C. Give the device's, in Celsius."
        )
    check_wishes(model, options)
    if template_of(model) and (
        options.method != "auto" or options.norm or options.weights or options.bootstrap
    ):
        raise InputError(
            f"{model.name} has a search and a norm of its own. Leave the method, the norm, the "
            "weights and the bootstrap out."
        )
    if options.method == "direct" and (
        model.large_signal or not (model.is_transistor or model.is_auto)
    ):
        raise InputError(f"{model.name} has no direct extraction. Use a FET model, or hbt-pi.")
    check_constraints(model, options.bounds, {**options.start, **options.fixed})


def fit_points(
    model: Model,
    points: Sequence[Observation],
    options: FitOptions,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
    unfitted: Sequence[Observation] = (),
    circuit: ChosenCircuit | None = None,
    readings: Sequence[Bias] = (),
) -> Fit:
    """`unfitted` are points that only direct extraction uses, such as reverse-active ones.

    Given a `circuit`, `auto` fits that one and chooses none. `readings` are the biases of
    DC-only points.
    """
    started = time.perf_counter()
    check_options(model, options)
    limit = UNLIMITED if options.max_evaluations is None else options.max_evaluations
    if limit < (least := (20 if model.is_auto else 4) * len(points)):
        raise InputError(f"{limit} evaluations are too few. Allow at least {least}.")
    workers = options.workers or available_cores()
    effort = Effort(limit, options.target_error or 0.0, on_progress, cancel or Event(), workers)
    if template := template_of(model):

        def small_signal(some: Sequence[Observation], its: FitOptions) -> Fit:
            found = fit_points(auto_model(), some, its, on_progress, cancel)
            effort.spent += found.evaluations
            return found

        whole = fit_large(template, points, options, effort, small_signal)
        return replace(whole, evaluations=effort.spent, seconds=time.perf_counter() - started)
    rng = np.random.default_rng(options.seed)
    if not model.large_signal and is_p_type(points):
        points, unfitted = mirrored(points), mirrored(unfitted)
        readings = [-bias for bias in readings]
    readings = [*(point.bias for point in points), *readings]
    if model.is_auto and not circuit:
        with effort.holding_back(0.5):
            circuit = choose_circuit(
                options.family or identify_family(points), points, options, effort, readings
            )
    if circuit:
        model = model_of(circuit).with_ports(points[0].spectrum.ports)
        options = replace(options.for_elements(model.names), family=None, require=(), forbid=())
        check_options(model, options)
        if options.method == "auto":
            options = replace(options, settings={**_AFTER_A_CHOICE, **options.settings})

    context = Context(unfitted, readings, circuit.shifts if circuit else {})
    if options.independent and len(points) > 1:
        effort.stage, streams = "fitting each bias", rng.spawn(len(points))

        def fit_alone(index: int, share: Effort) -> JointFit:
            others = [*unfitted, *(p for p in points if p.is_cold and p is not points[index])]
            return fit_jointly(
                model,
                [points[index]],
                options,
                share,
                streams[index],
                replace(context, unfitted=others),
            )

        groups = []
        for group in effort.each(fit_alone, range(len(points))):
            groups.append(group)
            effort.report(group.fit.biases[0].error or 0.0)
        whole = Fit(tuple(group.fit.biases[0] for group in groups), norm=groups[0].fit.norm)
    else:
        groups = [fit_jointly(model, points, options, effort, rng, context)]
        whole = groups[0].fit

    warnings = list(dict.fromkeys(text for group in groups for text in group.fit.warnings))
    if effort.ran_out:
        warnings.append("The search was cut short by its limit on evaluations. Allow more.")
    elif not circuit and not all(group.confirmed for group in groups):
        warnings.append(
            "The best minimum was found only once, so a better one may exist. Try another seed."
        )
    structured = 2 * sum(group.structured for group in groups) > len(groups)
    found = diagnose(model, points, whole.biases, structured, options.bounds)
    warnings += found.warnings
    notes = [*dict.fromkeys(text for group in groups for text in group.fit.notes), *found.notes]
    if circuit and circuit.alternatives:
        notes.append(_about_alternatives(circuit))
    fits = found.fits
    if model.family == "fet" and not model.large_signal:
        fits = with_dc_figures(points, fits, readings)
    whole = replace(whole, biases=tuple(fits), notes=tuple(notes))
    if circuit:
        sharing = len(points) > 1 and not options.independent
        listed = (
            replace(each, parameters=with_absent(circuit.family, each.parameters, sharing))
            for each in whole.biases
        )
        whole = replace(whole, biases=tuple(listed), circuit=circuit)
    seconds = time.perf_counter() - started
    return replace(whole, evaluations=effort.spent, seconds=seconds, warnings=tuple(warnings))


def _about_alternatives(circuit: ChosenCircuit) -> str:
    others = []
    for parts in circuit.alternatives:
        added = [f"with {name}" for name in parts if name not in circuit.parts]
        others.append(", ".join(added + [f"without {n}" for n in circuit.parts if n not in parts]))
    shown = "; ".join(others)
    return f"Other circuits fit about as well, and their values count in the sigmas: {shown}."


@lru_cache(maxsize=16)
def _parsed(netlist: str) -> Model:
    model = parse_netlist(netlist, AUTO, "the chosen circuit")
    named = (name for name, each in TEMPLATES.items() if each.family == model.family)
    return replace(model, name=next(named, AUTO)) if model.large_signal else model


def model_of(circuit: ChosenCircuit) -> Model:
    return _parsed(circuit.netlist)
