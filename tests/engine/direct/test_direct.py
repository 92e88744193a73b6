"""Direct extraction, on cold and reverse-active data from ngspice."""

from dataclasses import replace

import numpy as np
import pytest

import labx
from labx import Bias
from support import ngspice
from support.commands import labx as command
from support.data import reference

FREQUENCY = np.linspace(0.5e9, 30e9, 60)
SHELL = dict(Lg=70e-12, Rg=2.0, Ld=55e-12, Rd=3.0, Ls=9e-12, Rs=2.4, Cpgs=18e-15, Cpds=18e-15)
HOT = dict(Cgs=260e-15, Ri=3.0, Cgd=30e-15, gm=0.06, tau=1.2e-12, Rds=180.0, Cds=40e-15)
LEADS = """Lg p1 g1 {Lg}\nCpg g1 0 {Cpgs}\nRg g1 g {Rg}\nLd p2 d1 {Ld}\nCpd d1 0 {Cpds}\nRd d1 d {Rd}
Rs s s1 {Rs}\nLs s1 0 {Ls}\n""".format(**SHELL)


def fet(inside, v1, v2):
    return replace(ngspice.simulate(LEADS + inside, FREQUENCY), bias=Bias(v1=v1, v2=v2))


def open_channel(v1):
    """A line under a gate of 400 fF, in 40 sections. It has 4 ohm at 0.3 V, and closes at -1 V."""
    section = 0.13 / (v1 + 1)
    nodes = ["s", *(f"c{n}" for n in range(40)), "d"]
    line = [
        f"Rc{n} {nodes[n]} {nodes[n + 1]} {section / 2 if n in (0, 40) else section}"
        for n in range(41)
    ]
    line += [f"Cc{n} g c{n} 10f" for n in range(40)]
    return fet("\n".join(line), v1, 0)


def fet_points():
    hot = """C1 g a {Cgs}\nR1 a s {Ri}\nC2 g d {Cgd}\nR2 d s {Rds}\nC3 d s {Cds}\nE1 t 0 g a 1
T1 t 0 u 0 z0=50 td={tau}\nR4 u 0 50\nG1 d s u 0 {gm}""".format(**HOT)
    return [fet("C1 g s 45f\nC2 g d 45f\nC3 d s 40f", -2, 0), open_channel(0.3), fet(hot, -0.3, 3)]


@pytest.mark.parametrize("more_gate_volts", [(), (-0.4, 0.0)])
def test_a_fet_from_its_cold_points(more_gate_volts):
    points = [*fet_points(), *map(open_channel, more_gate_volts)]
    pads = {name: SHELL[name] for name in ("Cpgs", "Cpds")}
    result = labx.fit(points, "fet19", method="direct", polish=False, fix=pads)
    values = result.points[2].values
    assert {name: values[name] for name in SHELL | HOT} == pytest.approx(
        SHELL | HOT, rel=0.05, abs=0
    )
    assert result.evaluations == len(points) and not any(
        "flat" in text for text in (*result.warnings, *result.notes)
    )


def test_pads_behind_the_inductances_get_no_value():
    """Only a few ohms lie between them and the core."""
    result = labx.fit(fet_points(), "fet19", method="direct", polish=False)
    assert "gives no Cpgs, Cpds" in " ".join((*result.warnings, *result.notes))
    assert result.points[2].parameters["Cpgs"].direct is None


def test_wrong_parasitics_show_as_elements_that_are_not_flat():
    result = labx.fit(
        fet_points()[2],
        "fet13",
        method="direct",
        polish=False,
        fix=dict.fromkeys(list(SHELL)[:6], 0),
    )
    assert "should be flat over frequency" in " ".join((*result.warnings, *result.notes))


def test_an_intrinsic_fet_needs_no_cold_points():
    model, truth, folder = reference("menozzi-intrinsic")
    values = labx.fit(folder / "data.s2p", model, method="direct", polish=False).points[0].values
    assert values == pytest.approx(truth, rel=1e-5, abs=0)


def test_missing_measurements_are_named():
    pinched, _, hot = fet_points()
    with pytest.raises(labx.InputError, match=r"Vds = 0 with the channel open\. Add"):
        labx.fit([pinched, hot], "fet13", method="direct")
    outcome = command(
        "fit", reference("borgarino-hbt-ib18u-vce2")[2], "--model=hbt-pi", "--method=direct"
    )
    assert outcome.status == 2 and "DC base and collector currents" in outcome.err
    assert "reverse-active sweep" in outcome.err


@pytest.mark.parametrize("case", ["borgarino-hbt-ib18u-vce2", "borgarino-hbt-ib100u-vce4"])
def test_borgarinos_method(case):
    model, truth, folder = reference(case)
    (point,) = labx.read(folder / "data.s2p").points
    ic = truth["gm"] * 0.026
    forward = replace(point, bias=Bias(1.3, ic / (truth["gm"] * truth["Rbe"]), 2.0, ic))
    reverse = """Lb p1 b1 {Lb}\nRb b1 b {Rb}\nLc p2 c1 {Lc}\nRc c1 c {Rc}\nRe e e1 {Re}\nLe e1 0 {Le}
C1 b e 3p\nR1 b c 0.8\nC2 b c 40p\nG1 e c b c 0.02""".format(**truth)
    backward = replace(
        ngspice.simulate(reverse, point.spectrum.frequency), bias=Bias(v1=0.1, v2=-1.1)
    )
    result = labx.fit([forward, backward], model, method="direct", polish=False, out="run")
    values = result.points[0].values
    loose = {"Le": values.pop("Le"), "tau": values.pop("tau")}
    assert values == pytest.approx({name: truth[name] for name in values}, rel=0.05, abs=0)
    assert loose["Le"] == pytest.approx(truth["Le"], rel=0.2, abs=0) and 0 < loose["tau"] < 1e-12
    assert any("bounds Le at" in note for note in result.notes)
    assert result.points[1].error is None
    both = command("fit", "run", "--model", model, "--method=direct", "--json").json["points"][0][
        "parameters"
    ]
    assert both["gm"]["direct"] == pytest.approx(values["gm"]) != both["gm"]["value"]
    assert both["gm"]["value"] == pytest.approx(truth["gm"], rel=1e-4)
