"""Instrument drivers: one file per family, behind two protocols, over one VISA link.

The names here are what another package's driver may rely on. See docs/architecture.md.
"""

from labx.drivers.errors import InstrumentError
from labx.drivers.protocols import (
    Analyzer,
    Ratings,
    Reading,
    Smu,
    SourceSetup,
    SourceState,
    Sweep,
    SweepRequest,
    SweepSettings,
)

__all__ = [
    "Analyzer",
    "InstrumentError",
    "Ratings",
    "Reading",
    "Smu",
    "SourceSetup",
    "SourceState",
    "Sweep",
    "SweepRequest",
    "SweepSettings",
]
