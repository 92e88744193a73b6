"""Puts simulated instruments behind a plan's addresses: for the demo, a rehearsal or a replay."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from labx.bench.plan.loading import PlanFile, parse_plan
from labx.bench.plan.schema import Plan
from labx.bench.plan.setpoints import list_setpoints
from labx.bench.rehearsal.replay import recording_of
from labx.bench.session.job import Job, new_job
from labx.engine.errors import InputError, suggest
from labx.files.options import ReadOptions
from labx.files.reading import read_sources
from labx.sim_instruments.bench import ANALYZERS, SMUS, SimulatedBench
from labx.sim_instruments.devices.catalogue import DEVICES
from labx.sim_instruments.devices.dummy import dummy_of
from labx.sim_instruments.devices.fet import Fet
from labx.sim_instruments.devices.transistor import TEE_OHMS, Transistor
from labx.sim_instruments.smus.keithley_2400 import PlaybackSmu
from labx.sim_instruments.wiring import Device

Tables = dict[str, dict[str, Any]]


def check_names(device: str | None, vna: str | None, smu: str | None) -> None:
    for kind, name, known in (
        ("device", device, DEVICES),
        ("analyzer", vna, ANALYZERS),
        ("SMU", smu, SMUS),
    ):
        if name is not None and name not in known:
            raise InputError(f"There is no simulated {kind} '{name}'. {suggest(name, known)}")


def demo_tables(device: str, bench: SimulatedBench | None = None, fast: bool = False) -> Tables:
    """Without a bench the addresses are only names, so the stored plan can reach nothing."""
    tables: Tables = {name: dict(table) for name, table in DEVICES[device].plan.items()}
    tables["device"] = {"name": device} | tables["device"]
    terminals = ("base", "collector") if "base" in tables else ("gate", "drain")
    for name in ("vna", *terminals):
        tables[name] = {"resource": f"simulated-{name}"} | tables[name]
    for name in terminals:
        tables[name]["series_ohms"] = TEE_OHMS
    for name, changes in (_connections(terminals, bench, fast) if bench else {}).items():
        tables[name] = tables.get(name, {}) | changes
    return tables


def demo_job(device: str, vna: str, smu: str, fast: bool, out: Path | None) -> Job:
    check_names(device, vna, smu)
    job = new_job(parse_plan(tomli_w.dumps(demo_tables(device))), out)
    return replace(job, simulated={"device": device, "vna": vna, "smu": smu, "fast": fast})


def rehearsal_job(
    source: PlanFile,
    out: Path | None,
    fast: bool,
    device: str | None = None,
    vna: str | None = None,
    smu: str | None = None,
) -> Job:
    """The families are the plan's drivers if it names them, or else ones of wide range."""
    check_names(device, vna, smu)
    plan = source.plan
    vna = vna or (plan.vna.driver if plan.vna.driver in ANALYZERS else "keysight-pna")
    smu = smu or (plan.output.driver if plan.output.driver in SMUS else None)
    return replace(
        new_job(source, out), simulated={"device": device, "vna": vna, "smu": smu, "fast": fast}
    )


@contextmanager
def on_its_bench(job: Job) -> Iterator[Job]:
    """A job for real instruments passes through unchanged."""
    if job.simulated is None:
        yield job
        return
    facts: Mapping[str, Any] = job.simulated
    fast, smu = bool(facts.get("fast")), facts.get("smu")
    check_names(facts.get("device"), facts.get("vna"), smu)
    device: Device
    if "recording" in facts:
        reading = ReadOptions.of(facts.get("columns"), facts.get("ports"))
        device = recording_of(read_sources(facts["recording"], reading))
    elif facts.get("device"):
        device = DEVICES[facts["device"]].device
    else:
        device = _stand_in(job.plan)
    vna = facts.get("vna") or "keysight-pna"
    with SimulatedBench(device, vna, smu or PlaybackSmu, fast) as bench:
        changes = _connections(job.plan.terminals, bench, fast)
        changes["vna"]["driver"] = None
        if "recording" in facts:  # It need hold no bias at which the device is off.
            changes |= {"device": {"max_off_amps": math.inf}, "checks": {"contact_after": False}}
        for name in job.plan.sources:
            changes[name]["driver"] = None if smu else "keithley-2400"

        def move_probes(place: str) -> None:
            bench.wiring.contact(device)
            if isinstance(device, Transistor) and place != "device":
                bench.wiring.contact(dummy_of(device, place))

        yield replace(job, plan=job.plan.changed(**changes), move_probes=move_probes)


def _connections(terminals: tuple[str, str], bench: SimulatedBench, fast: bool) -> Tables:
    tables: Tables = {
        "vna": {"resource": bench.vna.address},
        terminals[0]: {"resource": bench.smu1.address, "channel": 1},
        terminals[1]: {"resource": bench.smu2.address, "channel": bench.channel2},
        "visa": {"library": "@py"},
    }
    return tables | ({"sweep": {"step_seconds": 0.0, "settle_seconds": 0.0}} if fast else {})


def _stand_in(plan: Plan) -> Device:
    """A transistor that behaves over the plan's biases about as the user's own should."""
    setpoints = list_setpoints(plan)
    volts = max(abs(point.output) for point in setpoints)
    like = DEVICES["hbt" if plan.bipolar else "gan" if volts > 8 else "phemt"].device
    start, stop, points = like.sweep
    stop = plan.vna.stop or max(stop, 2 * (plan.vna.start or 0))
    sweep = plan.vna.start or min(start, stop / 200), stop, plan.vna.points or points
    like = replace(like, sweep=sweep, tees=(plan.input.series_ohms, plan.output.series_ohms))
    if not isinstance(like, Fet):
        return like
    levels = [p.input for p in setpoints if p.forces == "volts" and p.input is not None]
    top = max(*levels, plan.off_volts + 0.1) if levels else plan.input.max_volts
    span = max(top - plan.off_volts, 0.1)
    amps = min(plan.output.max_amps, plan.device.max_watts / max(volts, 0.1))
    scale = min(1.0, 0.05 / amps)
    return replace(
        like,
        threshold=plan.off_volts + 0.4 * span,
        swing=0.3 * span,
        peak_gm=1.5 * amps / span,
        ohms=(like.ohms[0], like.ohms[1] * scale, like.ohms[2] * scale),
        breakdown_volts=3 * (volts + span),
        gate_diode_amps=like.gate_diode_amps if top < 0.6 else 1e-300,
        gate_leak_siemens=1e-4 * plan.input.max_amps / span,
    )
