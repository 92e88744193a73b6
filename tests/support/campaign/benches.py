"""Benches as they are found: left untidy, imperfect within their specifications, and varied."""

from labx.sim_instruments.bench import ANALYZERS, SMUS, SOURCES
from labx.sim_instruments.devices.catalogue import DEVICES
from labx.sim_instruments.memory import Habits
from support.rig import Rig
from support.timing import SHORT_TIMEOUT

# Coarse ramps and few frequencies keep a session short. A p-type's plan is given as its n-type's.
_HBT = {"amps": [5e-6, 4e-5], "cold_amps": [2e-3], "step_amps": 1e-3}, {"volts": [1.0, 2.0]}
_MOSFET = {"volts": [0.9, 1.3], "cold_volts": [0.0], "step_volts": 0.4}, {"volts": [1.0, 2.5]}
_SWEEPS = {
    "phemt": (
        {"volts": [-0.6, -0.2], "cold_volts": [-1.5], "step_volts": 0.4},
        {"volts": [1.0, 3.0]},
    ),
    "gan": (
        {"volts": [-3.0, -2.6], "cold_volts": [-4.5], "step_volts": 1.0},
        {"volts": [6.0, 28.0], "max_volts": 30.0, "step_volts": 3.0},
    ),
    "hbt": _HBT,
    "pnp": _HBT,
    "mosfet": _MOSFET,
    "p-fet": _MOSFET,
}
_WATTS = {"gan": 0.8, "hbt": 0.013, "pnp": 0.013}
_HAS_HIGH_CAPACITANCE = ("keithley-2450", "keithley-2600", "keysight-b2900")
_FLEX = ("keysight-b1500", "hp-4156")
_OF_ANY_BENCH = (
    "timeout",
    "link",
    "block",
    "reply",
    "error",
    "signal",
    "instrument",
    "input probe",
)


def draw_bench(rng, fault):
    """The rig, the changes to its plan, and a description."""
    needs_sense = "sense" in (fault or "")
    names = [*_SWEEPS, "phemt", "gan"]
    if not fault or fault.endswith(_OF_ANY_BENCH):
        names += ["varactor", "capacitor"]
    name = rng.choice(["phemt", "gan"] if fault == "soft breakdown" else names)
    # A plain supply cannot force a base current, and a FLEX mainframe senses by its cables.
    known = SMUS if needs_sense or name in ("hbt", "pnp") else SOURCES
    smu = rng.choice([each for each in known if not (needs_sense and each in _FLEX)])
    vna = rng.choice([*ANALYZERS])
    options = _draw_device(rng, name) | _draw_ports(rng, name, vna)
    rig = Rig(name, vna, smu, miscalibrated=False, **options)
    rig.wiring.exact, rig.wiring.seed = False, rng.randrange(2**31)
    for server in rig.servers:
        server.instrument.leave_untidy(rng)
    changes = {"visa": {"timeout_seconds": SHORT_TIMEOUT}}
    if name in _SWEEPS:
        changes |= _draw_plan(rng, rig, smu, needs_sense)
    elif name == "varactor":
        changes["anode"] = {"step_volts": 1.0, "volts": [-6.0, -3.0, -1.0, -0.2]}
    return rig, changes, f"{name}, {vna}, {smu}" + ", DC only" * ("vna" in changes)


def _draw_plan(rng, rig, smu, needs_sense):
    name, bipolar = rig.name, rig.name in ("hbt", "pnp")
    first, second = (_signed(table, rig.wiring.device.polarity) for table in _SWEEPS[name])
    second = {"step_volts": 0.5} | second
    changes = dict(
        zip(("base", "collector") if bipolar else ("gate", "drain"), (first, second), strict=True)
    )
    if name == "gan":
        changes["device"] = {"max_watts": 1.4}
    if name == "mosfet":
        changes["substrate"] = {"order": rng.choice(["first", "after-input", "last"])}
    if smu in _FLEX:
        second |= {"max_amps": 0.05} if name == "gan" else {}
    elif smu in SMUS and (needs_sense or rng.random() < 0.3):
        for table in (first, second):
            table |= {"four_wire": True, "series_ohms": None}
    large_tees = smu in _HAS_HIGH_CAPACITANCE and rng.random() < 0.5
    rig.break_fixture(tee_farads=rng.uniform(0, 1e-6 if large_tees else 1e-9))
    first["high_capacitance"] = second["high_capacitance"] = large_tees
    changes["checks"] = {key: rng.random() < 0.2 for key in ("contact", "compression")}
    swept, chance = "amps" if bipolar else "volts", rng.random()
    if chance < 0.3:
        first[f"dc_{swept}"], second["dc_volts"] = first[swept], second["volts"][-1:]
    if chance < 0.1:
        changes["vna"], changes["checks"]["compression"] = None, False
    return changes


def _signed(table, polarity):
    return {
        key: [polarity * level + 0.0 for level in value] if isinstance(value, list) else value
        for key, value in table.items()
    }


def _draw_ports(rng, name, vna):
    if name not in _SWEEPS and rng.random() < 0.5:
        return {"ports": (rng.choice([1, 2]),)}
    if vna.startswith("hp-"):
        return {"ports": rng.choice([(1, 2), (2, 1)])}
    return {"ports": rng.choice([(1, 2), (2, 1), (3, 4)]), "channel": rng.choice([1, 1, 2])}


def _draw_device(rng, name):
    device = {"sweep": (0.2e9, min(20e9, DEVICES[name].device.sweep[1]), 51)}
    if name in _SWEEPS:
        device["habits"] = Habits(
            leakage_scatter=rng.uniform(0, 0.05),
            loss_per_watt=rng.choice([0, rng.uniform(0, 0.08)]) / _WATTS.get(name, 0.1),
            heating_seconds=rng.uniform(0.3, 3),
            loss_per_volt=rng.choice([0, rng.uniform(0, 0.02)]) / max(_SWEEPS[name][1]["volts"]),
        )
    if name == "gan":
        device["gate_leak_siemens"] = rng.uniform(1e-6, 2e-5)
    return device
