"""Turns recorded data into a plan, and into a device that simulated instruments can serve."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from labx.bench.plan.loading import parse_plan
from labx.bench.session.job import Job, default_model, new_job
from labx.data.dataset import Dataset
from labx.errors import InputError
from labx.extraction.extract import FitSettings, require_something_to_fit
from labx.extraction.model_files import load_model
from labx.files.options import AS_WRITTEN, ReadOptions
from labx.files.reading import read_sources
from labx.sim_instruments.devices.recording import SAME_VOLTS, RecordedPoint, Recording

_HEADROOM = 1.25


def replay_job(
    paths: Sequence[Path],
    model: str | None,
    fast: bool,
    out: Path | None,
    reading: ReadOptions = AS_WRITTEN,
) -> Job:
    dataset = read_sources(paths, reading)
    model = model or default_model(dataset.bipolar)
    require_something_to_fit(dataset, FitSettings(load_model(model)))
    points = _playable(dataset)
    warnings = list(dataset.warnings)
    if skipped := len(dataset.points) - len(points):
        warnings.append(
            f"{skipped} recorded points are not replayed, as they are flagged, have no two-port "
            "S-parameters, or repeat a bias."
        )
    tables = _tables(paths[0].absolute().stem, points, dataset.bipolar) | {"fit": {"model": model}}
    job = new_job(parse_plan(tomli_w.dumps(tables)), out)
    simulated = {
        "recording": [os.fspath(path.absolute()) for path in paths],
        "fast": fast,
        **vars(reading),
    }
    return replace(job, simulated=simulated, warnings=tuple(warnings))


def recording_of(dataset: Dataset) -> Recording:
    return Recording(_playable(dataset))


def _playable(dataset: Dataset) -> list[RecordedPoint]:
    points: dict[tuple[int, int], RecordedPoint] = {}
    for number, point in enumerate(dataset.points, start=1):
        bias, spectrum = point.bias, point.spectrum
        if spectrum is None or point.flags or point.ports != 2:
            continue
        if bias.v1 is None or bias.v2 is None:
            raise InputError(
                f"Point {number} ({bias}) lacks a bias voltage, so it cannot be replayed. "
                "'labx fit' needs none."
            )
        recorded = RecordedPoint(bias.v1, bias.v2, bias.i1, bias.i2, spectrum.frequency, spectrum.s)
        points.setdefault((round(bias.v1 / SAME_VOLTS), round(bias.v2 / SAME_VOLTS)), recorded)
    if not points:
        raise InputError("No recorded point has two-port S-parameters to replay. Try 'labx fit'.")
    return list(points.values())


def _tables(name: str, points: Sequence[RecordedPoint], bipolar: bool) -> dict[str, Any]:
    first = _terminal([p.v1 for p in points], [p.i1 for p in points], "simulated-input")
    second = _terminal([p.v2 for p in points], [p.i2 for p in points], "simulated-output")
    watts = max(max(t["max_volts"], -t["min_volts"]) * t["max_amps"] for t in (first, second))
    device: dict[str, Any] = {"name": name, "max_watts": max(watts, 1e-3), "kind": "npn"}
    if not bipolar:
        device["kind"] = "depletion-fet" if first["min_volts"] < 0 else "enhancement-fet"
        device["pinch_off_volts"] = first["min_volts"]
    return {
        "device": device,
        "vna": {"resource": "simulated-vna", "power_dbm": -30},
        "base" if bipolar else "gate": first,
        "collector" if bipolar else "drain": second,
        "sweep": {"paired": True},
    }


def _terminal(volts: list[float], amps: list[float | None], resource: str) -> dict[str, Any]:
    most = max((abs(value) for value in amps if value is not None), default=0.0)
    return {
        "resource": resource,
        "volts": volts,
        "min_volts": min(*volts, 0.0),
        "max_volts": max(*volts, 0.0),
        "max_amps": max(_HEADROOM * most, 1e-6),
    }
