"""All that a session needs, gathered and checked before any instrument is touched."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labx.bench.plan import Plan
from labx.bench.plan_file import PlanFile
from labx.engine.fitting import check_options
from labx.engine.model import Model
from labx.engine.results import FitOptions
from labx.errors import InputError
from labx.extraction import FitSettings
from labx.models import load_model
from labx.preparation import Preparation
from labx.run_folder import StoredRun, check_unused


@dataclass(frozen=True)
class Job:
    source: PlanFile
    plan: Plan
    """The source's plan, with the addresses that are to be used."""
    settings: FitSettings
    out: Path | None = None
    stored: StoredRun | None = None
    """The run to go on with."""
    simulated: Mapping[str, Any] | None = None
    """What makes the same simulated bench again."""
    warnings: tuple[str, ...] = ()
    trace: bool = False


def new_job(source: PlanFile, out: Path | None = None) -> Job:
    if out:
        check_unused(out)
    return Job(source, source.plan, fit_settings(source), out)


def fit_settings(source: PlanFile, model: Model | None = None) -> FitSettings:
    plan, table = source.plan, source.plan.fit
    try:
        name = table.model or default_model(plan.bipolar)
        model = model or load_model(name, source.path.parent if source.path else Path())
    except InputError as error:
        raise source.error(("fit", "model"), f"cannot be used. {error}") from None
    bounds = {name: (lower, upper) for name, (lower, upper) in table.bounds.items()}
    options = FitOptions(table.method, bounds, table.fix, table.independent, table.seed)
    try:
        check_options(model, options)
        preparation = Preparation(fmin=table.fmin, fmax=table.fmax)
    except InputError as error:
        raise source.error(("fit",), f"cannot be used. {error}") from None
    return FitSettings(model, options, preparation, table.include_flagged)


def default_model(bipolar: bool) -> str:
    return "hbt-pi" if bipolar else "fet19"
