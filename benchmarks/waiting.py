"""How long a user waits: for a command, after a session's last point, and as the data grow."""

import os
import re
import statistics
import subprocess
import time
import tracemalloc
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from common import duration, table

import numpy as np

import labx
from large_signal import GAN
from support.commands import LABX
from support.data import HEMT, ROOT, reference, shared
from support.large_signal import CASES
from support.synthetic import fet13_family


def seconds_for(*arguments, repeats=5, **environment):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        command, settings = [*LABX, *map(str, arguments)], os.environ | environment
        subprocess.run(command, capture_output=True, check=True, env=settings)
        times.append(time.perf_counter() - started)
    return duration(statistics.median(times))


def commands(folder):
    one = "fit", reference("chen-hfet")[2] / "data.s2p", "--model=fet13"
    small, large = ("fit", shared(HEMT)), ("fit", shared(HEMT), "--model=fet-large")
    for name, fit in (("small", small), ("large", large)):
        seconds_for(*fit, "--out", folder / name, repeats=1)
    cache = {"repeats": 1, "NUMBA_CACHE_DIR": str(folder / "cache")}
    yield "`labx --help`", seconds_for("--help")
    yield "`labx fit` of one file, with `fet13`", seconds_for(*one)
    yield "The same, compiling the kernel first", seconds_for(*one, **cache)
    yield "`labx fit` of the HEMT", seconds_for(*small)
    yield "The same with `fet-large`", seconds_for(*large)
    yield "The same, compiling its kernel first", seconds_for(*large, **cache)
    yield "`labx report` of the HEMT", seconds_for("report", folder / "small")
    yield "The same with `fet-large`", seconds_for("report", folder / "large")


def final_wait(text, model, folder):
    plan, latest = folder / "plan.toml", {}
    plan.write_text(re.sub(r'(?m)^model = ".*?"', f'model = "{model}"', text))

    def note(event):
        latest[type(event)] = time.perf_counter()

    with TemporaryDirectory() as out:
        result = labx.run(plan, out=Path(out, "run"), simulate=True, fast=True, on_event=note)
    assert result.model == model
    return len(result.points), duration(latest[labx.events.Fitted] - latest[labx.events.Measured])


def sessions(folder):
    for name, large in (("gaas-phemt", "fet"), ("enhancement-fet", "fet"), ("sige-hbt", "hbt")):
        text = (ROOT / "examples" / f"{name}.toml").read_text()
        waits = [final_wait(text, model, folder) for model in ("auto", f"{large}-large")]
        yield f"`{name}.toml`", waits[0][0], *(wait for _, wait in waits)


def simulated(name, inputs, outputs, frequencies):
    case = CASES[name]
    grid = (
        np.linspace(ends[0], ends[-1], count).tolist()
        for ends, count in ((case.inputs, inputs), (case.outputs, outputs))
    )
    band = np.linspace(0.5e9, 30e9, frequencies)
    return labx.Dataset(case.device.points(band, product(*grid), "reltol=1e-6"))


def cost_of(data, model):
    seconds = min(labx.fit(data, model).seconds for _ in range(2))
    tracemalloc.start()
    labx.fit(data, model)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, memory


def growth():
    gan = labx.read(shared(GAN)).points
    tenth = tuple(gan[n] for n in np.random.default_rng(0).permutation(len(gan))[: len(gan) // 10])
    sizes = {"78 biases of 160 frequencies": (13, 6, 160), "biases": (39, 20, 160)}
    sizes["frequencies"] = 13, 6, 1600
    currents = {"603 DC points": labx.Dataset(tenth), "DC points": labx.Dataset(gan)}
    for model, data in (
        ("auto", {what: fet13_family(*size) for what, size in sizes.items()}),
        ("fet-large", {what: simulated("statz", *size) for what, size in sizes.items()}),
        ("hbt-large", {what: simulated("vbic", *size) for what, size in sizes.items()}),
        ("fet-large", currents),
        ("angelov", currents),
    ):
        (start, (seconds, memory)), *larger = ((w, cost_of(d, model)) for w, d in data.items())
        for what, (longer, more) in larger:
            yield (
                f"`{model}`",
                f"{start}: {duration(seconds)}, {memory / 1e6:.0f} MB",
                what,
                f"{longer / seconds:.1f}",
                f"{more / memory:.1f}",
            )


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        table("From the command to the answer", ["Command", "Time"], commands(Path(name)))
        heads = ["Plan", "Points", "`auto`", "`fet-large` or `hbt-large`"]
        table("From the last point to the final model", heads, sessions(Path(name)))
        os.chdir(name)
        table("Growth", ["Model", "From", "Ten times the", "Time", "Memory"], growth())
