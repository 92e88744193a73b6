"""Grows a circuit from its family's core, part by part, and prunes what it no longer needs."""

import math
from collections.abc import Sequence

import numpy as np

from labx.engine.choosing.criterion import Residual
from labx.engine.choosing.sample import sample_of
from labx.engine.choosing.trials import Trial, Trials, shifts_among
from labx.engine.choosing.wishes import Wishes, is_saturated, wishes_of
from labx.engine.effort import Effort
from labx.engine.errors import FitError
from labx.engine.measured.observation import Bias, Observation
from labx.engine.parts.catalogue import Family, load_family
from labx.engine.parts.composing import compose, composed_model, parameters_of
from labx.engine.results import ChosenCircuit, FitOptions
from labx.engine.wording import listed

# A part may be hidden by others that are still missing, so at first half the evidence will do.
_ENOUGH_TO_TRY = 0.5
_DEEPENED, _MOST_ALTERNATIVES = 2, 4
_SOME_GAIN = 0.995
_PRICE_IF_USUAL = 0.5
# Between circuits whose parts have all earned their place, the fit counts for more than the size.
_PRICE_BETWEEN_EQUALS = 0.5
_ROUNDS, _ROUNDS_IF_CLOSE, _CLOSE_FIT = 1, 5, 0.007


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
    search = _Search(family, trials, wishes, effort)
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


class _Search:
    def __init__(self, family: Family, trials: Trials, wishes: Wishes, effort: Effort) -> None:
        self._family, self._trials, self._wishes, self._effort = family, trials, wishes, effort
        self._best: dict[frozenset[str], Trial] = {}
        """For each set of parts, the best fit so far."""
        self._removed: set[tuple[frozenset[str], frozenset[str]]] = set()
        self._starts = 3
        self._promising: set[str] = set()
        """The parts that have gained enough at some stage."""

    def start(self) -> Trial:
        trial = self._trials.fit(self._wishes.required, (), 12, self._effort)
        if not math.isfinite(trial.cost):
            raise FitError(
                f"No values were found at which a {self._family.name} can be computed. Check the "
                "bounds and the fixed values."
            )
        # A small circuit is so quick that it can afford more starts.
        self._starts = 3 if trial.model.is_transistor else 21
        return self._kept(self._trials.deepen(trial, 3, self._effort))

    def grow(self, present: Trial, without: frozenset[str] = frozenset()) -> Trial:
        visited = {present.parts}
        while not self._is_good_enough(present):
            larger = [
                parts
                for parts in self._additions(present.parts)
                if parts not in visited and not parts & without
            ]
            tried = self._fit_each(larger, present, self._starts)
            tried.sort(key=lambda trial: -self._surplus(trial, present))
            for trial in tried:
                if self._evidence(trial, present) > _ENOUGH_TO_TRY:
                    self._promising |= trial.parts
            hopeful = [
                t for t in tried[:_DEEPENED] if self._evidence(t, present) > _ENOUGH_TO_TRY / 3
            ]
            worthy = [
                t for t in self._deepen_each(hopeful) if self._evidence(t, present) > _ENOUGH_TO_TRY
            ]
            if not worthy:
                break
            present = max(worthy, key=lambda trial: self._surplus(trial, present))
            visited.add(present.parts)
            self._announce(present)
        return present

    def prune(self, present: Trial) -> Trial:
        while True:
            smaller = [
                trial
                for trial in self._removals(present)
                if trial.parts >= self._wishes.required and self._evidence(present, trial) < 1
            ]
            if not smaller:
                return present
            present = min(smaller, key=lambda trial: self._evidence(present, trial))
            self._announce(present)

    def reconsider(self, present: Trial) -> Trial:
        """Grows the circuit again without each doubtful part, and keeps whichever is best.

        An early choice may have stood in for several parts, and drawn further wrong ones after it.
        """
        family, residual = self._family, present.residual
        # Where little but noise is left, many circuits do as well, and all must be looked at.
        close = residual.misfit < max(residual.noise, residual.biases * _CLOSE_FIT**2)
        rounds = _ROUNDS_IF_CLOSE if close else _ROUNDS
        unpromising = frozenset(
            name
            for name, part in family.parts.items()
            if name not in self._promising and not part.usual
        )
        doubted = set(self._wishes.required)

        def score(trial: Trial) -> float:
            prices = sum(self._price_of(name, residual) for name in sorted(trial.parts))
            return trial.cost + _PRICE_BETWEEN_EQUALS * prices

        for _ in range(rounds):
            if not (open_parts := family.in_order(present.parts - doubted)):
                break
            name = min(open_parts, key=lambda part: self._worth(present, part))
            doubted.add(name)
            if rest := self._best.get(family.removing(present.parts, name)):
                other = self.prune(self.grow(rest, (unpromising - present.parts) | {name}))
                present = min(self._best[present.parts], other, key=score)
        return present

    def about_as_good(self, present: Trial) -> list[Trial]:
        """Those that the criterion puts behind it by less than half the price of one element.

        And those with one more ordinary part, which the data neither call for nor rule out.
        """
        residual = present.residual

        def score(trial: Trial) -> float:
            return trial.cost + sum(self._price_of(name, residual) for name in sorted(trial.parts))

        reach = score(present) + residual.chance_gain(1, 1) / 2
        others = (trial for parts, trial in self._best.items() if parts != present.parts)
        close = [t for t in others if t.parts >= self._wishes.required and score(t) < reach]
        possible = []
        ordinary = [
            present.parts | {name}
            for name, part in self._family.parts.items()
            if not (part.rare or part.needs) and name not in present.parts | self._wishes.forbidden
            if not present.parts.intersection(part.excludes)
        ]
        if not self._is_good_enough(present):
            self._fit_each([parts for parts in ordinary if parts not in self._best], present, 2)
        for larger in filter(None, map(self._best.get, ordinary)):
            if larger.cost < _SOME_GAIN * present.cost and larger not in close:
                possible.append(larger)
            if self._effort.passes_left(residual.biases) > 0:
                # A calibration error may have hidden most of it. Could it be there all the same?
                forced = self._trials.at_usual_size(larger, present, self._effort)
                if forced and forced.cost < present.cost + residual.chance_gain(1, 1) / 2:
                    possible.append(forced)
        return sorted(close, key=score)[:_MOST_ALTERNATIVES] + possible

    def gain(self, present: Trial, part: str) -> float:
        """The share by which the error is lower than without the part, and all that needs it."""
        without = self._best.get(self._family.removing(present.parts, part))
        return (
            max(1 - math.sqrt(present.cost / without.cost), 0.0)
            if without and without.cost
            else 0.0
        )

    def _worth(self, present: Trial, part: str) -> float:
        without = self._best.get(self._family.removing(present.parts, part))
        return self._evidence(present, without) if without else math.inf

    def _additions(self, present: frozenset[str]) -> list[frozenset[str]]:
        family, wishes = self._family, self._wishes
        # A repeated part comes one at a time.
        names = [
            name
            for name, part in family.parts.items()
            if name not in present and not (name[-1].isdigit() and part.needs[0] not in present)
        ]
        larger = (family.adding(present, name) for name in names)
        return [each for each in larger if each >= wishes.required and not each & wishes.forbidden]

    def _removals(self, present: Trial) -> list[Trial]:
        family = self._family
        smaller = [family.removing(present.parts, name) for name in family.in_order(present.parts)]
        fresh = [parts for parts in smaller if (present.parts, parts) not in self._removed]
        self._removed.update((present.parts, parts) for parts in fresh)

        def refit(parts: frozenset[str], share: Effort) -> Trial:
            trial = self._trials.fit(parts, [present], 1, share)
            return (
                trial
                if self._evidence(present, trial) < 1
                else self._trials.deepen(trial, 3, share)
            )

        if self._effort.passes_left(len(present.problem.points)) > 0:
            for trial in list(self._effort.each(refit, fresh)):
                self._kept(trial)
        return [self._best[parts] for parts in smaller if parts in self._best]

    def _fit_each(self, sets: Sequence[frozenset[str]], present: Trial, starts: int) -> list[Trial]:
        def fit(parts: frozenset[str], share: Effort) -> Trial:
            return self._trials.fit(parts, [present], starts, share)

        found = [self._kept(trial) for trial in list(self._effort.each(fit, sets))]
        return [trial for trial in found if math.isfinite(trial.cost)]

    def _deepen_each(self, trials: Sequence[Trial]) -> list[Trial]:
        def deepen(trial: Trial, share: Effort) -> Trial:
            return self._trials.deepen(trial, 2 * self._starts, share)

        return [self._kept(trial) for trial in list(self._effort.each(deepen, trials))]

    def _kept(self, trial: Trial) -> Trial:
        known = self._best.get(trial.parts)
        if known is None or trial.cost < known.cost:
            self._best[trial.parts] = trial
        return self._best[trial.parts]

    def _is_good_enough(self, trial: Trial) -> bool:
        """Where no part could gain more than chance gives, none need be tried."""
        effort, residual = self._effort, trial.residual
        if effort.passes_left(len(trial.problem.points)) <= 0:
            return True
        reached = trial.problem.reached(trial.best, effort.target_error)
        return reached or trial.cost < residual.chance_gain(1, 1)

    def _announce(self, trial: Trial) -> None:
        parts = ", ".join(self._family.in_order(trial.parts)) or "no parts"
        self._effort.stage = f"choosing a circuit: {parts}"
        self._effort.report(trial.problem.error(trial.best))

    def _evidence(self, larger: Trial, smaller: Trial) -> float:
        """The gain over what chance would give. The data call for a part where it exceeds 1."""
        return (smaller.cost - larger.cost) / self._price(larger, smaller)

    def _surplus(self, larger: Trial, smaller: Trial) -> float:
        return smaller.cost - larger.cost - self._price(larger, smaller)

    def _price_of(self, name: str, residual: Residual) -> float:
        """By one circuit's residual, so that any two circuits can be compared."""
        model = composed_model(self._family, self._family.adding((), name), self._trials.ports)
        own = parameters_of(self._family, name)
        parameters = [p for p in model.parameters if p.name in own and p.hot is None]
        values = sum(1 if each.shared else residual.biases for each in parameters)
        part = self._family.parts[name]
        price = residual.chance_gain(len(parameters), values, part.rare)
        return _PRICE_IF_USUAL * price if part.usual else price

    def _price(self, larger: Trial, smaller: Trial) -> float:
        gained, lost = larger.parts - smaller.parts, smaller.parts - larger.parts
        prices = [self._price_of(name, larger.residual) for name in sorted(gained)]
        # One part that only takes another's place need do no more than noise would.
        return max(
            sum(prices) - sum(self._price_of(name, larger.residual) for name in sorted(lost)),
            larger.residual.chance_gain(0, 1) / 4,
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
