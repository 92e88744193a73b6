"""Whether following the advice shrinks each sigma by what was promised, on the simulated bench."""

from contextlib import chdir
from tempfile import TemporaryDirectory

from common import table

from support.advice import CASES, promised_and_found

if __name__ == "__main__":
    rows = []
    for advice, plan in CASES.items():
        with TemporaryDirectory() as folder, chdir(folder):
            for name, (before, promised, after) in promised_and_found(plan(), advice).items():
                rows.append([advice, name, f"{promised / before:.2f}", f"{after / before:.2f}"])
    table("The share of each sigma that is left", ["Advice", "Element", "Promised", "Found"], rows)
