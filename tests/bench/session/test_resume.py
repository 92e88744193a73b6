from pathlib import Path

import pytest

from support.commands import labx
from support.rig import Rig, logged, manifest


@pytest.fixture
def rig():
    """With a run that an instrument error has ended after two points."""
    with Rig() as rig:
        rig.on_message = lambda _, text: (
            "instrument error" * ("SING" in text and len(logged()) == 2)
        )
        assert labx("run", rig.plan_file(), "--out", "run").status == 1
        rig.on_message = lambda server, message: None
        yield rig


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def test_it_measures_only_what_is_lacking_even_after_a_torn_log_line(rig):
    with Path("run/points.jsonl").open("a") as log:
        log.write('{"index": 2, "fi')
    rig.heard[rig.vna].clear()
    result = labx("resume", "run", "--json").json
    assert rig.heard[rig.vna].count("SENS1:SWE:MODE SING") == 1 + 2  # One without bias.
    assert [entry["index"] for entry in logged()] == [0, 1, 2, 3]
    assert not any("changed" in warning for warning in result["warnings"])
    assert manifest()["status"] == "done"

    rig.vna.unplugged = True
    assert labx("resume", "run", "--json").json["error"] == result["error"]


@pytest.mark.parametrize("which", ["plan.toml", "run/plan.toml"])
def test_it_refuses_a_changed_plan_but_not_a_new_comment(rig, which):
    edit(which, "max_watts = 0.4", "max_watts = 0.5")
    outcome = labx("resume", "run")
    assert (outcome.status, len(logged())) == (2, 2)
    assert "has changed" in outcome.err
    edit(which, "max_watts = 0.5", "max_watts = 0.4  # as before")
    assert labx("resume", "run").status == 0


def test_it_warns_about_a_changed_calibration(rig):
    rig.vna.instrument.calibration_set = "Another"
    warnings = labx("resume", "run", "--json").json["warnings"]
    assert any("'Simulated SOLT' and is now 'Another'" in warning for warning in warnings)


def test_it_goes_on_at_new_addresses_and_warns_about_another_instrument(rig):
    with Rig(smu="keithley-2450") as other:
        Path("moved.toml").write_text(other.plan_text(drain={"max_amps": 0.09}))
        assert labx("resume", "run", "--plan", "moved.toml").status == 2
        Path("moved.toml").write_text(other.plan_text())
        warnings = labx("resume", "run", "--plan", "moved.toml", "--json").json["warnings"]
    assert any("drain instrument has changed" in w and "2450" in w for w in warnings)


def test_a_simulated_run_resumes_on_a_simulated_bench():
    with Rig() as rig:
        assert labx("run", rig.plan_file(), "--simulate", "--fast", "--out", "run").status == 0
        Path("run/points.jsonl").write_text("")
        edit("run/run.json", '"done"', '"running"')
        assert len(labx("resume", "run", "--json").json["points"]) == 4
    assert not any(rig.heard.values())
