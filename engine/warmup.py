"""Loads the compiled kernel, compiling it first if this installation has not yet."""

import subprocess
import sys
from collections.abc import Callable
from threading import Event, Lock, get_ident
from typing import Any

import numpy as np
from numba.core import event

from labx.engine.circuit import build_circuit
from labx.engine.effort import Effort
from labx.engine.errors import CancelledError
from labx.engine.features import measure_features
from labx.engine.models import builtin_model
from labx.engine.observation import Bias, Observation
from labx.engine.problem import Problem
from labx.engine.space import build_space
from labx.engine.spectrum import Spectrum

COMPILING = "Compiling the fitting kernel, which takes about 15 s, once per installation."

_loading = Lock()
_loaded: set[str] = set()


class _NotCachedError(Exception):
    pass


class _RefuseToCompile(event.Listener):
    """Numba announces a compilation only after it has found nothing on disk."""

    def __init__(self) -> None:
        self._thread = get_ident()

    def on_start(self, event: Any) -> None:
        if get_ident() == self._thread:
            raise _NotCachedError

    def on_end(self, event: Any) -> None:
        pass


def load_kernel(
    on_compile: Callable[[], None], cancel: Event | None = None, large_signal: bool = False
) -> None:
    """Calls `on_compile` first if there will be a wait. Large-signal models have their own."""
    model = "materka" if large_signal else "fet7"
    with _loading:
        if model in _loaded:
            return
        try:
            with event.install_listener("numba:compile", _RefuseToCompile()):
                _exercise(model)
        except _NotCachedError:
            on_compile()
            _compile_in_child(model, cancel or Event())
            # If the child could not store its work, this compiles here after all.
            _exercise(model)
        _loaded.add(model)


def _compile_in_child(model: str, cancel: Event) -> None:
    """Unlike a compiler in this process, it can be cancelled."""
    # -P keeps the user's own modules in the current folder from shadowing any of ours.
    command = [sys.executable, "-P", "-m", __name__, model]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as child:
        try:
            while child.poll() is None:
                if cancel.wait(0.05):
                    raise CancelledError
        finally:
            child.kill()
    # Ctrl-C reaches the child as well, and may end it first.
    if child.returncode and cancel.wait(0.5):
        raise CancelledError


def _exercise(name: str) -> None:
    model = builtin_model(name)
    points = [Observation(Bias(), Spectrum(np.array([1e9]), np.full((1, 2, 2), 0.1 + 0.1j)))]
    space = build_space(model, points, measure_features(points), {}, {})
    problem = Problem(build_circuit(model, {}), points, space)
    problem.descend(space.near, Effort(), tolerance=1.0, passes=1)


if __name__ == "__main__":
    _exercise(sys.argv[1])
