"""What the SMU modules of a B1500, an E5270 or a 4156 can do, and the codes of their ranges."""

from dataclasses import dataclass, field

from labx.drivers.protocols import Forced, Range

AUTO_RANGE = 0


@dataclass(frozen=True)
class Module:
    """The defaults are for an unknown one, which is left to choose its own ranges."""

    corners: tuple[tuple[float, float], ...] = ()
    volts: dict[int, Range] = field(default_factory=dict)
    amps: dict[int, Range] = field(default_factory=dict)
    has_fine_adc: bool = False
    has_series_resistor: bool = False

    def range_code(self, quantity: Forced, value: float) -> int:
        """Of the first range that holds the value."""
        choices = self.volts if quantity == "volts" else self.amps
        return next((code for code in choices if value <= choices[code].top), AUTO_RANGE)


def _amps(lowest: int, highest: int) -> dict[int, Range]:
    """A decade for each code, up to 20 for 1 A."""
    tops = {code: float(f"1e{code - 20}") for code in range(lowest, highest + 1)}
    # All but the highest reach 15 % further.
    return {
        code: Range(top if code == highest else float(f"{1.15 * top:.3g}"), max(3e-4 * top, 5e-12))
        for code, top in tops.items()
    }


_TO_100_VOLTS = {
    20: Range(2, 900e-6),
    200: Range(20, 4e-3),
    400: Range(40, 7e-3),
    1000: Range(100, 15e-3),
}
_TO_200_VOLTS = _TO_100_VOLTS | {2000: Range(200, 40e-3)}
_MEDIUM_POWER = ((20, 0.1), (40, 0.05), (100, 0.02))
_HIGH_POWER = ((20, 1.0), (40, 0.5), (100, 0.125), (200, 0.05))
# A 4155's, which a 4156's better. Their voltage ranges have codes of their own.
BUILT_IN_4155 = Module(
    _MEDIUM_POWER,
    {11: Range(2, 1e-3), 12: Range(20, 10e-3), 13: Range(40, 20e-3), 14: Range(100, 50e-3)},
    _amps(11, 19),
)
MODULES = {
    **dict.fromkeys(
        ("B1510", "E5280"), Module(_HIGH_POWER, _TO_200_VOLTS, _amps(11, 20), True, True)
    ),
    **dict.fromkeys(
        ("B1511", "B1517", "E5281", "E5287"),
        Module(_MEDIUM_POWER, _TO_100_VOLTS, _amps(11, 19), True, True),
    ),
    "E5290": Module(_HIGH_POWER, _TO_200_VOLTS, _amps(13, 20), has_series_resistor=True),
    "E5291": Module(_MEDIUM_POWER, _TO_100_VOLTS, _amps(13, 19), has_series_resistor=True),
}
