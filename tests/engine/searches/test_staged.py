"""A large-signal fit that searches on a few biases must hold at all of them."""

from pathlib import Path

import numpy as np
import pytest

import labx
from labx.engine.searches import staged

# Newton's first step from zero reverses the drain and pinches the channel off.
STEEP = """.ports g d
.param Rs ohm
.let u={v(g,s) + 1.7}
Rg g 0 1e6
Rs s 0 {Rs}
B1 d s {0.154*(1 + tanh(0.83*u + 7.7*u^3))*tanh(9.8*v(d,s))}
"""
# It has no value beyond a drain voltage of Vmax.
ROOT = """.ports g d
.param G S near=0.01
.param Vmax V near=2 min=1 max={most}
Rg g 0 1e6
B1 d 0 {{G*v(d)*sqrt(Vmax - v(d))}}
"""


def test_the_operating_point_is_found_where_newtons_first_step_overshoots():
    Path("c.cir").write_text(STEEP)
    for v1 in np.linspace(-1, 0, 11):
        for v2 in (0.2, 0.3, 0.4):
            amps = labx.simulate("c.cir", {"Rs": 9.8}, [1e9], v1=v1, v2=v2).params["i2"]
            u, vds = v1 - 9.8 * amps + 1.7, v2 - 9.8 * amps
            wanted = 0.154 * (1 + np.tanh(0.83 * u + 7.7 * u**3)) * np.tanh(9.8 * vds)
            assert amps == pytest.approx(wanted)


@pytest.fixture
def points(monkeypatch):
    """The search's first few miss the one at 2.1 V."""
    monkeypatch.setattr(staged, "spread_over", lambda count, _: list(range(min(count, 19))))
    drains = [*np.linspace(0.1, 1.9, 19), 2.1]
    return [labx.Point(labx.Bias(v1=1.0, v2=v, i2=0.01 * v * max(2 - v, 0) ** 0.5)) for v in drains]


def test_biases_at_which_the_fit_of_a_few_fails_join_the_search(points):
    Path("c.cir").write_text(ROOT.format(most=5))
    assert 2.1 <= labx.fit(points, "c.cir").points[0].values["Vmax"] < 2.2


def test_a_bias_with_no_operating_point_is_named(points):
    Path("c.cir").write_text(ROOT.format(most=2.05))
    with pytest.raises(labx.FitError, match=r"operating point at every bias.* 1 of 20.* 2\.1 V"):
        labx.fit(points, "c.cir")
