"""Chooses the parts for a family, and describes the choice."""

from collections.abc import Sequence

import numpy as np

from labx.engine.choosing.growing import CircuitSearch
from labx.engine.choosing.sample import sample_of
from labx.engine.choosing.trials import Trial, Trials, shifts_among
from labx.engine.choosing.wishes import Wishes, is_saturated, wishes_of
from labx.engine.effort import Effort
from labx.engine.measured.observation import Bias, Observation
from labx.engine.parts.catalogue import Family, load_family
from labx.engine.parts.composing import compose
from labx.engine.results import ChosenCircuit, FitOptions
from labx.engine.wording import listed


def choose_circuit(
    name: str,
    points: Sequence[Observation],
    options: FitOptions,
    effort: Effort,
    readings: Sequence[Bias],
) -> ChosenCircuit:
    family, usual = load_family(name), [point for point in points if not is_saturated(name, point)]
    sample = sample_of(usual or points)
    wishes = wishes_of(family, options, points)
    trials = Trials(family, sample, options)
    search = CircuitSearch(family, trials, wishes, effort)
    effort.stage = f"choosing a circuit: the {family.name} core"
    chosen = search.prune(search.grow(search.start()))
    chosen = search.reconsider(chosen)
    gains = {part: search.gain(chosen, part) for part in family.in_order(chosen.parts)}
    netlist = compose(family, chosen.parts, sample[0].spectrum.ports, _starts(chosen))
    others = search.about_as_good(chosen)
    alternatives = tuple(dict.fromkeys(family.in_order(other.parts) for other in others))
    summary = _summary(family, gains, wishes)
    compared = trials.with_currents([chosen, *others], readings, effort) if others else [chosen]
    return ChosenCircuit(
        name,
        tuple(gains),
        netlist,
        gains,
        summary,
        alternatives,
        shifts_among(compared[0], compared[1:]),
    )


def _starts(trial: Trial) -> dict[str, str]:
    """So that a fit of the netlist begins in the minimum that the choice found."""
    starts, values, space = {}, trial.best.values, trial.problem.space
    for p, parameter in enumerate(trial.model.parameters):
        free = space.lower[:, p] < space.upper[:, p]
        if free.any() and (parameter.shared or len(values) == 1):
            starts[parameter.name] = f"{values[0, p]:.4g}"
        elif free.any() and space.near[free, p].all():
            factor = np.median(values[free, p] / space.near[free, p])
            starts[parameter.name] = f"{{{factor:.3g}*near}}"
    return starts


def _summary(family: Family, gains: dict[str, float], wishes: Wishes) -> str:
    title = family.core.title
    device = title if title.isupper() else title.lower()
    device = f"an {device}" if device[0] in "aeiou" else f"a {device}"
    if not gains:
        return f"Chose {device} with its core alone, as the data call for no further part."
    parts = [
        f"{name} ({'required, ' if name in wishes.required else ''}{gain:.0%})"
        for name, gain in gains.items()
    ]
    return (
        f"Chose {device} with these parts, each with how much it lowers the error: {listed(parts)}."
    )
