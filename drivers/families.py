"""The instrument families, and choosing one from an instrument's identity."""

import re
from collections.abc import Mapping
from typing import Protocol, TypeVar

from labx.drivers.errors import UnsuitableError
from labx.drivers.keithley_2400 import Keithley2400
from labx.drivers.keysight_pna import KeysightPna
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Analyzer, Smu


class _Family(Protocol):
    @property
    def MODELS(self) -> re.Pattern[str]:  # noqa: N802
        """Matches the case-folded model field of *IDN?. Vendors' names vary too much to use."""


class AnalyzerFamily(_Family, Protocol):
    def __call__(self, link: VisaLink) -> Analyzer: ...


class SmuFamily(_Family, Protocol):
    def __call__(self, link: VisaLink, channel: int) -> Smu: ...


ANALYZERS: dict[str, AnalyzerFamily] = {"keysight-pna": KeysightPna}
SMUS: dict[str, SmuFamily] = {"keithley-2400": Keithley2400}

_AnyFamily = TypeVar("_AnyFamily", bound=_Family)


def identify(link: VisaLink, families: Mapping[str, _AnyFamily]) -> str:
    fields = link.identity.split(",")
    model = fields[1].strip().casefold() if len(fields) > 1 else ""
    for name, family in families.items():
        if family.MODELS.fullmatch(model):
            return name
    raise UnsuitableError(
        f"{link.address} is '{link.identity[:100]}', which is not one of: {', '.join(families)}. "
        'Check the address, or set driver = "..." if it speaks the same commands.'
    )
