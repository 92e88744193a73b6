import pytest

from labx.bench.duration import estimate
from labx.bench.plan.loading import load_plan
from labx.bench.plan.setpoints import list_setpoints
from support.data import ROOT

# 201 frequencies both ways at 1 kHz.
SWEEP_SECONDS = 0.4


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda p: p.stem)
def test_watching_adds_under_a_tenth_to_the_estimate(path):
    plan = load_plan(path).plan
    duration = estimate(plan, list_setpoints(plan), SWEEP_SECONDS)
    assert 0 < duration.watching < 0.1 * duration.measuring
