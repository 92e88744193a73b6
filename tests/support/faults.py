"""One seeded trial of the fault campaign: break a session at a random command, then audit it."""

import random
import signal
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import numpy as np

from labx import events
from labx.bench.plan.loading import parse_plan
from labx.bench.plan.setpoints import list_setpoints
from labx.errors import InstrumentError, StoppedError
from labx.files.run_folder import is_run_folder, read_run
from labx.sim_instruments.bench import ANALYZERS, SMUS
from labx.sim_instruments.server import Fault
from support.rig import Rig, logged
from support.timing import SHORT_TIMEOUT, lockstep

FAULTS = [*get_args(Fault), "signal", "lost instrument"]
_CHANGES = {"visa": {"timeout_seconds": SHORT_TIMEOUT}, "fit": {"fmin": 1e12}}


@dataclass
class Trial:
    fault: str
    setup: tuple
    command: str = ""
    ending: str = "completed"
    violations: list = field(default_factory=list)


def run_trial(seed):
    """It must be called on the main thread, which is where signals arrive."""
    rng = random.Random(seed)
    setup = rng.choice(["phemt", "phemt", "hbt"]), rng.choice([*ANALYZERS]), rng.choice([*SMUS])
    trial = Trial(FAULTS[seed % len(FAULTS)], setup)
    chosen, counter = rng.randrange(_commands_in_a_run(setup)), count()
    number = rng.choice([signal.SIGINT, signal.SIGTERM])

    def on_message(server, message):
        if next(counter) != chosen:
            return None
        trial.command = message
        if trial.fault == "signal":
            signal.raise_signal(number)
        server.unplugged = trial.fault == "lost instrument"
        server.stall_seconds = 2 * SHORT_TIMEOUT
        return trial.fault if trial.fault in get_args(Fault) else None

    with TemporaryDirectory() as scratch, Rig(*setup, noisy=False, miscalibrated=False) as rig:
        rig.on_message, folder = on_message, Path(scratch, "run")
        try:
            with lockstep(*rig.servers):
                rig.run(folder, **_CHANGES)
        except (InstrumentError, StoppedError) as error:
            trial.ending = str(error)
        trial.violations = [*_audit_bench(rig, trial), *_audit_points(rig, folder, trial)]
    return trial


@cache
def _commands_in_a_run(setup):
    with TemporaryDirectory() as scratch, Rig(*setup, noisy=False, miscalibrated=False) as rig:
        with lockstep(*rig.servers):
            rig.run(Path(scratch, "run"), **_CHANGES)
        return sum(map(len, rig.heard.values()))


def _audit_bench(rig, trial):
    state, plan = rig.wiring.state, parse_plan(rig.plan_text()).plan
    if rig.wiring.damaged:
        yield "the device was damaged"
    if state.port2.on and not rig.smu2.unplugged:
        yield "the drain was left on"
    if state.port1.on and not rig.smu1.unplugged:
        held = state.port1.amps < 1e-7 if plan.bipolar else state.port1.volts <= plan.off_volts
        if not (rig.smu2.unplugged and held):
            yield "the gate was left on"
    was_biased = any(each.port1.on for each in rig.states)
    if state.rf and was_biased and not rig.vna.unplugged and trial.setup[1] != "hp-8510":
        yield "RF was left on"
    if not rig.is_off and "MAY STILL BE" not in trial.ending:
        yield "an output is on, and labx did not say so"


def _audit_points(rig, folder, trial):
    finished = [event.index for event in rig.events if isinstance(event, events.Measured)]
    indices = [entry["index"] for entry in logged(folder)]
    if indices != finished or indices != list(range(len(indices))):
        yield f"points {finished} were finished, but {indices} are stored"
    if trial.ending == "completed" and len(indices) != 4:
        yield "it completed without all its points"
    points = read_run(folder).dataset.points if is_run_folder(folder) else ()
    setpoints, device = list_setpoints(parse_plan(rig.plan_text()).plan), rig.wiring.device
    for point, setpoint in zip(points, setpoints, strict=False):
        v1, v2 = point.bias.v1 + 1.2 * point.bias.i1, point.bias.v2 + 1.2 * point.bias.i2
        forced = v1 if setpoint.forces == "volts" else point.bias.i1
        as_planned = np.allclose([forced, v2], [setpoint.input, setpoint.output], rtol=1e-4)
        amps = np.allclose(device.currents(v1, v2), [point.bias.i1, point.bias.i2], rtol=1e-3)
        band = rig.vna.instrument.channel.frequency
        truth = device.scattering(v1, v2, band)[1]
        s = np.allclose(point.spectrum.s, truth, rtol=3e-3, atol=1e-4)
        axis = np.allclose(point.spectrum.frequency, band)
        if not (as_planned and amps and s and axis) or point.flags:
            yield f"a wrong value is stored for {setpoint}"
