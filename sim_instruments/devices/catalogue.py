"""The simulated devices, each with a bias sweep that suits it."""

from dataclasses import dataclass, replace
from typing import Any

from labx.sim_instruments.devices.fet import Fet
from labx.sim_instruments.devices.hbt import Hbt
from labx.sim_instruments.devices.two_terminal import Capacitor, Diode


@dataclass(frozen=True)
class Entry:
    device: Fet | Hbt | Diode | Capacitor
    plan: dict[str, dict[str, Any]]
    """A plan's tables, but for the addresses."""


def _fet_plan(
    gate: list[float], drain: list[float], pinch: float, amps: float, watts: float, dbm: float
) -> dict[str, dict[str, Any]]:
    return {
        "device": {"kind": "depletion-fet", "pinch_off_volts": pinch, "max_watts": watts},
        "vna": {"power_dbm": dbm},
        "gate": {
            "volts": gate,
            "cold_volts": [pinch, gate[-1] - 0.1, gate[-1] + 0.1, 0.5],
            "min_volts": pinch - 0.5,
            "max_volts": 0.5,
            "max_amps": 1e-3,
        },
        "drain": {"volts": drain, "max_volts": drain[-1] + 1, "max_amps": amps},
        "fit": {"model": "auto"},
    }


DEVICES = {
    # A 200 µm GaAs pHEMT.
    "phemt": Entry(
        Fet(
            ohms=(1.6, 2.6, 2.0),
            henries=(48e-12, 42e-12, 7e-12),
            pad=14e-15,
            threshold=-0.95,
            swing=0.45,
            peak_gm=0.085,
            knee=0.45,
            channel_farads=190e-15,
            fringe_farads=(38e-15, 24e-15),
            cds=38e-15,
            ri=2.2,
            transit=0.6e-12,
            breakdown_volts=9.0,
            rated_watts=0.6,
            compression_dbm=0.0,
            sweep=(200e6, 40e9, 201),
        ),
        _fet_plan([-0.9, -0.7, -0.5, -0.3, -0.1, 0.1], [0.3, 0.8, 2.0, 3.0], -1.5, 0.1, 0.4, -25),
    ),
    # A 300 µm GaAs MESFET.
    "mesfet": Entry(
        Fet(
            ohms=(2.2, 3.4, 2.8),
            henries=(120e-12, 110e-12, 18e-12),
            pad=22e-15,
            threshold=-1.9,
            swing=0.9,
            peak_gm=0.052,
            knee=0.7,
            channel_farads=380e-15,
            fringe_farads=(60e-15, 30e-15),
            cds=70e-15,
            ri=4.5,
            transit=2.2e-12,
            breakdown_volts=14.0,
            rated_watts=0.7,
            compression_dbm=6.0,
            sweep=(100e6, 20e9, 201),
        ),
        _fet_plan([-1.6, -1.2, -0.8, -0.4, 0.0], [0.5, 1.5, 3.0, 5.0], -3.0, 0.1, 0.5, -20),
    ),
    # A 250 µm GaN HEMT.
    "gan": Entry(
        Fet(
            ohms=(1.1, 3.6, 1.9),
            henries=(62e-12, 70e-12, 6e-12),
            pad=20e-15,
            threshold=-3.1,
            swing=0.6,
            peak_gm=0.095,
            knee=2.0,
            channel_farads=430e-15,
            fringe_farads=(90e-15, 34e-15),
            cds=75e-15,
            ri=1.8,
            transit=1.9e-12,
            gate_diode_amps=1e-17,
            breakdown_volts=70.0,
            rated_watts=2.4,
            compression_dbm=12.0,
            sweep=(150e6, 30e9, 201),
        ),
        _fet_plan([-3.0, -2.8, -2.6, -2.4, -2.2], [2.0, 6.0, 12.0, 20.0], -4.5, 0.1, 2.0, -15),
    ),
    # A SiGe HBT.
    "hbt": Entry(
        Hbt(
            ohms=(4.0, 4.5, 1.8),
            henries=(34e-12, 30e-12, 6e-12),
            pad=12e-15,
            saturation_amps=6e-17,
            beta=160.0,
            reverse_beta=3.0,
            early_volts=60.0,
            inner_base_ohms=9.0,
            emitter_farads=60e-15,
            collector_farads=36e-15,
            transit=1.3e-12,
            breakdown_volts=4.0,
            rated_watts=0.1,
            compression_dbm=-12.0,
            sweep=(200e6, 40e9, 201),
        ),
        {
            "device": {"kind": "npn", "max_watts": 0.06},
            "vna": {"power_dbm": -35},
            "base": {
                "amps": [5e-6, 1e-5, 2e-5, 4e-5, 8e-5],
                "cold_volts": [0.0],
                "cold_amps": [1e-3, 4e-3],
                "max_volts": 1.1,
                "max_amps": 5e-3,
            },
            "collector": {"volts": [0.6, 1.2, 1.8, 2.4], "max_volts": 3.0, "max_amps": 0.03},
            "fit": {"model": "auto"},
        },
    ),
}


def _complement(entry: Entry, kind: str) -> Entry:
    """The p-type device that mirrors an n-type one."""

    def mirrored(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [0.0 - level for level in value]
        return 0.0 - value if key.endswith("volts") else value

    ends = {"min_volts": "max_volts", "max_volts": "min_volts"}
    plan = {
        name: {ends.get(key, key): mirrored(key, value) for key, value in table.items()}
        for name, table in entry.plan.items()
    }
    plan["device"]["kind"] = kind
    return Entry(replace(entry.device, polarity=-1), plan)


def _mosfet(like: Any) -> Entry:
    device = replace(
        like, threshold=0.45, swing=0.5, gate_diode_amps=1e-300, gate_leak_siemens=1e-11
    )
    plan = _fet_plan([0.7, 0.9, 1.1, 1.3, 1.5], [0.3, 0.8, 1.5, 2.5], 0.0, 0.1, 0.4, -25)
    plan["device"] = {"kind": "enhancement-fet", "max_watts": 0.4}
    plan["gate"] |= {"cold_volts": [0.0, 1.0, 1.4, 1.8], "min_volts": 0.0, "max_volts": 1.8}
    return Entry(device, plan)


_MOSFET = _mosfet(DEVICES["phemt"].device)
_VARACTOR_VOLTS = [round(0.4 - 0.5 * step, 1) for step in range(20)]
DEVICES |= {
    "mosfet": Entry(
        replace(_MOSFET.device, has_substrate=True),
        _MOSFET.plan | {"substrate": {"volts": -0.5, "max_amps": 1e-3}},
    ),
    "p-fet": _complement(_MOSFET, "p-fet"),
    "pnp": _complement(DEVICES["hbt"], "pnp"),
    "varactor": Entry(
        Diode(
            ohms=1.1,
            henries=0.35e-9,
            pad=20e-15,
            zero_bias_farads=2.2e-12,
            breakdown_volts=20.0,
            sweep=(50e6, 10e9, 201),
        ),
        {
            "device": {"kind": "diode", "max_watts": 0.05},
            "vna": {"power_dbm": -25},
            "anode": {"volts": _VARACTOR_VOLTS, "min_volts": -10, "max_volts": 1, "max_amps": 5e-3},
        },
    ),
    "capacitor": Entry(
        Capacitor(ohms=0.35, henries=0.4e-9, pad=30e-15, farads=4.7e-12, sweep=(50e6, 10e9, 201)),
        {"device": {"kind": "passive"}, "vna": {"power_dbm": -10}},
    ),
}
