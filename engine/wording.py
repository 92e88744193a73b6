"""Lists of names as a sentence has them."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int | None = None) -> str:
    """Such as "Rg, Rs and Ri". Past the `most` that are named, the rest are counted."""
    if most is not None and len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
