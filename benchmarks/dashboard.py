"""The dashboard on 1,000 points of 1,601 frequencies: how soon a key is answered, and what the
sweep pays. The real program runs in a 200 x 50 pseudo-terminal, against simulators in this process.
"""

import time
from contextlib import chdir
from datetime import datetime
from tempfile import TemporaryDirectory

from common import duration, table

import numpy as np

from support.rig import Rig, logged
from support.terminal import in_a_terminal

# A key, and the text that only its answer puts on the screen.
KEYS = [("2", "polar to"), ("3", "Figures of merit"), ("5", "Minima"), ("1", "Id against")]
GRID = {
    "gate": {"volts": {"start": -0.9, "stop": 0.1, "points": 50}},
    "drain": {"volts": {"start": 0.3, "stop": 3.0, "points": 20}},
    "vna": {"points": 1601},
    "sweep": {"settle_seconds": 0.05},
    "fit": {"model": "fet-dispersive"},
}


def sweep(*flags):
    """The analyzer answers at once, so this is harsher than any real bench."""
    delays = []
    with TemporaryDirectory() as folder, chdir(folder), Rig() as rig:
        sweeps = []
        rig.wiring.observers.append(lambda state, _: sweeps.extend([1] * state.rf))
        with in_a_terminal(
            "run", rig.plan_file(**GRID), "--out=run", *flags, size=(200, 50)
        ) as terminal:
            terminal.wait_for("connecting" if flags else "BIAS ON")
            while len(sweeps) < 1000 and terminal.process.poll() is None:
                time.sleep(0.7)
                if not flags and len(sweeps) > 5:
                    key, text = KEYS[len(delays) % len(KEYS)]
                    start, pressed = len(terminal.shown), time.perf_counter()
                    terminal.press(key)
                    terminal.wait_for(text, start)
                    delays.append(time.perf_counter() - pressed)
            time.sleep(1)
        times = [datetime.fromisoformat(entry["time"]) for entry in logged()]
    assert len(times) == 1000
    return (times[-1] - times[0]).total_seconds(), delays


if __name__ == "__main__":
    (plain, _), (watched, delays) = sweep("--headless"), sweep()
    answers = [duration(np.quantile(delays, share)) for share in (0.5, 0.95, 1)]
    row = [duration(plain), duration(watched), f"{watched / plain - 1:+.1%}", len(delays), *answers]
    table(
        "Dashboard",
        [
            "Headless sweep",
            "With the dashboard",
            "Change",
            "Keys",
            "Median answer",
            "95 %",
            "Slowest",
        ],
        [row],
    )
