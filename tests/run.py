"""Installs labx in a new environment and runs its tests. It needs nothing but Python.

With --lint it runs ruff and mypy first. Other arguments go to pytest.
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]


def main(arguments: list[str]) -> int:
    lint = "--lint" in arguments
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
        # -P leaves the checkout off the path, so that it is the installed labx that is tested.
        steps = [["pip", "install", "--quiet", ".[test,lint]" if lint else ".[test]"]]
        if lint:
            steps += [["ruff", "check"], ["ruff", "format", "--check"]]
            steps += [["mypy", "--config-file", str(ROOT / "pyproject.toml"), "-p", "labx"]]
        steps += [["pytest", "-q", "-n", "auto", *(a for a in arguments if a != "--lint")]]
        # setuptools would otherwise pack files that an earlier build left there.
        shutil.rmtree(ROOT / "build", ignore_errors=True)
        for step in steps:
            where = folder if step[0] == "mypy" else ROOT
            if status := subprocess.run([python, "-P", "-m", *step], cwd=where).returncode:
                return status
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
