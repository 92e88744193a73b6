"""Finds the test data: our own in tests/fixtures, and other people's beside the checkout."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests/fixtures"
REFERENCE = FIXTURES / "reference"
AWKWARD = FIXTURES / "awkward"
SHARED = ROOT.parent / "shared"
SMALL_SIGNAL_CASES = [
    "menozzi-intrinsic",
    "menozzi-mesfet",
    "menozzi-phemt",
    "chen-hfet",
    "bilbro-hbt",
    *(f"borgarino-hbt-ib{ib}u-vce{vce}" for ib in (18, 100) for vce in (2, 4)),
]
HEMT = "measured/hemt-78-bias/multi_dim_sweep.citi"


def shared(name):
    """What the repository may not hold. The test is skipped without it."""
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is not there")
    return SHARED / name


def reference(case):
    """The model's name, the true values, and the case's folder."""
    folder = REFERENCE / case
    truth = json.loads((folder / "truth.json").read_text())
    return truth["model"], truth["parameters"], folder
