from pathlib import Path

import pytest

import labx
from labx import Bias
from support.commands import labx as command

SWEEP = "# GHz S MA R 50\n1 0.9 -10 3 170 0.01 80 0.7 -5\n2 0.8 -20 2.9 160 0.02 70 0.6 -10\n"


def read(name, comments=""):
    Path(name).write_text(comments + SWEEP, encoding="utf-8")
    return labx.read(name)


@pytest.mark.parametrize(
    ("stem", "bias"),
    [
        ("vgs-0.6_vds1.5", Bias(v1=-0.6, v2=1.5)),
        ("fet2Vgs0Vds3", Bias(v1=0, v2=3)),
        ("die_2_Vgs_-0.25_Vds_3", Bias(v1=-0.25, v2=3)),
        ("Vgm0p25_Vd3V3", Bias(v1=-0.25, v2=3.3)),
        ("Vg=-0,5V Vd=28V Id=100mA", Bias(v1=-0.5, v2=28, i2=0.1)),
        ("T1_VCE_3.0V_IC_20mA", Bias(v2=3, i2=0.02)),
        ("hbt-ib100u-vce2", Bias(i1=1e-4, v2=2)),
        ("x_V_in_0.8_V_out_1.2", Bias(v1=0.8, v2=1.2)),
        ("m250mVgs_3Vds", Bias(v1=-0.25, v2=3)),
        ("part54143_3V_60mA", Bias(v2=3, i2=0.06)),
        ("fet-Vgs--0.25-Vds3", Bias(v1=-0.25, v2=3)),
        ("fet_v2_idvg_2SC3356A_video5", Bias()),
    ],
)
def test_names(stem, bias):
    dataset = read(f"{stem}.s2p")
    assert (dataset.points[0].bias, dataset.warnings) == (bias, ())


@pytest.mark.parametrize(
    ("stem", "clear"),
    [
        ("fet-Vgs-0.25-Vds-3", Bias()),
        ("Vg025_Vd3", Bias(v2=3)),
        ("Vgs_-250_Vds_3", Bias(v2=3)),
        ("Vds3_Id20", Bias(v2=3)),
        ("fet_m0.25V_3V", Bias()),
    ],
)
def test_an_ambiguous_name_asks_for_the_table(stem, clear):
    dataset = read(f"{stem}.s2p")
    assert dataset.points[0].bias == clear
    assert "--bias-table" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("comments", "bias"),
    [
        ("! VCE = 3 V, IC = 20 mA\n", Bias(v2=3, i2=0.02)),
        ("!Vgs=-0,25 Vds=3,0\n", Bias(v1=-0.25, v2=3)),
        ("! Vds 3V Ids 20mA\n", Bias(v2=3, i2=0.02)),
        ("! V_in: 0.8\n! V_out: 1.2\n", Bias(v1=0.8, v2=1.2)),
        ("! Gate voltage (mV): -250\n! Ib[µA]=5\n", Bias(v1=-0.25)),
        ("! VAR FILENAME=C:\\w7\\Vgs_-0p25_Vds_3.S2P\n", Bias(v1=-0.25, v2=3)),
        ("! Vg=0.3 Vs=0.1 Vd=1.1\n", Bias(v1=0.3 - 0.1, v2=1.0)),
        ("! Vds=3\n! Vds=5\n! Id=20\n! Ig = 5 mA/mm\n", Bias()),
    ],
)
def test_comments(comments, bias):
    assert read("x.s2p", comments).points[0].bias == bias


def test_contents_win_over_the_name_with_a_warning():
    dataset = read("Vgs_-0.5_Vds_3.s2p", "! Vgs=-0.25\n! Vds=2.98\n")
    assert dataset.points[0].bias == Bias(v1=-0.25, v2=2.98)
    (warning,) = dataset.warnings
    assert "-0.5 V" in warning and "-0.25 V" in warning


def test_a_table_gives_the_bias_and_answers_the_question():
    read("Vg025.s2p")
    read("b.s2p", "! Vds=5\n")
    Path("bias.csv").write_text("File;Vgs (mV);Vds\nVg025.s2p;250;3\nB;-100;4,5\ngone.s2p;0;1\n")
    found = command("inspect", "Vg025.s2p", "b.s2p", "--bias-table", "bias.csv", "--json").json
    assert [(p["bias"]["v1"], p["bias"]["v2"]) for p in found["points"]] == [(0.25, 3), (-0.1, 4.5)]
    assert found["points"][0]["bias_from"] == {"v1": "table", "v2": "table"}
    clash, unused = found["warnings"]
    assert "5 V" in clash and "gone" in unused
    assert [point.bias.v1 for point in labx.read(".").points] == [-0.1, 0.25]
