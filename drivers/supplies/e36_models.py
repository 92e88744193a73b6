"""What each Keysight E36 supply can give, and which commands it has."""

from dataclasses import dataclass

from labx.drivers.protocols import PlainSupply
from labx.drivers.supplies.scpi_supply import Output


@dataclass(frozen=True)
class Model:
    outputs: tuple[Output, ...]
    one_switch: bool = False
    """For all of several channels."""
    two_ranges: bool = False
    overvoltage: bool = True
    overcurrent: bool = True
    sense_relay: bool = False
    sequences: bool = False
    """Lists and output delays, and with several channels coupling and pairing."""
    limited: tuple[str, int] | None = None
    """The query and the bit for constant current, where there is no register for each channel."""


def _output(
    *corners: tuple[float, float], volts: float, amps: float, step: float = 1e-3, dv: float = 1e-3
) -> Output:
    """With the offsets in volts and amps, and the steps of the current and voltage readings."""
    return Output(corners, volts, PlainSupply(1e-3, amps, step, dv))


def _two_ranges(*corners: tuple[float, float], dual: bool = False, fuse: bool = False) -> Model:
    first = _output(*corners, volts=10e-3, amps=5e-3, dv=2e-3)
    if dual:
        second = _output(*corners, volts=25e-3, amps=10e-3, dv=2e-3)
        return Model((first, second), one_switch=True, two_ranges=True, overcurrent=False)
    return Model((first,), two_ranges=True, overcurrent=fuse, limited=("STAT:QUES:COND?", 1))


def _e36100(volts: float, amps: float, volts_offset: float, amps_offset: float) -> Model:
    output = _output((volts, amps), volts=volts_offset, amps=amps_offset, dv=volts_offset / 4)
    return Model((output,), sense_relay=True, limited=("STAT:OPER:COND?", 1024))


def _e36300(low_amps: float, high_amps: float) -> Model:
    low = _output((6, low_amps), volts=3e-3, amps=5e-3)
    high = _output((25, high_amps), volts=5e-3, amps=3e-3)
    return Model((low, high, high), sense_relay=True, sequences=True)


_6_VOLTS = _output((6, 5), volts=5e-3, amps=10e-3)
_25_VOLTS = _output((25, 1), volts=20e-3, amps=4e-3, step=1e-4, dv=2e-3)
_30_VOLTS = _output((10, 20), (30, 6.6), volts=6e-3, amps=8e-3)
_60_VOLTS = _output((20, 10), (60, 3.3), volts=12e-3, amps=4e-3, step=1e-4)
_E36100 = {
    "e36102": _e36100(6, 5, 3e-3, 4e-3),
    "e36103": _e36100(20, 2, 8e-3, 1e-3),
    "e36104": _e36100(35, 1, 12e-3, 0.5e-3),
    "e36105": _e36100(60, 0.6, 20e-3, 0.3e-3),
    "e36106": _e36100(100, 0.4, 40e-3, 0.2e-3),
}
MODELS = {
    "e3631a": Model(
        (_6_VOLTS, _25_VOLTS, _25_VOLTS), one_switch=True, overvoltage=False, overcurrent=False
    ),
    "e3632a": _two_ranges((15, 7), (30, 4), fuse=True),
    "e3633a": _two_ranges((8, 20), (20, 10), fuse=True),
    "e3634a": _two_ranges((25, 7), (50, 4), fuse=True),
    "e3640a": _two_ranges((8, 3), (20, 1.5)),
    "e3641a": _two_ranges((35, 0.8), (60, 0.5)),
    "e3642a": _two_ranges((8, 5), (20, 2.5)),
    "e3643a": _two_ranges((35, 1.4), (60, 0.8)),
    "e3644a": _two_ranges((8, 8), (20, 4)),
    "e3645a": _two_ranges((35, 2.2), (60, 1.3)),
    "e3646a": _two_ranges((8, 3), (20, 1.5), dual=True),
    "e3647a": _two_ranges((35, 0.8), (60, 0.5), dual=True),
    "e3648a": _two_ranges((8, 5), (20, 2.5), dual=True),
    "e3649a": _two_ranges((35, 1.4), (60, 0.8), dual=True),
    **{name + letter: model for name, model in _E36100.items() for letter in "ab"},
    "e36231a": Model((_30_VOLTS,), sense_relay=True, sequences=True),
    "e36232a": Model((_60_VOLTS,), sense_relay=True, sequences=True),
    "e36233a": Model((_30_VOLTS,) * 2, sense_relay=True, sequences=True),
    "e36234a": Model((_60_VOLTS,) * 2, sense_relay=True, sequences=True),
    "e36312a": _e36300(5, 1),
    "e36313a": _e36300(10, 2),
}
