"""The commands that talk to one instrument, without a plan."""

from contextlib import closing
from typing import Annotated

from typer import Argument, Option, Typer

from labx.cli import options as o
from labx.display.terminal import printable

commands = Typer()


@commands.command()
def identify(
    address: Annotated[str, Argument(metavar="ADDRESS", help="A VISA address.")],
    library: Annotated[str, Option(metavar="LIB", help="A VISA library, or @py.")] = "",
    trace: o.Trace = False,
) -> None:
    """Say what is at one VISA address, and which driver fits it."""
    from labx.bench.connections.trace import Trace
    from labx.bench.plan.addresses import is_address
    from labx.drivers import families
    from labx.drivers.link import VisaLink
    from labx.errors import InputError

    if not is_address(address):
        raise InputError(f"'{address}' is not a VISA address. Write it like GPIB0::26::INSTR.")
    with closing(Trace()) as tracer:
        link = VisaLink(address, library, trace=tracer if trace else None)
        link.close()
    analyzer = families.matching(link, families.analyzers())
    smu = families.matching(link, families.smus())
    none = 'none; if it speaks a known family\'s commands, name that with driver = "..."'
    driver = f"{analyzer} (analyzer)" if analyzer else f"{smu} (SMU)" if smu else none
    print(printable(f"Identity: {link.identity}\nDriver:   {driver}"))
