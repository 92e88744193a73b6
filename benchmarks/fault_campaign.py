"""Runs many sessions on untidy, imperfect benches, with one fault each or none, and audits each."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from common import table

from support.campaign import FAULTS, run_trial

_MOST_FLAGGED = 0.01


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5000, help="with a fault")
    parser.add_argument("--sound", type=int, default=500, help="with none")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    trials = []
    with ProcessPoolExecutor(options.workers) as pool:
        for count, faulty in ((options.sound, False), (options.runs, True)):
            seeds = range(options.first, options.first + count)
            work = pool.map(partial(run_trial, faulty=faulty), seeds, chunksize=5)
            for seed, trial in zip(seeds, work, strict=True):
                trials.append(trial)
                if trial.violations:
                    print(f"seed {seed}: {trial}", flush=True)
    rows = []
    for fault in (None, *FAULTS):
        mine = [trial for trial in trials if trial.fault == fault]
        counts = (
            sum(trial.ending == "completed" for trial in mine),
            sum(trial.points for trial in mine),
            sum(trial.flagged for trial in mine),
            sum(trial.unpreventable for trial in mine),
            sum(bool(trial.violations) for trial in mine),
        )
        rows.append([fault or "none", len(mine), *counts])
    heads = ["Fault", "Sessions", "Completed", "Points", "Flagged", "Harmed at once", "Violations"]
    table("Faults", heads, rows)
    _, _, _, points, flagged, _, _ = rows[0]
    return int(any(trial.violations for trial in trials) or flagged > _MOST_FLAGGED * points)


if __name__ == "__main__":
    sys.exit(main())
