"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Data = Annotated[list[Path], Argument(metavar="DATA...", help="Files, folders or run folders.")]
PlanPath = Annotated[Path, Argument(metavar="PLAN", help="The plan, a TOML file.")]
RunPath = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]

Out = Annotated[Path | None, Option(metavar="DIR", help="The run folder. It is never overwritten.")]
Headless = Annotated[bool, Option("--headless", help="Plain progress on stderr, no dashboard.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on stdout.")]
Fast = Annotated[bool, Option("--fast", help="No simulated sweep or settling time.")]
Trace = Annotated[bool, Option("--trace", help="Log the VISA traffic.")]

_DEVICE = Option(metavar="D", help="The simulated device: phemt, mesfet, gan or hbt.")
_VNA = Option(metavar="F", help="The simulated analyzer's family.")
_SMU = Option(metavar="F", help="The simulated SMU's family.")
Device = Annotated[str, _DEVICE]
Vna = Annotated[str, _VNA]
Smu = Annotated[str, _SMU]
OtherDevice = Annotated[str | None, _DEVICE]
OtherVna = Annotated[str | None, _VNA]
OtherSmu = Annotated[str | None, _SMU]

BiasTable = Annotated[
    list[Path] | None, Option(metavar="FILE", help="A table of file names and their biases.")
]
SwapPorts = Annotated[bool, Option("--swap-ports", help="Exchange the S-parameters' two ports.")]
Fmin = Annotated[str | None, Option(metavar="HZ", help="The lowest frequency, such as 500MHz.")]
Fmax = Annotated[str | None, Option(metavar="HZ", help="The highest frequency.")]


def quantity(text: str | None, unit: str, option: str) -> float | None:
    from labx.engine.quantity import parse_quantity
    from labx.errors import InputError

    try:
        return None if text is None else parse_quantity(text, unit)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
