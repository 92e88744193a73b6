"""The time and memory to read a large MDM file, and one ten times its size."""

import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

from common import duration, table

import labx
from support.data import shared


def measure(path):
    times = []
    for _ in range(3):
        started = time.perf_counter()
        points = len(labx.read(path).points)
        times.append(time.perf_counter() - started)
    tracemalloc.start()
    labx.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        f"{path.stat().st_size / 1e6:.1f} MB",
        points,
        duration(min(times)),
        f"{peak / 1e6:.0f} MB",
    ]


if __name__ == "__main__":
    original = shared("measured/ihp-sige-hbt/spar_vce.mdm")
    header, mark, blocks = original.read_text().partition("END_HEADER")
    with TemporaryDirectory() as folder:
        larger = Path(folder, "larger.mdm")
        larger.write_text(header + mark + blocks * 10)
        table(
            "Reading MDM",
            ["File", "Points", "Time", "Peak memory"],
            [measure(original), measure(larger)],
        )
