"""How kernel functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Not "nnan" or "ninf": the descent relies on seeing those values.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    # The kernel allocates nothing, and reference counts would keep loops from vectorising.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def inner(function: _Function) -> _Function:
    """Compile a function that only other kernel functions call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """For a function that is called in one place, and itself calls others.

    Numba optimises everything beneath a function again for it, so each level costs compile time.
    """
    options: dict[str, Any] = _OPTIONS | {"inline": "always"}
    return cast(_Function, numba.njit(**options)(function))


def entry_point(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep it on disk."""
    # Numba notices changes to a function's own file only. The name covers those it calls too.
    function.__qualname__ += "_" + hashlib.sha256(_SOURCES).hexdigest()[:12]
    return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
