"""The instrument families, other packages' too, and choosing one from an instrument's identity."""

import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Protocol, TypeVar

from labx.drivers.analyzers.anritsu_ms464x import AnritsuMs464x
from labx.drivers.analyzers.copper_mountain import CopperMountain
from labx.drivers.analyzers.hp_8510 import Hp8510
from labx.drivers.analyzers.hp_8753 import Hp8753
from labx.drivers.analyzers.keysight_ena import KeysightEna
from labx.drivers.analyzers.keysight_pna import KeysightPna
from labx.drivers.analyzers.rs_znb import RohdeSchwarzZnb
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Analyzer, Smu
from labx.drivers.smus.hp_4156 import Hp4156
from labx.drivers.smus.keithley_2400 import Keithley2400
from labx.drivers.smus.keithley_2450 import Keithley2450
from labx.drivers.smus.keithley_2600 import Keithley2600
from labx.drivers.smus.keysight_b1500 import KeysightB1500
from labx.drivers.smus.keysight_b2900 import KeysightB2900
from labx.drivers.supplies.keysight_e36 import KeysightE36
from labx.drivers.supplies.rs_hmp import RohdeSchwarzHmp


class _Family(Protocol):
    @property
    def MODELS(self) -> re.Pattern[str]:  # noqa: N802
        """Matches the whole of `VisaLink.model`."""


class AnalyzerFamily(_Family, Protocol):
    def __call__(self, link: VisaLink) -> Analyzer: ...


class SmuFamily(_Family, Protocol):
    def __call__(self, link: VisaLink, channel: int) -> Smu: ...


_AnyFamily = TypeVar("_AnyFamily", bound=_Family)
plugin_faults: dict[str, str] = {}
"""Why another package's driver did not load, by its name."""


@cache
def analyzers() -> dict[str, AnalyzerFamily]:
    ours: dict[str, AnalyzerFamily] = {
        "keysight-pna": KeysightPna,
        "keysight-ena": KeysightEna,
        "rs-znb": RohdeSchwarzZnb,
        "copper-mountain": CopperMountain,
        "hp-8753": Hp8753,
        "hp-8510": Hp8510,
        "anritsu-ms464x": AnritsuMs464x,
    }
    return ours | _plugins("labx.analyzers", ours)


@cache
def smus() -> dict[str, SmuFamily]:
    ours: dict[str, SmuFamily] = {
        "keithley-2400": Keithley2400,
        "keithley-2450": Keithley2450,
        "keithley-2600": Keithley2600,
        "keysight-b2900": KeysightB2900,
        "keysight-b1500": KeysightB1500,
        "hp-4156": Hp4156,
        "keysight-e36": KeysightE36,
        "rs-hmp": RohdeSchwarzHmp,
    }
    return ours | _plugins("labx.smus", ours)


def matching(link: VisaLink, families: Mapping[str, _AnyFamily]) -> str | None:
    fits = (name for name, family in families.items() if family.MODELS.fullmatch(link.model))
    return next(fits, None)


def choose(link: VisaLink, families: Mapping[str, _AnyFamily]) -> str:
    if name := matching(link, families):
        return name
    raise UnsuitableError(
        f"{link.address} is {link.identity[:100]!a}, which is not one of: {', '.join(families)}. "
        'Check the address, or set driver = "..." if it speaks the same commands.'
        + "".join(f" The {name} driver did not load: {why}." for name, why in plugin_faults.items())
    )


def _plugins(group: str, taken: Mapping[str, object]) -> dict[str, Any]:
    """A broken package must not stop labx from bringing a bench down."""
    found = {}
    for entry in entry_points(group=group):
        try:
            family = entry.load()
            re.compile(family.MODELS)
        except Exception as error:
            plugin_faults[entry.name] = repr(error)
        else:
            if entry.name not in taken:
                found[entry.name] = family
    return found
