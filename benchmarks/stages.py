"""Where the time of one default fit goes, as a mean over the reference cases."""

import time
from collections import Counter

from common import duration, table

import labx
from labx.engine import fitting
from labx.engine.posing import problem
from labx.engine.stages import joint_fit
from labx.extraction.model_files import read_bounds
from support.data import SMALL_SIGNAL_CASES, reference

SEEDS = 200
STAGES = {
    "Checks of the data and the options": (labx, "fit"),
    "Sizes read off the data, bounds and packing": (joint_fit, "set_task"),
    "The search, around the kernel": (joint_fit, "search"),
    "The kernel": (problem, "run"),
    "Uncertainty": (joint_fit, "first_spread"),
    "Names, statuses and minima": (fitting, "fit_jointly"),
    "Ties and warnings": (fitting, "diagnose"),
}
seconds, within = Counter(), [0.0]


def timed(stage, function):
    """A stage's time leaves out that of the stages it calls."""

    def call(*arguments, **options):
        within.append(0.0)
        started = time.perf_counter()
        result = function(*arguments, **options)
        whole = time.perf_counter() - started
        seconds[stage] += whole - within.pop()
        within[-1] += whole
        return result

    return call


def fit_every_case(seeds):
    for case in SMALL_SIGNAL_CASES:
        model, _, folder = reference(case)
        bounds, fixed, _ = read_bounds(folder / "bounds.toml")
        for seed in range(seeds):
            dataset = labx.read(folder / "data.s2p")
            labx.fit(dataset, model, bounds=bounds, fix=fixed, seed=seed, target_error=1e-4)


if __name__ == "__main__":
    fit_every_case(1)
    for stage, (owner, name) in STAGES.items():
        setattr(owner, name, timed(stage, getattr(owner, name)))
    fit_every_case(SEEDS)
    fits = SEEDS * len(SMALL_SIGNAL_CASES)
    rows = [
        [stage, duration(seconds[stage] / fits), f"{seconds[stage] / seconds.total():.0%}"]
        for stage in STAGES
    ]
    table("Where the time goes", ["Stage", "Time", "Share"], rows)
