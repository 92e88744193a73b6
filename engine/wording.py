"""Words that all messages share."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int | None = None) -> str:
    """Such as "Rg, Rs and Ri". Past the `most` that are named, the rest are counted."""
    if most is not None and len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def bias_names(family: str | None) -> dict[str, str]:
    """What a family's engineers call v1, i1, v2 and i2. A device of no known family is a FET."""
    of_transistors = {"fet": ("Vgs", "Ig", "Vds", "Id"), "bipolar": ("Vbe", "Ib", "Vce", "Ic")}
    names = of_transistors.get(family or "fet", ("V", "I", "V2", "I2"))
    return dict(zip(("v1", "i1", "v2", "i2"), names, strict=True))


def percent(share: float | None) -> str:
    """To two digits, as errors are shown everywhere."""
    return "-" if share is None else f"{float(f'{100 * share:.2g}'):g} %"
