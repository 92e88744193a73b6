"""A fit of data that are already in hand, with a run folder if one is wanted."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from threading import Event

from labx import events
from labx.data import Dataset
from labx.engine.effort import Progress
from labx.engine.fitting import check_options
from labx.engine.warmup import COMPILING, load_kernel
from labx.extraction import FitSettings, extract, require_something_to_fit
from labx.result import Result
from labx.run_folder import MODEL_FILE, RESULT, RunFolder, check_unused, now


def check_fit(dataset: Dataset, settings: FitSettings, out: Path | None) -> None:
    check_options(settings.model, settings.options)
    require_something_to_fit(dataset, settings)
    if out:
        check_unused(out)


def fit_dataset(
    dataset: Dataset,
    settings: FitSettings,
    out: Path | None,
    emit: Callable[[events.Event], None],
    cancel: Event | None = None,
) -> Result:
    def report(progress: Progress) -> None:
        emit(events.FitProgress(progress.stage, progress.evaluations, progress.error))

    check_fit(dataset, settings, out)
    load_kernel(lambda: emit(events.Notice(COMPILING)), cancel)
    result = extract(dataset, settings, report, cancel)
    return store_fit(out, dataset, settings, result) if out else result


def store_fit(out: Path, dataset: Dataset, settings: FitSettings, result: Result) -> Result:
    facts = {"bipolar": dataset.bipolar, "model": settings.model.name, "warnings": dataset.warnings}
    folder = RunFolder.create(out, facts, {MODEL_FILE: settings.model.netlist})
    for index, point in enumerate(dataset.points):
        folder.add_point(index, point)
    result = replace(result, run_folder=out)
    folder.write_json(RESULT, result.to_dict())
    folder.update(status="done", ended=now())
    return result
