"""A whole simulated bench: an analyzer and two SMUs on loopback ports, wired to one device."""

from collections.abc import Callable
from typing import Self

from labx.sim_instruments.fet import Fet
from labx.sim_instruments.keithley_2400 import SimulatedKeithley2400
from labx.sim_instruments.keysight_pna import SimulatedPna
from labx.sim_instruments.server import Instrument, InstrumentServer
from labx.sim_instruments.wiring import Device, Wiring

DEVICES = {"phemt": Fet()}
ANALYZERS: dict[str, Callable[[Wiring], Instrument]] = {"keysight-pna": SimulatedPna}
SMUS: dict[str, Callable[[Wiring, int], Instrument]] = {"keithley-2400": SimulatedKeithley2400}


class SimulatedBench:
    """It listens from its creation until it is closed."""

    def __init__(
        self,
        device: Device,
        vna: str = "keysight-pna",
        smu: str = "keithley-2400",
        fast: bool = False,
    ) -> None:
        self.wiring = Wiring(device, fast)
        self.vna = InstrumentServer(ANALYZERS[vna](self.wiring))
        self.smu1, self.smu2 = (InstrumentServer(SMUS[smu](self.wiring, port)) for port in (1, 2))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for server in (self.vna, self.smu1, self.smu2):
            server.close()
