"""A whole simulated bench: an analyzer and two sources on loopback ports, wired to one device."""

from collections.abc import Callable
from typing import Protocol, Self

from labx.sim_instruments.analyzers.hp_analyzers import SimulatedHp8510, SimulatedHp8753
from labx.sim_instruments.analyzers.keysight_ena import SimulatedCopperMountain, SimulatedEna
from labx.sim_instruments.analyzers.keysight_pna import SimulatedPna
from labx.sim_instruments.analyzers.rs_znb import SimulatedZnb
from labx.sim_instruments.server import Instrument, InstrumentServer
from labx.sim_instruments.smus.keithley_2400 import SimulatedKeithley2400
from labx.sim_instruments.smus.keithley_2450 import SimulatedKeithley2450
from labx.sim_instruments.smus.keithley_2600 import SimulatedKeithley2600
from labx.sim_instruments.smus.keysight_b1500 import SimulatedB1500
from labx.sim_instruments.smus.keysight_b2900 import SimulatedB2900
from labx.sim_instruments.transports.hislip import HislipServer
from labx.sim_instruments.transports.vxi11 import Vxi11Server
from labx.sim_instruments.wiring import Device, Wiring


class _SmuFamily(Protocol):
    CHANNELS: int

    def __call__(self, wiring: Wiring, port: int) -> Instrument:
        """One with two channels serves both ports."""


ANALYZERS: dict[str, Callable[[Wiring], Instrument]] = {
    "keysight-pna": SimulatedPna,
    "keysight-ena": SimulatedEna,
    "rs-znb": SimulatedZnb,
    "copper-mountain": SimulatedCopperMountain,
    "hp-8753": SimulatedHp8753,
    "hp-8510": SimulatedHp8510,
}
SMUS: dict[str, _SmuFamily] = {
    "keithley-2400": SimulatedKeithley2400,
    "keithley-2450": SimulatedKeithley2450,
    "keithley-2600": SimulatedKeithley2600,
    "keysight-b2900": SimulatedB2900,
    "keysight-b1500": SimulatedB1500,
}
TRANSPORTS: dict[str, type[InstrumentServer]] = {
    "socket": InstrumentServer,
    "vxi11": Vxi11Server,
    "hislip": HislipServer,
}


class SimulatedBench:
    """It listens from its creation until it is closed."""

    def __init__(
        self,
        device: Device,
        vna: str = "keysight-pna",
        smu: str | _SmuFamily = "keithley-2400",
        fast: bool = False,
        one_client: bool = False,
        transport: str = "socket",
    ) -> None:
        serve = TRANSPORTS[transport]
        self.wiring = Wiring(device, fast)
        family = SMUS[smu] if isinstance(smu, str) else smu
        self.vna = serve(ANALYZERS[vna](self.wiring), one_client)
        if isinstance(self.vna.instrument, SimulatedCopperMountain):
            self.vna.instrument.on_raw_socket = transport == "socket"
        self.smu1 = self.smu2 = serve(family(self.wiring, 1), one_client)
        self.channel2 = family.CHANNELS
        """The channel of `smu2` that is wired to port 2."""
        if family.CHANNELS == 1:
            self.smu2 = serve(family(self.wiring, 2), one_client)
        self.servers = list(dict.fromkeys([self.vna, self.smu1, self.smu2]))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for server in self.servers:
            server.close()
