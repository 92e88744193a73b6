"""The channels of a SCPI analyzer other than the calibrated one."""

import re
from typing import Any

from labx.sim_instruments.wiring import Wiring


class SpareWiring:
    """For a second simulator that plays a spare channel. RF and power are left to the first."""

    analyzer_channel = 1

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring

    def __getattr__(self, name: str) -> Any:
        return getattr(self._wiring, name)

    def set_rf(self, on: bool) -> None:
        pass

    def set_rf_power(self, dbm: float) -> None:
        pass


def split_at_channel(header: str, roots: str) -> tuple[str, int, str] | None:
    """What comes before a header's channel number, that number, and the rest."""
    match = re.fullmatch(rf"(:(?:{roots}))(\d{{0,4}})([:?].*|)", header, re.IGNORECASE)
    return (match[1], int(match[2] or 1), match[3]) if match else None
