"""The time and memory to read large MDM and Touchstone files, and to refuse larger ones."""

import subprocess
import sys
import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

from common import duration, table

import numpy as np
import skrf

import labx
from support.data import shared

# A process of its own, so that start-up counts. Linux keeps its peak memory in /proc.
INSPECT = """
import sys
from labx.cli.main import run
run(["inspect", sys.argv[1]])
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
OPTIONS = "# Hz S RI R 50\n"


def size(path):
    return f"{path.stat().st_size / 1e6:.1f} MB"


def measure(read, path):
    times = []
    for _ in range(3):
        started = time.perf_counter()
        read(path)
        times.append(time.perf_counter() - started)
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [duration(min(times)), f"{peak / 1e6:.0f} MB"]


def large_mdm(folder):
    original, larger = shared("measured/ihp-sige-hbt/spar_vce.mdm"), folder / "larger.mdm"
    header, mark, blocks = original.read_text().partition("END_HEADER")
    larger.write_text(header + mark + blocks * 10)
    rows = [[size(p), len(labx.read(p).points), *measure(labx.read, p)] for p in (original, larger)]
    table("Reading MDM", ["File", "Points", "Time", "Peak memory"], rows)


def large_touchstone(folder):
    path, rows = folder / "large.s2p", []
    values = np.random.default_rng(0).uniform(-0.5, 0.5, (100_000, 8)).tolist()
    forms = {
        "6 digits": "{} " + "{:.6f} " * 8 + "\n",
        "Every digit, CRLF": "{} " + "{!r} " * 8 + "\r\n",
        "Rows wrapped": "{} " + ("{:.6f} " * 4 + "\n") * 2,
        "Port impedances": "{} " + "{:.6f} " * 8 + "\n! Port Impedance 50 0 50 0\n",
    }
    for name, form in forms.items():
        text = "".join(form.format(1e5 * n, *row) for n, row in enumerate(values, 1))
        path.write_text(OPTIONS + text, newline="")
        rows.append([name, size(path), *measure(labx.read, path), *measure(skrf.Network, path)])
    heads = ["Two-port", "File", "labx", "Peak memory", "scikit-rf", "Peak memory"]
    table("Reading 100,000 frequencies", heads, rows)


def too_many_frequencies(folder):
    path, rows = folder / "huge.s2p", []
    for megabytes, row in (
        (36, "1 0 0 1 0 1 0 0 0\n"),
        (999, "1e9" + " 0.123456789012" * 8 + "\n"),
    ):
        with path.open("w") as file:
            file.write(OPTIONS)
            file.writelines([row * (1_000_000 // len(row))] * megabytes)
        started = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", INSPECT, path], capture_output=True, text=True)
        seconds = time.perf_counter() - started
        assert "over 1,000,000 frequencies" in done.stderr, done.stderr
        rows.append([size(path), duration(seconds), f"{int(done.stdout) * 1024 / 1e6:.0f} MB"])
    table("Refusing too many frequencies", ["File", "Time", "Peak memory"], rows)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        for benchmark in (large_mdm, large_touchstone, too_many_frequencies):
            benchmark(Path(scratch))
