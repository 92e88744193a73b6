"""A large-signal FET behind bias tees.

It shares no equations with the engine and matches none of its circuits exactly: the pads sit
outside the inductors, traps make the output conductance dispersive, and the delay is a pole pair.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from labx.sim_instruments.wiring import BenchState, Frequencies, Scattering


@dataclass(frozen=True)
class Fet:
    """The defaults are a 200 µm GaAs pHEMT."""

    threshold: float = -0.95
    beta: float = 0.16
    knee: float = 0.45
    cgs_open: float = 150e-15
    cgs_fringe: float = 55e-15
    cgd_open: float = 45e-15
    cgd_fringe: float = 20e-15
    cds: float = 38e-15
    ri: float = 2.2
    transit: float = 0.6e-12
    rg: float = 1.6
    rs: float = 2.0
    rd: float = 2.6
    lg: float = 48e-12
    ld: float = 42e-12
    ls: float = 7e-12
    pad: float = 14e-15
    tee_ohms: float = 1.2
    breakdown_volts: float = 9.0
    rated_watts: float = 0.6
    rated_gate_amps: float = 0.01
    top_hz: float = 40e9
    noisy: bool = True

    @cached_property
    def band(self) -> Frequencies:
        return np.linspace(self.top_hz / 201, self.top_hz, 201)

    def currents(self, v1: float, v2: float) -> tuple[float, float]:
        vgs, vds = self._intrinsic_volts(v1, v2)
        return self._gate_amps(vgs), self._channel_amps(vgs, vds)

    def is_harmed(self, state: BenchState) -> bool:
        gate, drain = state.port1, state.port2
        return (
            (not gate.on and drain.volts > 0.1)
            or drain.volts - gate.volts > self.breakdown_volts
            or drain.volts * drain.amps > self.rated_watts
            or abs(gate.amps) > self.rated_gate_amps
        )

    def scattering(
        self, v1: float, v2: float, frequency: Frequencies
    ) -> tuple[Frequencies, Scattering]:
        s = 2j * np.pi * frequency
        common = self.rs + s * self.ls
        leads = _matrix(self.rg + s * self.lg + common, common, common, self.rd + s * self.ld + common)
        intrinsic = self._intrinsic_admittance(*self._intrinsic_volts(v1, v2), s)
        y = np.linalg.inv(np.linalg.inv(intrinsic) + leads) + s[:, None, None] * self.pad * np.eye(2)
        return frequency, np.linalg.solve(np.eye(2) + 50 * y, np.eye(2) - 50 * y).astype(complex)

    def _overdrive(self, vgs: float, vds: float) -> float:
        """A smooth max(0, vgs - threshold), with the threshold lowered by the drain."""
        over, softness = vgs - self.threshold + 0.04 * abs(vds), 0.06
        return max(over, 0.0) + softness * math.log1p(math.exp(-abs(over) / softness))

    def _channel_amps(self, vgs: float, vds: float) -> float:
        over = self._overdrive(vgs, vds)
        saturated = self.beta * over * over / (1 + 2.2 * over)
        return saturated * vds / math.hypot(vds, self.knee) * (1 + 0.02 * abs(vds)) + 2e-6 * vds

    def _gate_amps(self, vgs: float) -> float:
        return 2e-13 * math.expm1(min(vgs / 0.036, 60.0)) + 4e-8 * vgs

    def _intrinsic_volts(self, v1: float, v2: float) -> tuple[float, float]:
        r_gate, r_drain = self.rg + self.tee_ohms + self.rs, self.rd + self.tee_ohms + self.rs

        def drain_volts(vgs: float) -> float:
            outside = v2 - self.rs * min(self._gate_amps(vgs), 100.0)

            def mismatch(vds: float) -> float:
                return vds + r_drain * self._channel_amps(vgs, vds) - outside

            return float(brentq(mismatch, min(outside, 0) - 1, max(outside, 0) + 1, xtol=1e-14))

        def gate_mismatch(vgs: float) -> float:
            source_drop = self.rs * self._channel_amps(vgs, drain_volts(vgs))
            return vgs + r_gate * self._gate_amps(vgs) + source_drop - v1

        vgs = float(brentq(gate_mismatch, -abs(v1) - abs(v2) - 1, 2.0, xtol=1e-14))
        return vgs, drain_volts(vgs)

    def _intrinsic_admittance(self, vgs: float, vds: float, s: Scattering) -> Scattering:
        h = 1e-5
        gm = (self._channel_amps(vgs + h, vds) - self._channel_amps(vgs - h, vds)) / (2 * h)
        gds = (self._channel_amps(vgs, vds + h) - self._channel_amps(vgs, vds - h)) / (2 * h)
        leak = (self._gate_amps(vgs + h) - self._gate_amps(vgs - h)) / (2 * h)
        over = self._overdrive(vgs, vds)
        filled, saturation = over / (over + 0.25), abs(vds) / (abs(vds) + 2 * self.knee)
        cgs = self.cgs_fringe + self.cgs_open * filled * (0.6 + 0.4 * saturation)
        cgd = self.cgd_fringe + self.cgd_open * filled * (1 - saturation) ** 2

        charging = 1 / (1 + s * self.ri * cgs)
        lag = 1 / (1 + s * self.transit + (s * self.transit) ** 2 / 3)
        traps = 0.006 * gm * s / (s + 2 * np.pi * 300e6)
        feedback = s * cgd
        return _matrix(
            leak + s * cgs * charging + feedback,
            -feedback,
            gm * charging * lag - feedback,
            gds + traps + s * self.cds + feedback,
        )


def _matrix(*entries: NDArray[np.complex128]) -> Scattering:
    return np.stack(entries, axis=1).reshape(-1, 2, 2)
