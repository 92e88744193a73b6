"""The many ways in which analyzers and simulators head one part of an S-parameter."""

import re

# Longest first, since they are matched in text with no spaces.
_WORDS = {
    "imaginary": "im", "magnitude": "mag", "amplitude": "mag", "unwrapped": "", "degrees": "deg",
    "radians": "rad", "degree": "deg", "radian": "rad", "linear": "mag", "angle": "deg",
    "phase": "deg", "real": "re", "imag": "im", "cang": "deg", "part": "", "mag": "mag",
    "abs": "mag", "lin": "mag", "log": "db", "ang": "deg", "arg": "deg", "deg": "deg",
    "rad": "rad", "re": "re", "im": "im", "db": "db", "in": "", "u": "",
}  # fmt: skip
_WORD = re.compile("|".join(_WORDS))
_PARTS = {
    **{frozenset([part]): part for part in ("re", "im", "mag", "db", "deg", "rad")},
    frozenset(["mag", "db"]): "db",
    frozenset(["deg", "rad"]): "rad",
}


def s_parameter_part(text: str) -> str | None:
    """Such as `s21 db`. The parts are re, im, mag, db, deg and rad."""
    text = re.sub(r"(?<![a-z])(?:trace|trc|tr|ch)\s?\d+", "", text.casefold())
    text = re.sub(r"\|(s[^|]*)\|", r"\1 mag", re.sub("[°∠]", " deg ", text))
    match = re.fullmatch(r"([a-z]*)s(\d\d)([a-z]*)", re.sub(r"[\W_]", "", text))
    if not match or _WORD.sub("", f"{match[1]} {match[3]}").strip():
        return None
    parts = frozenset(_WORDS[word] for word in _WORD.findall(f"{match[1]} {match[3]}")) - {""}
    return f"s{match[2]} {_PARTS[parts]}" if parts in _PARTS else None
