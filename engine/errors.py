"""The ways a fit ends without a result."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, plan, model or option is wrong. The message names the cause and the remedy."""


class FitError(RuntimeError):
    """The input was sound, but no fit came of it."""


class CancelledError(Exception):
    """The caller asked for the work to stop."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_folded.values())}."
