"""Writes data and fitted models for other tools."""

from collections.abc import Mapping
from pathlib import Path

from labx import __version__
from labx.data.dataset import Dataset, Point
from labx.data.result import PointResult, Result, finite
from labx.display.values import describe_validity, format_estimate
from labx.engine.circuits.model import Model
from labx.engine.errors import suggest
from labx.errors import InputError, StorageError
from labx.export import data_files
from labx.export.circuit_text import Names
from labx.export.spice import format_subcircuit
from labx.export.verilog_a import format_module
from labx.extraction.extract import fitted_model, model_for, observe

DATA_FORMATS = {
    "touchstone": data_files.write_touchstone,
    "mdm": data_files.write_mdm,
    "mdif": data_files.write_mdif,
    "csv": data_files.write_csv,
}
MODEL_FORMATS = ("spice", "verilog-a")
_SHARES = ("noise", "model", "calibration")


def check_format(form: str) -> None:
    if form not in (known := [*DATA_FORMATS, *MODEL_FORMATS]):
        raise InputError(f"There is no format '{form}'. {suggest(form, known)}")


def export_data(dataset: Dataset, form: str, out: Path, result: Result | None = None) -> list[Path]:
    """With a result, CSV also gets its table of elements."""
    if not dataset.points or any(p.spectrum and not len(p.spectrum.s) for p in dataset.points):
        raise InputError("There is nothing to export. Check the data, and --fmin and --fmax.")
    files = DATA_FORMATS[form](dataset)
    if result and form == "csv":
        files["fit/elements.csv"] = format_elements(result)
    return write_new(out, files)


def export_model(model: Model, result: Result, form: str, out: Path) -> list[Path]:
    return write_new(out, model_files(model, result, form))


def modelled_data(result: Result, bipolar: bool) -> Dataset:
    fitted = (point for point in result.points if point.is_fitted)
    return Dataset(tuple(Point(p.modelled_bias or p.bias, p.response) for p in fitted), (), bipolar)


def model_files(model: Model, result: Result, form: str) -> dict[str, str]:
    fitted = {number: point for number, point in enumerate(result.points, 1) if point.is_fitted}
    if not fitted:
        raise InputError("No point of this run was fitted, so there is no model to export.")
    model = fitted_model(model, result.circuit)
    if form == "verilog-a" and not model.large_signal:
        raise InputError(f"{model.name} is a small-signal model. Export it as spice.")
    model = model_for(model, [observe(Point(point.bias, point.data)) for point in fitted.values()])
    stem = Names()[model.name]
    if model.large_signal or len(fitted) == 1:
        chosen = {stem: next(iter(fitted.values()))}
    else:
        chosen = {f"{stem}_{number:04d}": point for number, point in fitted.items()}
    write, suffix = (format_subcircuit, "cir") if form == "spice" else (format_module, "va")
    return {
        f"{name}.{suffix}": write(
            name, model, _values(model, point), _comments(model, point, result)
        )
        for name, point in chosen.items()
    }


def format_elements(result: Result) -> str:
    names = list(result.points[0].parameters)
    heads = [f"{name}{part}" for name in names for part in ("", " sigma", " status")]
    # After the elements, so that scripts which count columns keep working.
    derived = list(dict.fromkeys(name for point in result.points for name in point.derived))
    heads += [f"{name} sigma {share}" for name in names for share in _SHARES]
    heads += [f"{name}{part}" for name in derived for part in ("", " sigma", " status")]
    rows: list[list[str | float | None]] = [
        ["point", "v1", "i1", "v2", "i2", "error", "flags", *heads]
    ]
    for number, point in enumerate(result.points, 1):
        estimates = (point.parameters[name] for name in names)
        cells = [cell for e in estimates for cell in (finite(e.value), e.sigma, e.status)]
        budgets = (point.parameters[name].budget for name in names)
        cells += [finite(getattr(budget, share, None)) for budget in budgets for share in _SHARES]
        for e in map(point.derived.get, derived):
            cells += [finite(e.value), e.sigma, e.status] if e else [None] * 3
        rows.append(
            [number, *vars(point.bias).values(), point.error, ",".join(point.flags), *cells]
        )
    return data_files.format_csv(rows)


def _values(model: Model, point: PointResult) -> dict[str, float]:
    """Without the elements that a result lists although its circuit lacks them."""
    return {name: point.parameters[name].value for name in model.names}


def _comments(model: Model, point: PointResult, result: Result) -> list[str]:
    where = "all biases" if model.large_signal else str(point.bias)
    table = [
        f"{name} = {' +/- '.join(part for part in format_estimate(e) if part != '-')}, {e.status}"
        for name, e in point.parameters.items()
        if not e.absent
    ]
    ranges = describe_validity(result.validity) if result.validity else []
    return [f"Model {model.name}, fitted by labx {__version__} at {where}", *ranges, *table]


def write_new(out: Path, files: Mapping[str, str]) -> list[Path]:
    """Nothing is written if any of the files is there already."""
    if taken := [name for name in files if (out / name).exists()]:
        raise InputError(
            f"{out / taken[0]} already exists, and labx never overwrites data. Name a new folder."
        )
    try:
        for name, text in files.items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            with (out / name).open("x", encoding="utf-8", errors="replace", newline="\n") as file:
                file.write(text)
    except OSError as error:
        raise StorageError(
            f"Cannot write to {out}: {error.strerror}. Name another folder."
        ) from None
    return [out / name for name in files]
