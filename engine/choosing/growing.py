"""Grows a circuit from its family's core, part by part, and prunes what it no longer needs."""

import math
from collections.abc import Sequence

from labx.engine.choosing.prices import Prices
from labx.engine.choosing.trials import Trial, Trials
from labx.engine.choosing.wishes import Wishes
from labx.engine.effort import Effort
from labx.engine.errors import FitError
from labx.engine.parts.catalogue import Family

# A part may be hidden by others that are still missing, so at first half the evidence will do.
_ENOUGH_TO_TRY = 0.5
_DEEPENED, _MOST_ALTERNATIVES = 2, 4
# A part that leaves more of the cost than this has not been fitted to any size.
_SOME_GAIN = 0.995
# Between circuits whose parts have all earned their place, the fit counts for more than the size.
_PRICE_BETWEEN_EQUALS = 0.5
# How many parts are doubted in turn: in general, and where the misfit is below this error.
_ROUNDS, _ROUNDS_IF_CLOSE, _CLOSE_FIT = 1, 5, 0.007


class CircuitSearch:
    def __init__(self, family: Family, trials: Trials, wishes: Wishes, effort: Effort) -> None:
        self._family, self._trials, self._wishes, self._effort = family, trials, wishes, effort
        self._prices = Prices(family, trials.ports)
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
            tried.sort(key=lambda trial: -self._prices.surplus(trial, present))
            for trial in tried:
                if self._prices.evidence(trial, present) > _ENOUGH_TO_TRY:
                    self._promising |= trial.parts
            hopeful = [
                t
                for t in tried[:_DEEPENED]
                if self._prices.evidence(t, present) > _ENOUGH_TO_TRY / 3
            ]
            worthy = [
                t
                for t in self._deepen_each(hopeful)
                if self._prices.evidence(t, present) > _ENOUGH_TO_TRY
            ]
            if not worthy:
                break
            present = max(worthy, key=lambda trial: self._prices.surplus(trial, present))
            visited.add(present.parts)
            self._announce(present)
        return present

    def prune(self, present: Trial) -> Trial:
        while True:
            smaller = [
                trial
                for trial in self._removals(present)
                if trial.parts >= self._wishes.required
                and self._prices.evidence(present, trial) < 1
            ]
            if not smaller:
                return present
            present = min(smaller, key=lambda trial: self._prices.evidence(present, trial))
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
            return trial.cost + _PRICE_BETWEEN_EQUALS * self._prices.of(trial.parts, residual)

        for _ in range(rounds):
            if not (open_parts := family.in_order(present.parts - doubted)):
                break
            name = min(open_parts, key=lambda part: self._worth(present, part))
            doubted.add(name)
            if rest := self._best.get(family.removing(present.parts, name)):
                without = (unpromising - present.parts) | {name}
                # The rest, fitted alone, may be bent too far to start from.
                exchanged = [parts for parts in self._additions(rest.parts) if not parts & without]
                self._fit_each(exchanged if close else (), present, 2)
                other = self.prune(self.grow(rest, without))
                present = min(self._best[present.parts], other, key=score)
        return present

    def about_as_good(self, present: Trial) -> list[Trial]:
        """Those that the criterion puts behind it by less than half the price of one element.

        And those with one more ordinary part, which the data neither call for nor rule out.
        """
        residual = present.residual

        def score(trial: Trial) -> float:
            return trial.cost + self._prices.of(trial.parts, residual)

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
        return self._prices.evidence(present, without) if without else math.inf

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
                if self._prices.evidence(present, trial) < 1
                else self._trials.deepen(trial, 3, share)
            )

        if self._effort.passes_left(len(present.problem.points)) > 0:
            for trial in list(self._effort.each(refit, fresh)):
                self._kept(trial)
        return [self._best[parts] for parts in smaller if parts in self._best]

    def _fit_each(self, sets: Sequence[frozenset[str]], present: Trial, starts: int) -> list[Trial]:
        def fit(parts: frozenset[str], share: Effort) -> Trial:
            return self._trials.fit(parts, [present], starts, share)

        found = list(self._effort.each(fit, sets))
        return [self._kept(trial) for trial in found if trial.is_sound]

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
