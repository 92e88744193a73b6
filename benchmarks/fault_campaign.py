"""Injects one fault at a random command into each of many sessions, and audits each."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from common import table

from support.faults import FAULTS, run_trial


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers) as pool:
        trials = list(pool.map(run_trial, range(options.runs), chunksize=10))
    rows = []
    for fault in FAULTS:
        mine = [trial for trial in trials if trial.fault == fault and trial.command]
        done = Counter(trial.ending == "completed" for trial in mine)
        bad = sum(bool(trial.violations) for trial in mine)
        rows.append([fault, len(mine), done[True], done[False], bad])
    table("Faults", ["Fault", "Injected", "Completed anyway", "Stopped", "Violations"], rows)
    failed = [(seed, t) for seed, t in enumerate(trials) if t.violations or not t.command]
    for seed, trial in failed:
        print(f"seed {seed}: {trial}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
