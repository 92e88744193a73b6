"""Which fixed range each source is on. A range that holds the largest level spoils the smallest.

So points go in groups that share their ranges, and a range changes only with the bias down.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice

from labx.bench.connections.plain_supplies import check_supply
from labx.bench.plan.schema import Plan
from labx.bench.plan.setpoints import Setpoint
from labx.drivers.errors import UnsuitableError
from labx.drivers.protocols import Forced, Range, Ratings

# For a driver that does not state its ranges: about those of most SMUs.
_USUAL_RANGES: dict[Forced, tuple[Range, ...]] = {
    "volts": tuple(Range(2.1 * 10**n, 2.4e-4 * 10**n) for n in range(4)),
    "amps": tuple(Range(1.05 * 10.0**n, 3e-4 * 10.0**n) for n in range(-6, 3)),
}
_GOOD_SHARE, _GOOD_VOLTS = 0.005, 0.005
_POOR_SHARE = 0.05
_FIRST_CURRENT_GAIN = 50.0


@dataclass(frozen=True)
class Span:
    """What a source is set up for."""

    forces: Forced
    largest: float
    offset: float
    """Of the range that holds `largest`."""
    highest_limit: float
    """That the source can have on that range."""

    def is_inexact_at(self, level: float) -> bool:
        return self.forces == "amps" and 0 < _POOR_SHARE * level < self.offset


@dataclass(frozen=True)
class _Need:
    forces: Forced
    largest: float
    limit: float
    worst_offset: float

    def is_met_by(self, span: Span) -> bool:
        holds = self.largest <= span.largest and self.limit <= span.highest_limit
        return self.forces == span.forces and holds and span.offset <= self.worst_offset

    def joined(self, other: "_Need") -> "_Need":
        largest, limit = max(self.largest, other.largest), max(self.limit, other.limit)
        return _Need(self.forces, largest, limit, min(self.worst_offset, other.worst_offset))


class Ranging:
    def __init__(
        self, plan: Plan, ratings: Mapping[str, Ratings], setpoints: Sequence[Setpoint]
    ) -> None:
        self._plan, self.ratings, self._setpoints = plan, ratings, setpoints
        self._places = {point: place for place, point in enumerate(setpoints)}
        self._current_gain = _FIRST_CURRENT_GAIN
        self._gate_volts = _largest_gate_volts(plan, setpoints)
        forced = [p.input for p in setpoints if p.forces == "amps" and p.input]
        self._least_amps = min(forced, default=1e-6)

    def check(self) -> list[str]:
        """Raises unless each source can give each point with its limit. Returns warnings."""
        warnings = {}
        for terminal, table in self._plan.sources.items():
            if supply := self.ratings[terminal].plain_supply:
                check_supply(self._plan, terminal, supply, self._setpoints)
            needs = dict.fromkeys(self._need(terminal, point) for point in self._setpoints)
            # The highest limit first, so that one change to the plan is enough.
            for need in sorted(needs, key=lambda each: -each.limit):
                self._require(terminal, need)
            if table.high_capacitance and not self.ratings[terminal].has_high_capacitance:
                warnings[terminal, "tee"] = (
                    f"The {terminal}'s source has no high-capacitance mode that labx can set. "
                    "Watch for points flagged as oscillating."
                )
        for point in self._setpoints:
            amps = point.input if point.forces == "amps" else None
            if amps and self.span(self._plan.terminals[0], "amps", amps).is_inexact_at(amps):
                warnings["input", "offset"] = (
                    f"The source cannot force {point.input:g} A to within {_POOR_SHARE:.0%}, so "
                    "such points are flagged. Force more current, or a voltage."
                )
        return list(warnings.values())

    def suits(self, spans: Mapping[str, Span], point: Setpoint) -> bool:
        return all(self._need(name, point).is_met_by(span) for name, span in spans.items())

    def spans_from(self, point: Setpoint) -> dict[str, Span]:
        """For this point, and as many of those after it as can share them."""
        place = self._places.get(point, 0)
        return {
            terminal: self._shared(terminal, point, islice(self._setpoints, place, None))
            for terminal in self._plan.sources
        }

    @contextmanager
    def expecting_less_gain(self, point: Setpoint) -> Iterator[bool]:
        """For a search that ran out of range. Yields whether it then has more."""
        terminal, gain = self._plan.terminals[0], self._current_gain
        had = self._need(terminal, point)
        self._current_gain = gain / 10
        try:
            yield self._need(terminal, point) != had
        finally:
            self._current_gain = gain

    def span(self, terminal: str, forces: Forced, largest: float) -> Span:
        ratings = self.ratings[terminal]
        stated = ratings.volt_ranges if forces == "volts" else ratings.amp_ranges
        ranges = stated or _USUAL_RANGES[forces]
        offset = next((each for each in ranges if largest <= each.top), ranges[-1]).offset
        corners = [pair if forces == "volts" else pair[::-1] for pair in ratings.corners]
        limit = max((other for level, other in corners if largest <= level), default=0.0)
        return Span(forces, largest, offset, limit if corners else math.inf)

    def _shared(self, terminal: str, point: Setpoint, ahead: Iterable[Setpoint]) -> Span:
        group = self._need(terminal, point)
        for need in (self._need(terminal, later) for later in ahead):
            wider = group.joined(need)
            span = self.span(terminal, wider.forces, wider.largest)
            if need.forces != group.forces or not wider.is_met_by(span):
                break
            group = wider
        return self.span(terminal, group.forces, group.largest)

    def _need(self, terminal: str, point: Setpoint) -> _Need:
        plan, table = self._plan, self._plan.sources[terminal]
        forces = point.forces if table is plan.input else "volts"
        if forces == "amps":
            searched = min(table.max_amps, (point.target_amps or 0) / self._current_gain)
            largest = point.input or searched or self._least_amps
            # A search ends well below the top of what it was allowed.
            limit, good = table.max_volts, _GOOD_SHARE * largest / (5 if searched else 1)
        else:
            level = abs((point.input or 0.0) if table is plan.input else point.output)
            least = self._gate_volts if table is plan.input else min(table.max_volts, 0.5)
            if table is plan.third:
                level = least = abs(plan.third.level)
            largest, limit = max(level, least, 1e-6), plan.limit_at(terminal, level)
            good = max(_GOOD_SHARE * level, _GOOD_VOLTS)
        best = self.span(terminal, forces, largest).offset
        return _Need(forces, largest, limit, max(good, 2 * best))

    def _require(self, terminal: str, need: _Need) -> None:
        ratings, address = self.ratings[terminal], self._plan.sources[terminal].resource
        pair = need.largest, need.limit
        volts, amps = pair if need.forces == "volts" else pair[::-1]
        if need.limit > self.span(terminal, need.forces, need.largest).highest_limit:
            able = " or ".join(f"{a:g} A up to {v:g} V" for v, a in ratings.corners)
            raise UnsuitableError(
                f"[{terminal}] needs {amps:g} A and {volts:g} V, but {address} gives {able}. "
                "Lower max_amps, max_watts or the sweep."
            )
        if ratings.interlock_volts is not None and volts > ratings.interlock_volts:
            raise UnsuitableError(
                f"[{terminal}] needs {volts:g} V, but the interlock of {address} is open, which "
                f"allows {ratings.interlock_volts:g} V. Close the interlock, or lower the sweep."
            )


def _largest_gate_volts(plan: Plan, setpoints: Sequence[Setpoint]) -> float:
    """One range serves all of an input's voltages, since each move may pass through pinch-off."""
    levels = [point.input for point in setpoints if point.forces == "volts"]
    if None in levels or plan.checks.contact or plan.checks.find_pinch_off:
        levels += [plan.input.min_volts, plan.input.max_volts]
    return max(abs(level) for level in (plan.off_volts, *levels) if level is not None)
