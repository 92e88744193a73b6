import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skrf
from skrf.io import Mdif

import labx
from labx.export.exporting import export_data
from support.commands import labx as command
from support.data import HEMT, shared
from support.samples import contents, random_dataset

FORMATS = ["touchstone", "mdm", "mdif", "csv"]


@pytest.mark.parametrize("form", FORMATS)
def test_nothing_is_lost(form):
    for seed in range(60):
        dataset = random_dataset(seed)
        export_data(dataset, form, Path(str(seed)))
        back = labx.read(str(seed))
        assert contents(back) == contents(dataset), seed
        assert (back.bipolar, back.warnings) == (dataset.bipolar, ()), seed


@pytest.mark.parametrize("form", FORMATS)
def test_the_measured_hemt_survives(form):
    assert command("export", shared(HEMT), "--format", form, "--out", "out").status == 0
    assert contents(labx.read("out")) == contents(labx.read(shared(HEMT)))
    again = command("export", shared(HEMT), "--format", form, "--out", "out")
    assert again.status == 2 and "never overwrites" in again.err


def test_scikit_rf_reads_our_touchstone_and_mdif():
    dataset = random_dataset(2, mixed=False)
    (mdif,) = export_data(dataset, "mdif", Path("mdif"))
    files = export_data(dataset, "touchstone", Path("touchstone"))
    for point, block, file in zip(dataset.points, Mdif(str(mdif)).networks, files, strict=True):
        single = skrf.Network()
        single.read_touchstone(str(file))
        for network in (single, block):
            np.testing.assert_array_equal(network.f, point.spectrum.frequency)
            np.testing.assert_array_equal(network.s, point.spectrum.s)
        assert point.bias.v2 in map(float, block.params.values())


def test_users_text_stays_text():
    point = replace(random_dataset(2).points[0], source='=HYPERLINK("x")\n1 Vds=99', flags=("@x",))
    dataset = labx.Dataset((point,))
    (table,) = export_data(dataset, "csv", Path("csv"))
    row = list(csv.reader(table.read_text().splitlines()))[1]
    assert row[-2:] == ["'@x", '\'=HYPERLINK("x") 1 Vds=99']
    export_data(dataset, "touchstone", Path("touchstone"))
    assert contents(labx.read("touchstone")) == contents(labx.read("csv")) == contents(dataset)
