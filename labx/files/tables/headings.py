"""What a table's column heading means."""

import re
from dataclasses import dataclass, field

from labx.files.bias.stated import bias_in_comments
from labx.files.bias.terminals import exponent_of, is_bias_name, plain_name, quantity_of

_HERTZ = {"": 0, "hz": 0, "khz": 3, "mhz": 6, "ghz": 9}
_PARTS = {"re": "re", "real": "re", "im": "im", "imag": "im", "db": "db", "logmag": "db"}
_PARTS |= {"mag": "mag", "deg": "deg", "ang": "deg", "angle": "deg", "phase": "deg"}
_TEXT = {"file": "file", "filename": "file", "flags": "flags", "point": "point"}


@dataclass(frozen=True)
class Heading:
    name: str
    """A bias variable, `freq`, an S-parameter's part such as `s21 re`, `file`, `flags`, `point`."""
    exponent: int | None = 0
    """The unit's power of ten, or None where the unit does not suit."""
    fixed: dict[str, float] = field(default_factory=dict)
    """In a wide table, the bias at which this column was measured."""
    curve: str = ""
    """In a wide table that numbers its curves, as in DrainI(2), the number."""

    @property
    def is_bias(self) -> bool:
        return is_bias_name(self.name)


def read_heading(cell: str, unit_below: str = "") -> Heading | None:
    """None for a column that labx has no use for."""
    text = cell[:200].lstrip("#!% ").strip()
    plain = re.sub(r"[\W_]", "", text.casefold())
    if plain in _TEXT:
        return Heading(_TEXT[plain])
    if match := re.fullmatch(r"f(?:req(?:uency)?)?(?:in)?(.?hz)?", plain):
        return Heading("freq", _HERTZ.get(match[1] or unit_below.strip("[]()").casefold()))
    match = re.fullmatch(r"([a-z]*)s(\d\d)([a-z]*)", plain)
    if match and (part := _PARTS.get(match[1] + match[3])):
        return Heading(f"s{match[2]} {part}")

    fixed: dict[str, float] = {}
    if match := re.search(r"(?i)(?<![a-z])[vi]_?[a-z]+\s*(?:[\[(]\w+[\])])?\s*=.*", text):
        fixed = bias_in_comments([match[0]]).values
        if not fixed:
            return Heading(match[0], None)
        units = re.findall(r"[\[(]\w+[\])]$", match[0])
        text = re.sub(r"(?i)(?:\bat|[\s@,(_])+$", "", text[: match.start()]) + "".join(units)
        text = text if re.match(r"\w", text) else f"i2 {text}"
    curve = ""
    if match := re.fullmatch(r"(.*?)\s*\((\d+)\)", text):
        text, curve = match[1], match[2]
    name, unit = _name_and_unit(text) or ("", "")
    if not name or (fixed and quantity_of(name) in map(quantity_of, fixed)):
        return None
    exponent = exponent_of(name, unit or unit_below.strip("[]()"))
    return Heading(plain_name(name), exponent, fixed, curve)


def _name_and_unit(text: str) -> tuple[str, str] | None:
    if is_bias_name(text):
        return text, ""
    if (match := re.fullmatch(r"(.+?)\s*[\[(](.*)[\])]", text)) and is_bias_name(match[1]):
        return match[1], match[2]
    for gap in re.finditer(r"\s+in\s+|[\s/,_]+", text):
        name, unit = text[: gap.start()], text[gap.end() :]
        # A unit per width is kept, so that it is refused and not passed over.
        if is_bias_name(name) and exponent_of(name, unit.partition("/")[0]) is not None:
            return name, unit
    return None
