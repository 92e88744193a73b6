"""How often the 95 % intervals hold the truth, given noise and a residual calibration error.

`fet13` and `hbt-pi` are fitted with their own circuits. ngspice's compact models are fitted with
`auto`, and judged by the leads and pads around them. Each element counts once at each bias.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from common import table

from labx.engine.warmup import load_kernel
from support.known_devices import COMPACT_MODELS, OWN_CIRCUITS, Verdict, run_trial, share_within

HEADS = [
    "Element",
    "Resolved",
    "Held, of the resolved",
    "Beyond 4 sigma, of the resolved",
    "Mean miss of the resolved, in sigmas",
    "Worst",
    "With a sigma",
    "Held, of those",
]


def percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{100 * share:.1f} %"


def row(label: str, verdicts: list[Verdict]) -> list[str]:
    resolved = [each for each in verdicts if each.resolved]
    misses = [each.sigmas_off for each in resolved]
    return [
        label,
        percent(len(resolved) / len(verdicts)),
        percent(share_within(resolved)),
        percent(1 - share_within(resolved, 4)),
        f"{sum(misses) / len(misses):+.1f}" if misses else "-",
        f"{max(map(abs, misses)):.1f}" if misses else "-",
        percent(sum(each.sigmas_off is not None for each in verdicts) / len(verdicts)),
        percent(share_within(verdicts)),
    ]


def report(case: str, trials: int, scale: float, processes: int) -> None:
    if case in COMPACT_MODELS:
        COMPACT_MODELS[case]()  # Cached, so that the forked workers need not run ngspice.
    with ProcessPoolExecutor(processes) as pool:
        outcomes = pool.map(partial(run_trial, case, scale=scale), range(trials))
        verdicts = [each for outcome in outcomes for each in outcome]
    names = dict.fromkeys(each.name for each in verdicts)
    rows = [row(name, [each for each in verdicts if each.name == name]) for name in names]
    table(f"{case}, {trials} trials", HEADS, [*rows, row("All", verdicts)])


if __name__ == "__main__":
    cases = [*OWN_CIRCUITS, *COMPACT_MODELS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=cases, help="by default, all")
    parser.add_argument("--trials", type=int, help="by default 200, and 30 of a compact model")
    parser.add_argument("--scale", type=float, default=1.0, help="of the calibration error")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    load_kernel(lambda: None)
    for case in arguments.case or cases:
        trials = arguments.trials or (200 if case in OWN_CIRCUITS else 30)
        report(case, trials, arguments.scale, arguments.processes)
