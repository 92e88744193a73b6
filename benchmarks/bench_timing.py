"""labx's own time per bias point, and how soon the guard acts after a kill at a random moment."""

import os
import random
import subprocess
import time
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from common import duration, table

from labx.engine.warmup import load_kernel
from labx.sim_instruments.bench import ANALYZERS, SMUS
from support.commands import LABX, spawned
from support.rig import Rig, logged
from support.timing import wait_until

KILLS = 40


def overhead(vna: str, smu: str) -> list[float]:
    """Seconds per point, and the simulators' CPU time in that. There are no waits."""
    times = []

    def note(state, _):
        times.extend([(time.perf_counter(), time.process_time())] * state.rf)

    gate = {"volts": {"start": -0.6, "stop": 0, "points": 100}}
    with TemporaryDirectory() as folder, chdir(folder), Rig(vna=vna, smu=smu) as rig:
        rig.wiring.observers.append(note)
        usual = {"timeout_seconds": None}  # The 8510 leaves the first query unanswered.
        plan = rig.plan_file(gate=gate, drain={"volts": [2.0]}, fit={"model": "fet19"}, visa=usual)
        subprocess.run([*LABX, "run", plan], capture_output=True, check=True)
    return [(last - first) / 94 for first, last in zip(times[-95], times[-1], strict=True)]


def kill(seed: int) -> float | None:
    """Seconds from the kill to the guard's first command, if an output was on."""
    rng = random.Random(seed)
    rig = Rig(rng.choice(["phemt", "hbt"]), smu=rng.choice([*SMUS]), one_client=True)
    with TemporaryDirectory() as folder, chdir(folder), rig:
        plan, heard = rig.plan_file(sweep={"step_seconds": 0.005}), []
        with spawned("run", plan, "--out", "run") as process:
            wait_until(Path("run/run.json").exists)
            time.sleep(rng.uniform(0, 1.3))
            rig.on_message = lambda _, text: heard.extend([time.perf_counter()] * (text == "*IDN?"))
            was_live, killed_at = not rig.is_off, time.perf_counter()
            os.kill(process.pid, 9)
            process.communicate()  # The guard shares the pipe, so this waits for it too.
        assert rig.is_safe, seed
        delay = heard[0] - killed_at if heard and was_live else None
        subprocess.run([*LABX, "resume", "run"], capture_output=True, check=True)
        assert rig.is_safe, seed
        assert [entry["index"] for entry in logged()] == [0, 1, 2, 3], seed
    return delay


if __name__ == "__main__":
    load_kernel(lambda: None)
    pairs = zip(ANALYZERS, [*SMUS, *SMUS], strict=False)
    rows = []
    for vna, smu in pairs:
        whole, theirs = overhead(vna, smu)
        rows.append([f"`{vna}`", f"`{smu}`", *map(duration, (whole, theirs, whole - theirs))])
    table("Overhead per point", ["Analyzer", "SMU", "In all", "The simulators", "labx"], rows)
    delays = [delay for delay in map(kill, range(KILLS)) if delay is not None]
    print(f"{KILLS} kills, {len(delays)} with an output on: all ended safe and were resumed whole.")
    print(f"The guard's first command came within {1e3 * max(delays):.0f} ms.")
