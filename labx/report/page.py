"""Fills the report's template. Jinja escapes every text that goes in."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np

from labx import __version__
from labx.data.result import Result
from labx.display.values import (
    bias_cells,
    budget_cells,
    describe_validity,
    figure_rows,
    format_advice,
    format_estimate,
    format_status,
    headline,
    marked_value,
    present_elements,
)
from labx.engine.quantity import format_quantity
from labx.engine.warmup import load_kernel
from labx.errors import InputError
from labx.export.exporting import write_new
from labx.extraction.extract import FitSettings, extract, fitted_model
from labx.extraction.stored import read_fit, settings_facts, versions
from labx.files.bias.terminals import usual_names
from labx.report import figures
from labx.report.corrections import corrections_figure
from labx.report.schematic import circuit_figure

_MARK = '<meta name="generator" content="labx'


def write_report(run: Path, out: Path) -> Path:
    """A run that was never fitted is fitted now. Only an earlier report is overwritten."""
    stored = read_fit(run)
    replacing = out.is_file() and _MARK.encode() in out.read_bytes()[:400]
    if out.exists() and not replacing:
        raise InputError(f"{out} exists and is not a labx report. Name another file.")
    result = stored.result
    if result is None:
        load_kernel(lambda: None, None, stored.settings.model.large_signal)
        result = extract(stored.run.dataset, stored.settings)
    plan = run / "plan.toml"
    facts = stored.run.manifest | {"plan": plan.read_text("utf-8") if plan.is_file() else None}
    page = render_report(facts, stored.settings, result)
    if replacing:
        out.unlink()
    return write_new(out.parent, {out.name: page})[0]


def render_report(facts: Mapping[str, Any], settings: FitSettings, result: Result) -> str:
    bipolar, best = bool(facts.get("bipolar")), result.best_point
    model = fitted_model(settings.model, result.circuit)
    rated = [index for index, point in enumerate(result.points) if point.error is not None]
    worst = max(rated, key=lambda index: result.points[index].error or 0.0, default=best)
    chosen = {worst: "the largest error", best: "the most gain"} if len(rated) > 1 else {best: ""}
    with matplotlib.rc_context(figures.STYLE), np.errstate(all="ignore"):
        drawn = {
            "circuit": None if model.is_auto else circuit_figure(model),
            "bias": figures.bias_figure(result.points, bipolar),
            "elements": figures.elements_figure(result.points, bipolar),
        }
        if result.validity:
            drawn["corrections"] = corrections_figure(model, result.validity)
        for index in chosen:
            if index is not None:
                drawn[f"network {index}"] = figures.network_figure(result.points[index])
                drawn[f"gain {index}"] = (
                    figures.gain_figure(result.points[index]) if index == best else None
                )
        images = {name: figures.as_image(figure) for name, figure in drawn.items() if figure}
    options = settings_facts(settings)["fit"]
    if "calibration" not in facts.get("fit", options):
        del options["calibration"]  # The labx that made this run knew of none.
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    return template.render(
        facts=facts,
        title=facts.get("device")
        or ", ".join(Path(s).name for s in facts.get("sources", [])[:3])
        or "Fit",
        result=result,
        headline=headline(result),
        model=model,
        validity=describe_validity(result.validity) if result.validity else [],
        present=[] if best is None else present_elements(result.points[best], result.points),
        best=best,
        shown=[
            (index, why) for index, why in reversed(chosen.items()) if f"network {index}" in images
        ],
        images=images,
        bias_heads=usual_names(bipolar).values(),
        settings={key: json.dumps(value) for key, value in options.items()},
        versions=facts.get("versions") or versions(),
        version=__version__,
        bias_cells=bias_cells,
        budget_cells=budget_cells,
        figure_rows=figure_rows,
        format_advice=format_advice,
        format_estimate=format_estimate,
        format_status=format_status,
        marked_value=marked_value,
        quantity=format_quantity,
    )
