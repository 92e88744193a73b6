"""Runs ngspice, which shares no code with labx."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from labx import Bias, Point
from labx.engine.measured.spectrum import Spectrum


def simulate(circuit, frequency, v1=0.0, v2=0.0):
    """`circuit` lies between the nodes p1 and p2. The frequencies must be evenly spaced."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    sweep = f"ac lin {len(frequency)} {frequency[0]:.17g} {frequency[-1]:.17g}"
    Path("deck.cir").write_text(f"""a two-port
{circuit}
V1 p1 0 dc {v1!r} ac 1
V2 p2 0 dc {v2!r} ac 0
.options reltol=1e-9 abstol=1e-15 vntol=1e-12 gmin=1e-15
.control
set numdgt=15
op
wrdata dc.txt i(V1) i(V2)
{sweep}
wrdata first.txt i(V1) i(V2)
alter V1 acmag=0
alter V2 acmag=1
{sweep}
wrdata second.txt i(V1) i(V2)
quit
.endc
.end
""")
    done = subprocess.run(["ngspice", "-b", "deck.cir"], capture_output=True, text=True)
    assert done.returncode == 0 and "rror" not in done.stderr, done.stdout + done.stderr
    _, i1, _, i2 = -np.loadtxt("dc.txt")
    tables = [np.loadtxt(name, ndmin=2) for name in ("first.txt", "second.txt")]
    y = -np.stack([t[:, [1, 4]] + 1j * t[:, [2, 5]] for t in tables], axis=2)
    s = np.linalg.solve(np.eye(2) + 50 * y, np.eye(2) - 50 * y)
    return Point(Bias(v1, float(i1), v2, float(i2)), Spectrum(np.array(frequency), s))
