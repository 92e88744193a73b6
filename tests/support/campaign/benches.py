"""Benches as they are found: left untidy, imperfect within their specifications, and varied."""

from labx.sim_instruments.bench import ANALYZERS, SMUS
from labx.sim_instruments.memory import Habits
from support.rig import Rig
from support.timing import SHORT_TIMEOUT

# Coarse ramps and few frequencies keep a session short.
_PLANS = {
    "phemt": {
        "gate": {"volts": [-0.6, -0.2], "cold_volts": [-1.5], "step_volts": 0.4},
        "drain": {"volts": [1.0, 3.0], "step_volts": 0.5},
    },
    "gan": {
        "device": {"max_watts": 1.4},
        "gate": {"volts": [-3.0, -2.6], "cold_volts": [-4.5], "step_volts": 1.0},
        "drain": {"volts": [6.0, 28.0], "max_volts": 30.0, "step_volts": 3.0},
    },
    "hbt": {
        "base": {"amps": [5e-6, 4e-5], "cold_amps": [2e-3], "step_amps": 1e-3},
        "collector": {"volts": [1.0, 2.0], "step_volts": 0.5},
    },
}
_WATTS = {"phemt": 0.1, "gan": 0.8, "hbt": 0.013}
_HAS_HIGH_CAPACITANCE = ("keithley-2450", "keithley-2600", "keysight-b2900")


def draw_bench(rng, fault):
    """The rig, the changes to its plan, and a description."""
    name = rng.choice(["phemt", "gan"] if fault == "soft breakdown" else [*_PLANS])
    needs_sense = fault in ("open input sense lead", "open output sense lead")
    smu = rng.choice([each for each in SMUS if not (needs_sense and each == "keysight-b1500")])
    vna = rng.choice([*ANALYZERS])
    changes = {table: dict(keys) for table, keys in _PLANS[name].items()}
    first, second = [changes[table] for table in changes if table != "device"]
    rig = Rig(name, vna, smu, miscalibrated=False, **_draw_device(rng, name, second))
    rig.wiring.exact, rig.wiring.seed = False, rng.randrange(2**31)
    for server in rig.servers:
        server.instrument.leave_untidy(rng)

    if smu == "keysight-b1500":
        second["max_amps"] = 0.05 if name == "gan" else 0.1
    elif needs_sense or rng.random() < 0.3:
        for table in (first, second):
            table |= {"four_wire": True, "series_ohms": None}
    large_tees = smu in _HAS_HIGH_CAPACITANCE and rng.random() < 0.5
    rig.break_fixture(tee_farads=rng.uniform(0, 1e-6 if large_tees else 1e-9))
    first["high_capacitance"] = second["high_capacitance"] = large_tees
    if rng.random() < 0.3:
        swept = "amps" if name == "hbt" else "volts"
        first[f"dc_{swept}"], second["dc_volts"] = first[swept], second["volts"][-1:]
    changes["checks"] = {key: rng.random() < 0.2 for key in ("contact", "compression")}
    changes["visa"] = {"timeout_seconds": SHORT_TIMEOUT}
    return rig, changes, f"{name}, {vna}, {smu}"


def _draw_device(rng, name, output):
    habits = Habits(
        leakage_scatter=rng.uniform(0, 0.05),
        loss_per_watt=rng.choice([0, rng.uniform(0, 0.08)]) / _WATTS[name],
        heating_seconds=rng.uniform(0.3, 3),
        loss_per_volt=rng.choice([0, rng.uniform(0, 0.02)]) / max(output["volts"]),
    )
    device = {"habits": habits, "sweep": (0.2e9, 20e9, 51)}
    if name == "gan":
        device["gate_leak_siemens"] = rng.uniform(1e-6, 2e-5)
    return device
