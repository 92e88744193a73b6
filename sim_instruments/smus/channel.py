"""One SMU channel, whatever dialect commands it."""

import time

import numpy as np

from labx.sim_instruments.wiring import Source, Terminal, Wiring


class OutOfRangeError(Exception):
    """The level does not fit the fixed source range."""


class TooMuchPowerError(Exception):
    """The range and the limit together lie outside the instrument's envelope."""


class SourceChannel:
    """Attributes are set by the dialect, which then calls `apply`."""

    def __init__(
        self, wiring: Wiring, port: int | None, volt_ranges: dict[float, float], amp_limit: float
    ) -> None:
        """`volt_ranges` gives the most current on each range. Port None is not connected."""
        self._wiring, self._port = wiring, port
        self.volt_ranges, self._default_limit = volt_ranges, amp_limit
        self._rng = np.random.default_rng([wiring.seed, port or 9])
        self.reset()

    def reset(self) -> None:
        self.output, self.function, self.off_mode = False, "VOLT", "NORM"
        self.volts, self.amps, self.volt_limit, self.amp_limit = 0.0, 0.0, 20.0, self._default_limit
        self.volt_range, self.volt_range_auto = self.range_for(20.0), True
        self.amp_range, self.amp_range_auto = 1e-4, True
        self.sense_range, self.sense_auto = 1.05e-4, True
        self.nplc, self.four_wire = 1.0, False
        self.apply()

    def range_for(self, volts: float) -> float:
        return next((top for top in self.volt_ranges if abs(volts) <= top), max(self.volt_ranges))

    @property
    def held_by_range(self) -> bool:
        """A fixed measuring range below the limit is itself the limit."""
        return self.function == "VOLT" and not self.sense_auto and self.sense_range < self.amp_limit

    def apply(self) -> None:
        if self.function == "CURR":
            if not self.amp_range_auto and abs(self.amps) > self.amp_range * 1.05:
                raise OutOfRangeError
            source = Source(self.output, True, self.amps, abs(self.volt_limit), self.four_wire)
        else:
            span = self.range_for(self.volts) if self.volt_range_auto else self.volt_range
            if abs(self.volts) > span:
                raise OutOfRangeError
            if self.amp_limit > self.volt_ranges[span]:
                raise TooMuchPowerError
            limit = self.sense_range if self.held_by_range else self.amp_limit
            source = Source(self.output, False, self.volts, limit, self.four_wire)
        if self._port:
            self._wiring.set_source(self._port, source)

    @property
    def terminal(self) -> Terminal:
        state = self._wiring.state
        idle = Terminal(self.output, self.volts * self.output, 0.0, False)
        return {1: state.port1, 2: state.port2}.get(self._port or 0, idle)

    @property
    def oscillating(self) -> bool:
        state = self._wiring.state
        return self._wiring.seen.oscillates(state.port1.volts, state.port2.volts)

    def measure(self) -> tuple[float, float]:
        """Volts and amps."""
        if self._wiring.time_scale:
            time.sleep(self.nplc / 50)
        volts, amps = self.terminal.volts, self.terminal.amps
        if self._wiring.device.noisy:
            scatter = 0.03 if self.oscillating else 1e-4
            volts += 1e-5 * self._rng.standard_normal()
            amps += (scatter * abs(amps) + 2e-11) * self._rng.standard_normal()
        return volts, amps


def decade_above(amps: float) -> float:
    return next((10.0**n for n in range(-9, 1) if abs(amps) <= 1.05 * 10.0**n), 3.0)
