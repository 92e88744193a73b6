"""Checks a plan's values against each other and against its limits. Nothing is ever clamped."""

from collections.abc import Iterator

from labx.bench.plan.addresses import instrument_key, is_adapter, is_address
from labx.bench.plan.schema import Plan
from labx.bench.plan.setpoints import list_setpoints
from labx.bench.plan.tables import MOST_POINTS, SupplyTable
from labx.drivers import families
from labx.engine.errors import suggest

Problem = tuple[tuple[str, ...], str]
"""The table and key, and what is wrong there with its remedy."""


def find_problems(plan: Plan) -> Iterator[Problem]:
    """Later checks rely on earlier ones, so only the first problem is to be trusted."""
    checks = _instruments, _analyzer, _checks
    for check in checks + (_sweeps, _off_level, _limits, _across_terminals) * bool(plan.sources):
        yield from check(plan)


def _instruments(plan: Plan) -> Iterator[Problem]:
    for name, table in plan.instruments.items():
        known = families.smus() if name in plan.sources else families.analyzers()
        if table.driver is not None and table.driver not in known:
            yield (name, "driver"), f"is unknown. {suggest(table.driver, known)}"
        if not is_address(table.resource):
            yield (name, "resource"), "is not a VISA address. Write it like GPIB0::26::INSTR."
    smus = {name: instrument_key(table.resource) for name, table in plan.sources.items()}
    if plan.vna and instrument_key(plan.vna.resource) in smus.values():
        yield ("vna", "resource"), "is also given for an SMU. Correct one of them."
    taken: dict[tuple[str, int], str] = {}
    for name, table in plan.sources.items():
        owner = taken.setdefault((smus[name], table.channel), name)
        if owner != name:
            yield (name, "channel"), f"is the same output as [{owner}]. Give each its own."
    if plan.visa.adapter and not is_adapter(plan.visa.adapter):
        yield ("visa", "adapter"), "is no Prologix adapter. Write it like PRLGX-ASRL::COM3::INTFC."


def _analyzer(plan: Plan) -> Iterator[Problem]:
    if not (vna := plan.vna):
        if plan.dummies.given:
            yield ("dummies",), "needs an analyzer. Add [vna], or remove this table."
        return
    if vna.start and vna.stop and vna.start >= vna.stop:
        yield ("vna", "start"), "must lie below stop. Both are in hertz."
    if len(set(vna.ports)) < (2 if plan.is_transistor else len(vna.ports)):
        yield ("vna", "ports"), "needs two different ports: the input's, and then the output's."
    if len(vna.ports) == 1 and vna.port2_power_dbm is not None:
        yield ("vna", "port2_power_dbm"), "does not apply to one port. Remove it."


def _checks(plan: Plan) -> Iterator[Problem]:
    for key in ("contact", "find_pinch_off", "compression", "reference_every"):
        if getattr(plan.checks, key) and not plan.is_transistor:
            yield ("checks", key), "applies only to a transistor. Remove it."
    if plan.checks.compression and not plan.vna:
        yield ("checks", "compression"), "needs an analyzer. Add [vna], or remove it."
    if plan.substrate and plan.substrate.dc_volts:
        yield ("substrate", "dc_volts"), "cannot be swept. Give volts, and make a run for each."


def _sweeps(plan: Plan) -> Iterator[Problem]:
    (first, second), gate, drain = plan.terminals, plan.input, plan.output
    given = [levels for levels in (gate.volts, gate.amps, drain.target_amps) if levels]
    dc_given = [levels for levels in (gate.dc_volts, gate.dc_amps) if levels]
    if len(given) > 1 or len(dc_given) > 1:
        yield (first,), f"takes only one of volts, amps and [{second}] target_amps. Remove one."
    if plan.is_transistor and bool(given) != bool(drain.volts):
        yield (first if drain.volts else second,), "needs volts, to go with the other terminal's."
    if plan.is_transistor and bool(dc_given) != bool(drain.dc_volts):
        yield (first if drain.dc_volts else second,), "needs dc_volts, to go with the other's."
    if not (given or dc_given or gate.cold_volts or gate.cold_amps):
        yield (first,), "has nothing to measure. Give volts here and in the other terminal."
    for key in ("amps", "dc_amps"):
        if getattr(gate, key) and plan.is_transistor and not plan.bipolar:
            yield (first, key), "cannot hold a FET off. Use volts, or cold_amps for Vds = 0."
    count = 0
    for key, inner, outer in (
        ("paired", given, drain.volts),
        ("dc_paired", dc_given, drain.dc_volts),
    ):
        across, down = len(inner[0]) if inner else 0, len(outer or ())
        if getattr(plan.sweep, key) and plan.is_transistor and across != down:
            yield ("sweep", key), f"needs lists of one length, not {across} and {down}."
        count += across if getattr(plan.sweep, key) else across * max(down, 1)
    if count > MOST_POINTS:
        yield (first,), f"makes {count} points, and the limit is {MOST_POINTS}. Use fewer."


def _off_level(plan: Plan) -> Iterator[Problem]:
    key, given = ("device", "pinch_off_volts"), plan.device.pinch_off_volts
    kind = f"{'an' if plan.device.kind == 'npn' else 'a'} {plan.device.kind}"
    if given and (plan.bipolar or not plan.is_transistor):
        yield key, f"does not apply to {kind}. Remove it."
    if plan.bipolar and plan.checks.find_pinch_off:
        yield ("checks", "find_pinch_off"), f"does not apply to {kind}. Remove it."
    if plan.device.kind == "depletion-fet":
        if given is None and not plan.checks.find_pinch_off:
            yield key, "is missing. Give it, or set find_pinch_off = true under [checks]."
        if plan.off_volts >= 0:
            where = key if given is not None else ("gate", "min_volts")
            yield where, "must be negative to hold a depletion FET off."
    if given is not None and (problem := _outside(given, plan.written_sources[plan.terminals[0]])):
        yield key, f"{problem} of [{plan.terminals[0]}]. Change one of them."


def _limits(plan: Plan) -> Iterator[Problem]:
    """By the tables as they are written, so that each message has the user's own signs."""
    for name, table in plan.written_sources.items():
        n_type = plan.sources[name]
        # A depletion gate may be kept short of 0 V. That holds while the drain is up.
        has_ceiling = n_type is plan.input and plan.is_depletion and n_type.max_volts < 0
        if not (has_ceiling or table.min_volts <= 0 <= table.max_volts):
            key = "min_volts" if table.min_volts > 0 else "max_volts"
            yield (name, key), "must allow 0 V, where every ramp starts."
        if table.max_volts < table.min_volts:
            yield (name, "max_volts"), "lies below min_volts. Correct one of them."
        if table.four_wire and table.series_ohms:
            yield (name, "series_ohms"), "would be taken off twice with four_wire. Remove one."
        for key in ("volts", "dc_volts", "cold_volts"):
            for volts in getattr(table, key, None) or ():
                is_at_rest = key == "cold_volts" and n_type.max_volts < plan.polarity * volts <= 0
                if not is_at_rest and (problem := _outside(volts, table)):
                    yield (name, key), f"{problem}. Change the sweep or the limit."
        for key in ("amps", "dc_amps", "cold_amps", "target_amps"):
            for amps in getattr(n_type, key, None) or ():
                if not 0 <= amps <= table.max_amps or (key == "target_amps" and not amps):
                    problem = f"has {amps:g} A, outside 0 to max_amps = {table.max_amps:g}."
                    yield (name, key), f"{problem} Change the sweep or the limit."
                if n_type.max_volts <= 0:
                    end, side = ("max", "positive") if plan.polarity > 0 else ("min", "negative")
                    yield (name, f"{end}_volts"), f"must be {side} to drive {key}."
                if not plan.is_transistor and amps * table.max_volts > plan.device.max_watts:
                    yield (name, key), f"has {amps:g} A, which at max_volts is over max_watts."


def _across_terminals(plan: Plan) -> Iterator[Problem]:
    first, second = plan.terminals
    limit = plan.device.max_gate_drain_volts
    points, sign = list_setpoints(plan), plan.polarity
    if (
        sign < 0
        and any(point.output < 0 for point in points)
        and not any(p.output > 0 for p in points)
    ):
        yield (
            (second,),
            f"is positive, but a {plan.device.kind} works below 0 V. Negate its voltages.",
        )
    for point in points:
        watts = (point.target_amps or 0) * abs(point.output)
        if watts > plan.device.max_watts:
            problem = (
                f"asks for {watts:g} W at {sign * point.output:g} V, above max_watts. Lower it."
            )
            yield (second, "target_amps"), problem
        if point.forces == "amps" and point.output < plan.input.min_volts:
            problem = (
                f"must reach {sign * point.output:g} V, since a forced base follows the collector."
            )
            yield (first, "min_volts" if sign > 0 else "max_volts"), problem
        # The input passes through its off level, and may be anywhere if it is not set in volts.
        known = point.forces == "volts" and point.input is not None
        for volts in (plan.lowest_off_volts, point.input if known else plan.input.max_volts):
            if limit and volts is not None and abs(point.output - volts) > limit:
                yield (
                    ("device", "max_gate_drain_volts"),
                    f"is exceeded with the {first} at {sign * volts:g} V and the {second} at "
                    f"{sign * point.output:g} V. Change the sweep or the limit.",
                )


def _outside(volts: float, table: SupplyTable) -> str | None:
    if volts < table.min_volts:
        return f"has {volts:g} V, below min_volts = {table.min_volts:g}"
    if volts > table.max_volts:
        return f"has {volts:g} V, above max_volts = {table.max_volts:g}"
    return None
