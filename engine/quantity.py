"""Numbers as engineers write them, such as 170fF and 48 GHz, to SI and back."""

import math
import re

from labx.engine.errors import InputError

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SHOWN = {-18: "a", -15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: ""}
_SHOWN |= {3: "k", 6: "M", 9: "G", 12: "T"}
# Engineers write 0.24 ohm and 0.3 pH, and keep to these prefixes down to a hundredth.
_USUAL = {"ohm": 0, "H": -12, "s": -12, "F": -15, "V": 0}
_EXPONENTS = {prefix: exponent for exponent, prefix in _SHOWN.items()}
_EXPONENTS |= {"u": -6, "\N{GREEK SMALL LETTER MU}": -6, "K": 3, "meg": 6, "Meg": 6, "MEG": 6}


def parse_quantity(text: str, unit: str = "") -> float:
    """Read a number with an optional SI prefix and, optionally, the given unit."""
    if text.strip().casefold() == "inf":
        return math.inf
    match = re.fullmatch(rf"\s*([+-]?{NUMBER})\s*(\S*)\s*", text)
    if match:
        number, suffix = match.groups()
        if suffix == "M":
            raise InputError(
                f"'{text}' is ambiguous, since SPICE reads M as milli. "
                f"Write {number}meg or {number}m."
            )
        prefix = suffix.replace("Ω", "ohm").replace("Ohm", "ohm").removesuffix(unit)
        if prefix in _EXPONENTS:
            # Through text, so that 170f is exactly 170e-15.
            mantissa, _, exponent = number.lower().partition("e")
            return float(f"{mantissa}e{int(exponent or 0) + _EXPONENTS[prefix]}")
    raise InputError(f"'{text}' is not a number. Write it like 1.5e-9 or 1.5n{unit}.")


def format_quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """Show an SI value with an engineering prefix."""
    if value is None or math.isnan(value):
        return "-"
    if not unit or unit.startswith("1/"):
        return f"{value:.{digits}g} {unit[1:]}".strip()
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g} {unit}"
    rounded = float(f"{value:.{digits - 1}e}")
    scale, prefixed = scale_for(rounded, unit)
    return f"{rounded / scale:.{max(digits, 3)}g} {prefixed}"


def scale_for(size: float, unit: str) -> tuple[float, str]:
    """The multiple in which to show values of this size, and its name, such as pH."""
    if not unit or unit.startswith("1/"):
        return 1.0, unit[1:]
    exponent = 3 * math.floor(math.log10(abs(size)) / 3) if 0 < abs(size) < math.inf else 0
    if exponent + 3 == _USUAL.get(unit) and abs(size) >= 10.0 ** (exponent + 1):
        exponent += 3
    return (10.0**exponent, _SHOWN[exponent] + unit) if exponent in _SHOWN else (1.0, unit)
