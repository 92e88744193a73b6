"""A batch of 500 devices with 20 biases each, with `auto`, on local processes."""

import json
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from common import duration, table

from support.commands import LABX
from support.synthetic import write_wafer

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        write_wafer(Path(folder, "wafer"), 25, 20, gates=5, drains=4, frequencies=101)
        started = time.perf_counter()
        done = subprocess.run(
            [*LABX, "batch", "wafer", "--json"],
            cwd=folder,
            capture_output=True,
            check=True,
        )
        seconds, summary = time.perf_counter() - started, json.loads(done.stdout)
    row = [
        summary["devices"],
        len(summary["failed"]),
        f"{summary['elements']['error']['max']:.4f}",
        duration(seconds),
    ]
    table("A wafer", ["Devices", "Failed", "Largest error", "Time"], [row])
