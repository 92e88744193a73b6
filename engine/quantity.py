"""Numbers as engineers write them, such as 170fF and 48 GHz, to SI and back."""

import math
import re

from labx.engine.errors import InputError

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SHOWN = {-18: "a", -15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: ""}
_SHOWN |= {3: "k", 6: "M", 9: "G", 12: "T"}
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
    exponent = 3 * math.floor(math.log10(abs(rounded)) / 3)
    if exponent not in _SHOWN:
        return f"{rounded:.{digits}g} {unit}"
    return f"{rounded / 10.0**exponent:.{max(digits, 3)}g} {_SHOWN[exponent]}{unit}"
