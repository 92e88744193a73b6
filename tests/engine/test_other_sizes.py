"""The defaults on devices unlike the samples, from ngspice, with noise and no bounds."""

import numpy as np
import pytest

import labx
from labx import Bias, Point
from support import ngspice
from support.data import shared
from support.synthetic import with_noise

DECK = """Cp1 p1 0 {Cpg}\nCp2 p2 0 {Cpd}\nLg p1 g1 {Lg}\nRg g1 g {Rg}\nLd p2 d1 {Ld}\nRd d1 d {Rd}
Rs s s1 {Rs}\nLs s1 0 {Ls}\nC1 g a {Cgs}\nR1 a s {Ri}\nC2 g d {Cgd}\nR2 d s {Rds}\nC3 d s {Cds}
E1 t 0 g a 1\nT1 t 0 u 0 z0=50 td={tau}\nR4 u 0 50\nG1 d s u 0 {gm}"""
NAMES = "Cpg Cpd Lg Rg Ld Rd Ls Rs Cgs Ri Cgd Rds Cds gm tau".split()  # noqa: SIM905
DEVICES = {
    "2.5 mm GaN": (18e9, [60e-15, 80e-15, 90e-12, 0.45, 70e-12, 0.5, 9e-12, 0.18, 4.2e-12, 0.3, 0.21e-12, 75, 0.65e-12, 0.8, 2.6e-12]),
    "20 mm LDMOS": (3e9, [0.6e-12, 0.8e-12, 0.25e-9, 0.5, 0.2e-9, 0.3, 8e-12, 0.06, 21e-12, 0.15, 0.4e-12, 160, 8e-12, 1.6, 9e-12]),
    "packaged": (12e9, [0.15e-12, 0.18e-12, 0.7e-9, 1.1, 0.6e-9, 1.4, 90e-12, 0.6, 0.9e-12, 1.2, 55e-15, 130, 0.2e-12, 0.19, 1.5e-12]),
    "2 x 15 um HEMT": (110e9, [6e-15, 7e-15, 18e-12, 4.0, 21e-12, 9.0, 2e-12, 7.0, 21e-15, 6.0, 6e-15, 380, 9e-15, 0.045, 0.1e-12]),
}  # fmt: skip


@pytest.mark.parametrize("name", DEVICES)
def test_a_family_of_biases(name):
    top, values = DEVICES[name]
    full, rng, points, truths = (
        dict(zip(NAMES, values, strict=True)),
        np.random.default_rng(0),
        [],
        [],
    )
    for on, saturated in [(0, 0), (1, 0), (0.2, 1), (0.6, 1), (1, 1), (0.6, 0.4), (1, 0.4)]:
        gds = (0.01 + on) / full["Rds"] + 1.5 * full["gm"] * on * (1 - saturated) ** 2
        own = dict(
            gm=full["gm"] * on * saturated, Rds=1 / gds, Cgs=full["Cgs"] * (0.35 + 0.65 * on)
        )
        truths.append(full | own | {"Cgd": full["Cgd"] * (1 + 2 * on * (1 - saturated))})
        spectrum = ngspice.simulate(
            DECK.format(**truths[-1]), np.linspace(top / 100, top, 100)
        ).spectrum
        points.append(
            with_noise(Point(Bias(v1=on - 1.0, v2=5.0 * saturated), spectrum), 0.003, rng)
        )
    result = labx.fit(points, "fet-dispersive")
    assert result.error < 0.0032
    found = result.points[4].parameters
    assert all(found[name].status == "resolved" for name in ("Lg", "Ld", "Cgs", "Cgd", "gm"))
    assert [n for n in NAMES if abs(found[n].value - truths[4][n]) > 4 * found[n].sigma] == []


@pytest.mark.parametrize("name", ["hftools/noises.s2p", "scikit-rf/fet.s2p"])
def test_other_peoples_single_sweeps(name):
    errors = [
        labx.fit(shared(f"formats/{name}"), "fet-dispersive", seed=seed).error for seed in range(3)
    ]
    assert max(errors) < min(0.06, 1.05 * min(errors))
