"""Runs `labx batch`, with its progress and its summary."""

import json
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from labx.batch.devices import Device, find_devices
from labx.batch.journal import Journal, open_journal
from labx.batch.summary import Summary, format_table, summarise
from labx.batch.work import Outcome, fit_locally, fit_on_cluster
from labx.cli.tables import print_json, print_table, print_warnings
from labx.data.dataset import Bias
from labx.display.terminal import printable, say
from labx.engine.effort import available_cores
from labx.engine.quantity import format_quantity
from labx.engine.warmup import COMPILING, load_kernel
from labx.errors import FitError
from labx.export.circuit_text import Names
from labx.extraction.extract import FitSettings
from labx.files.options import ReadOptions

_QUIET_SECONDS = 2.0


def conduct_batch(
    roots: Sequence[Path],
    reading: ReadOptions,
    settings: FitSettings,
    out: Path,
    scheduler: str | None,
    per_file: bool,
    dummies: Sequence[Path],
    as_json: bool,
) -> None:
    found = find_devices(roots, per_file, [out, *dummies])
    devices = [replace(device, reading=reading) for device in found]
    with open_journal(out, settings, reading) as journal:
        waiting = [device for device in devices if not journal.is_done(device)]
        say(f"{len(devices)} devices, of which {len(devices) - len(waiting)} are done already")
        if scheduler:
            work = fit_on_cluster(waiting, settings, scheduler)
        else:
            load_kernel(lambda: say(COMPILING), None, settings.model.large_signal)
            work = fit_locally(waiting, settings, settings.options.workers or available_cores())
        with closing(work):
            _follow(work, len(waiting), journal)
        outcomes = {device.name: journal.outcome(device) for device in devices}
        summary = summarise(outcomes)
        units = {p.name: p.unit for p in settings.model.parameters} | {"fT": "Hz"}
        facts = _facts(outcomes, summary)
        table = format_table(outcomes, {device.name: device.position for device in devices})
        (out / "table.csv").write_text(table, encoding="utf-8", errors="replace")
        (out / "summary.json").write_text(json.dumps(facts, indent=2) + "\n", encoding="utf-8")
        if summary:
            _draw_wafers(out, devices, summary, units)
    print_json(facts) if as_json else _print_summary(facts, summary, units, out)
    if failed := len(facts["failed"]):
        raise FitError(f"{failed} of {len(devices)} devices failed. The rest are in {out}.")


def _follow(work: Iterable[tuple[Device, Outcome]], count: int, journal: Journal) -> None:
    on_terminal, spoke_at = sys.stderr.isatty(), time.monotonic()
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), disable=not on_terminal) as bar:
        for done, (device, outcome) in enumerate(bar.track(work, count, description="Fitting"), 1):
            journal.add(device, outcome)
            if "failure" in outcome:
                say(f"{device.name} failed: {outcome['failure']}")
            if not on_terminal and time.monotonic() - spoke_at > _QUIET_SECONDS:
                spoke_at = time.monotonic()
                say(f"fitted {done} of {count}")


def _facts(outcomes: Mapping[str, Outcome], summary: Summary | None) -> dict[str, Any]:
    elements = {
        name: {
            "median": spread.median,
            "sigma": spread.sigma,
            "min": min(spread.values.values()),
            "max": max(spread.values.values()),
            "resolved": spread.resolved,
            "outliers": spread.outliers,
        }
        for name, spread in (summary.elements.items() if summary else ())
    }
    return {
        "devices": len(outcomes),
        "failed": {name: each["failure"] for name, each in outcomes.items() if "failure" in each},
        "bias": summary and summary.bias,
        "elements": elements,
        "unmatched": summary.unmatched if summary else [],
    }


def _draw_wafers(
    out: Path, devices: Sequence[Device], summary: Summary, units: Mapping[str, str]
) -> None:
    wafers: dict[str, dict[str, tuple[int, int]]] = {}
    for device in devices:
        if position := device.position:
            wafers.setdefault(device.wafer, {})[device.name] = position
    names = Names()
    for wafer, dies in wafers.items():
        from labx.batch.wafer_map import draw_wafer  # Slow to import.

        suffix = f"-{names[wafer]}" if len(wafers) > 1 else ""
        draw_wafer(out / f"wafer-map{suffix}.png", wafer, dies, summary, units)


def _print_summary(
    facts: Mapping[str, Any], summary: Summary | None, units: Mapping[str, str], out: Path
) -> None:
    print(f"{facts['devices'] - len(facts['failed'])} of {facts['devices']} devices fitted")
    if summary:
        print(f"Compared at point {summary.point + 1}: {Bias(**summary.bias)}\n")
        rows = []
        for name, each in facts["elements"].items():
            sizes = [
                format_quantity(each[key], units.get(name, ""), 3)
                for key in ("median", "sigma", "min", "max")
            ]
            outliers = ", ".join(each["outliers"][:4])
            if len(each["outliers"]) > 4:
                outliers += ", ..."
            rows.append([name, *sizes, str(each["resolved"]), outliers])
        print_table(["element", "median", "spread", "min", "max", "resolved", "outliers"], rows)
        if summary.unmatched:
            print_warnings(
                [f"Not compared, as they lack that bias: {', '.join(summary.unmatched[:8])}."]
            )
    print(printable(f"Saved in {out}"))
