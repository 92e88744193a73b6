"""Other people's files, and the awkward ones among the fixtures."""

import warnings

import numpy as np
import pytest
import skrf
from skrf.io import Citi, Mdif

import labx
from support.commands import labx as command
from support.data import AWKWARD, HEMT, SHARED, shared

THIRD_PARTY = sorted(
    str(path.relative_to(SHARED))
    for folder in ("scikit-rf", "hftools")
    for path in (SHARED / "formats" / folder).rglob("*.*")
    if path.suffix != ".txt"
)
REFUSED = {
    "seg_sweep.citi": "holds only S[2,2]",
    "pna_csv_reim.csv": "A,1(REAL)",
    "simple_touchstone.s2p": "no S-parameters at 50 ohm",  # Its made-up numbers are singular.
    "comments.s3p": "3-port",
    "ansys.ts": "3-port",
    "ex_16.ts": "6-port",
    **dict.fromkeys(["Agilent_E5071B.s4p", "ex_14.s4p"], "4-port"),
    **{f"ex_{n}.ts": "4-port" for n in (1, 4, 5, 6)},
}
BEYOND_SCIKIT_RF = {
    "dd_test_seg.citi": (201, 1),
    "flush_thru.cti": (201, 1),
}


def made(name):
    return labx.read(AWKWARD / name)


def by_scikit_rf(path):
    with warnings.catch_warnings(action="ignore"):
        if path.suffix in (".cti", ".mdf"):
            networks = (Citi if path.suffix == ".cti" else Mdif)(str(path)).networks
        else:
            networks = [skrf.Network()]
            networks[0].read_touchstone(str(path))
        for network in networks:
            network.renormalize(50, s_def="power")
    return networks


@pytest.mark.parametrize("name", THIRD_PARTY or ["formats/scikit-rf"])
def test_public_files_agree_with_scikit_rf_or_are_explained(name):
    path = shared(name)
    if path.name in REFUSED:
        outcome = command("inspect", path)
        assert outcome.status == 2
        assert REFUSED[path.name] in outcome.err and path.name in outcome.err
        return
    points = labx.read(path).points
    if path.name in BEYOND_SCIKIT_RF:
        assert (len(points[0].spectrum.s), len(points)) == BEYOND_SCIKIT_RF[path.name]
        return
    theirs = by_scikit_rf(path)
    assert len(points) == len(theirs)
    for point, network in zip(points, theirs, strict=True):
        np.testing.assert_allclose(point.spectrum.frequency, network.f, rtol=1e-12)
        np.testing.assert_allclose(point.spectrum.s, network.s, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        *((n, None) for n in ("dos-end-mark", "commas", "decimal-comma", "options-reordered")),
        ("wrapped", None),
        ("rows-out-of-order", "out of order"),
        ("descending", "out of order"),
        ("segment-edge-twice", "repeat a frequency"),
    ],
)
def test_a_sweep_saved_another_way_reads_the_same(name, warning):
    (clean,), dataset = made("clean.s2p").points, made(f"{name}.s2p")
    np.testing.assert_array_equal(dataset.points[0].spectrum.frequency, clean.spectrum.frequency)
    np.testing.assert_array_equal(dataset.points[0].spectrum.s, clean.spectrum.s)
    assert [warning in text for text in dataset.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("name", ["iv-excel-de", "iv-wide", "iv-easyexpert"])
def test_a_table_saved_another_way_reads_the_same(name):
    clean, dataset = made("iv-clean.csv"), made(f"{name}.csv")
    assert clean.points[1].bias == labx.Bias(v1=-0.6, v2=2, i2=2.388419013e-2)
    assert (dataset.points, dataset.warnings) == (clean.points, ())


@pytest.mark.parametrize(
    ("name", "amps", "origin"),
    [
        ("bias-in-comments", 0.0215, "comments"),
        ("bias-in-var-lines", None, "comments"),
        ("fet_3p0Vds_m0p25Vgs_21p5mA", 0.0215, "name"),
        ("fet_Vgs_-250mV_Vds_3p0V", None, "name"),
    ],
)
def test_the_bias_is_found_and_its_origin_shown(name, amps, origin):
    (point,) = command("inspect", AWKWARD / f"{name}.s2p", "--json").json["points"]
    assert point["bias"] == {"v1": -0.25, "i1": None, "v2": 3.0, "i2": amps}
    assert set(point["bias_from"].values()) == {origin}


def test_faulty_sweeps_are_named():
    assert len(made("nan-row.s2p").points[0].spectrum.s) == 11
    assert "line " in made("nan-row.s2p").warnings[0]
    assert "--swap-ports" in command("inspect", AWKWARD / "ports-swapped.s2p").out
    mended = command(
        "fit", AWKWARD / "ports-swapped.s2p", "--model=fet13", "--swap-ports", "--json"
    )
    assert mended.json["error"] < 1e-4
    assert not any("--swap-ports" in warning for warning in mended.json["warnings"])
    cut = command("inspect", AWKWARD / "cut-short.s2p")
    assert cut.status == 2 and "cut-short.s2p, line 13" in cut.err
    zeros = command("fit", AWKWARD / "all-zero.s2p", "--model=fet7")
    assert zeros.status == 2 and "nothing was measured" in zeros.err


@pytest.mark.parametrize(
    ("name", "points", "frequencies", "last"),
    [
        (HEMT.removeprefix("measured/"), 78, 101, (0.3, 1.5)),
        ("ldmos-36-bias/MDIFTest.mdif", 36, 201, (5, 5)),
        ("ihp-sige-hbt/spar_vcb025.mdm", 37, 74, (1.04, 1.29)),
        ("ihp-sige-hbt/spar_vce.mdm", 148, 74, (1.04, 1.6)),
        ("ihp-sige-hbt/spar_vb.mdm", 25, 74, (-1.8, 0)),
        ("ihp-sige-hbt/spar_vc.mdm", 25, 74, (0, -0.6)),
        ("ihp-sige-hbt/dummy_open_D54.mdm", 1, 74, (0, 0)),
        ("ihp-sige-hbt/fg_vcb0_RF.mdm", 103, 0, (1.04, 1.04)),
        ("ihp-sige-hbt/fo_vb_RF.mdm", 729, 0, (1, 2)),
        ("mos-dc/SG13_nmos~W10u0_L0u13_S540_2~dc_idvg~300K.mdm", 570, 0, (1.35, 1.2)),
    ],
)
def test_measured_sets(name, points, frequencies, last):
    found = command("inspect", shared(f"measured/{name}"), "--json").json["points"]
    assert (len(found), found[-1]["frequencies"]) == (points, frequencies)
    assert (found[-1]["bias"]["v1"], found[-1]["bias"]["v2"]) == pytest.approx(last)


def test_iccap_mdif_gives_the_measured_columns_and_not_the_simulated():
    first = labx.read(shared("measured/ldmos-36-bias/MDIFTest.mdif")).points[0]
    assert first.spectrum.s[0, 0, 1] == 0.001812901 + 0.004404259j
    assert first.bias == labx.Bias(0, -7.294e-9, 0, 3.2866e-8)


def test_a_field_solvers_complex_port_impedances(tmp_path):
    path = tmp_path / "solver.s2p"
    row = "0.1 0.2 0.7 -0.3 0.6 -0.2 0.2 0.1\n! Gamma ! 0 1 0 1\n! Port Impedance 40 -9 70 5\n"
    path.write_text(f"! Exported from HFSS\n# GHz S RI\n1 {row}2 {row}")
    s = [[[0.1 + 0.2j, 0.6 - 0.2j], [0.7 - 0.3j, 0.2 + 0.1j]]] * 2
    theirs = skrf.Network(
        f=[1, 2], f_unit="GHz", s=s, z0=[[40 - 9j, 70 + 5j]] * 2, s_def="traveling"
    )
    np.testing.assert_allclose(labx.read(path).points[0].network.z, theirs.z)
