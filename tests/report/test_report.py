from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import labx
from labx.engine.wording import percent
from support.commands import labx as command
from support.data import reference
from support.rig import Rig

HOSTILE = "<script>alert(1)</script> $\\x$ {{ 7*7 }}"


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def report(run="run"):
    outcome = command("report", run, "--out", "page.html")
    assert outcome.status == 0, outcome.err
    return Path("page.html").read_text(encoding="utf-8")


def test_a_sessions_report_is_whole_and_needs_nothing_else():
    with Rig() as rig:
        result = rig.run(device={"name": HOSTILE}, fit={"seed": 41})
    page = report()
    tags = Tags(page).found
    assert (
        sum(tag == "svg" for tag, _ in tags) > 20 and sum(tag == "script" for tag, _ in tags) == 2
    )
    assert not any({"src", "href"} & attributes.keys() for _, attributes in tags)
    assert page.index("A FET, fitted well") < page.index("<h2>")
    assert "&lt;script&gt;" in page and "{{ 7*7 }}" in page
    for text in (
        f"error {percent(result.error)}",
        "seed 41",
        "MODEL 2400",
        "numba ",
        "pinch_off_volts",
        "fmax",
    ):
        assert text in page
    assert report() == page


def test_another_file_is_never_overwritten():
    labx.fit(reference("chen-hfet")[2], "fet13", out="run")
    Path("page.html").write_text("mine")
    assert command("report", "run", "--out=page.html").status == 2
    assert Path("page.html").read_text() == "mine"


@pytest.mark.parametrize("data", ["skaggs-materka", "skaggs-materka/iv.csv"])
def test_a_large_signal_report(data):
    labx.fit(reference("skaggs-materka")[2].parent / data, "materka", out="run")
    assert "DC error" in report()


def test_a_run_that_was_never_fitted_is_fitted_for_its_report():
    with Rig() as rig:
        rig.run()
    Path("run/result.json").unlink()
    assert "over 4 biases" in report()


def test_the_fitted_s_parameters_and_elements_export():
    result = labx.fit(reference("chen-hfet")[2], "fet7", fmax=20e9, out="run")
    assert command("export", "run", "--format=touchstone", "--modelled", "--out=model").status == 0
    np.testing.assert_allclose(labx.read("model").points[0].spectrum.s, result.points[0].modelled.s)
    assert command("export", "run", "--format=csv", "--out=table").status == 0
    assert repr(result.points[0].values["gm"]) in Path("table/fit/elements.csv").read_text()
    assert "small-signal" in command("export", "run", "--format=verilog-a", "--out=va").err
