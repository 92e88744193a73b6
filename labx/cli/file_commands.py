"""The commands that need no instruments."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from labx.cli import options as o

if TYPE_CHECKING:
    from labx.engine.model import Model

commands = Typer()


@commands.command()
def fit(
    data: o.Data,
    model: Annotated[str, Option(metavar="M", help="A model's name or netlist.")],
    method: Annotated[str, Option(metavar="NAME", help="The search.")] = "auto",
    bounds: Annotated[Path | None, Option(metavar="FILE", help="Ranges, in TOML.")] = None,
    fix: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Hold one value.")] = None,
    independent: Annotated[bool, Option("--independent", help="Fit each bias alone.")] = False,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same result.")] = 0,
    target_error: Annotated[float | None, Option(metavar="E", help="Stop at this error.")] = None,
    max_evaluations: Annotated[int | None, Option(metavar="N", help="Stop after these.")] = None,
    include_flagged: Annotated[bool, Option("--include-flagged", help="Fit those too.")] = False,
    swap_ports: o.SwapPorts = False,
    fmin: o.Fmin = None,
    fmax: o.Fmax = None,
    out: o.Out = None,
    headless: Annotated[bool, Option("--headless", hidden=True)] = False,
    json: o.Json = False,
) -> None:
    """Extract the circuit from files."""
    from labx.cli.plain_log import PlainLog
    from labx.cli.tables import print_result
    from labx.engine.results import FitOptions
    from labx.extraction import FitSettings
    from labx.file_fitting import fit_dataset
    from labx.models import load_model, read_bounds
    from labx.preparation import Preparation
    from labx.reading import read_sources

    circuit = load_model(model)
    ranges, fixed = read_bounds(bounds) if bounds else ({}, {})
    fixed |= dict(_assignment(circuit, text) for text in fix or ())
    options = FitOptions(method, ranges, fixed, independent, seed, target_error, max_evaluations)
    band = o.quantity(fmin, "Hz", "--fmin"), o.quantity(fmax, "Hz", "--fmax")
    settings = FitSettings(circuit, options, Preparation(swap_ports, *band), include_flagged)
    print_result(fit_dataset(read_sources(data), settings, out, PlainLog()), json)


@commands.command()
def inspect(data: o.Data, bias_table: o.BiasTable = None, json: o.Json = False) -> None:
    """Say what labx reads: points, biases, frequencies and warnings."""
    from labx.cli.tables import print_dataset
    from labx.preparation import Preparation
    from labx.reading import read_sources

    print_dataset(Preparation().apply(read_sources([*data, *(bias_table or ())])), json)


@commands.command()
def models(
    model: Annotated[str | None, Argument(metavar="[M]", help="A model's name or netlist.")] = None,
) -> None:
    """List the models, or show one's netlist, units and bounds."""
    from labx.cli.tables import print_model, print_models
    from labx.models import load_model

    print_model(load_model(model)) if model else print_models()


def _assignment(model: "Model", text: str) -> tuple[str, float]:
    from labx.errors import InputError

    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--fix {text}: write it as NAME=VALUE, such as Rg=1.5.")
    return name, o.quantity(value, model.parameter(name).unit, f"--fix {name}") or 0.0
