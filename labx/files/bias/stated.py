"""Reads a bias out of free text: a file's comments, or its name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from labx.files.bias.terminals import (
    NUMBER,
    exponent_of,
    is_bias_name,
    plain_name,
    quantity_of,
    scaled,
)

_UNIT = r"(?:[munpµμ]?(?:volts?|amps?|[va])|[munµμ])(?![a-z])"
_IN_COMMENT = re.compile(
    r"(?<![a-z0-9])(?P<name>[vi]_?[a-z]{1,9}|[vi][12]|(?:gate|drain|base|collector)\s?[a-z]{1,7})"
    r"\s{0,40}(?:[\[(]\s?(?P<before>[^\W\d]{1,6})\s?[\])])?\s{0,40}(?P<sign>[=:]?)\s{0,40}"
    rf"(?P<number>{NUMBER})(?![\d.])(?:\s{{0,4}}(?P<after>{_UNIT})(?!\s?[=:_]))?(?P<rest>/|[a-z])?",
    re.IGNORECASE,
)
_LABEL = re.compile(
    r"(?:(?<![a-z])|(?<=\d[mva])|(?<=\d[mu][va]))"
    r"(?:[vi]_?(?:gate|drain|base|gs|ds|be|ce|in|out|[gdbc])|idq)(?=[^a-z]|$|(?:m|n|neg|minus)\d)"
)
_MAGNITUDE = r"(?P<digits>\d+(?:[.,pv]\d+)?|\.\d+)"
_AFTER_LABEL = re.compile(
    rf"(?P<gap>[ _=]*)(?P<sign>--|[-+mn]|neg|minus)?{_MAGNITUDE}_?(?P<unit>[munµμ]?[va]|[munµμ])?"
    r"(?![a-z\d])"
)
_BEFORE_LABEL = re.compile(
    rf"(?<![a-z\d.])(?P<sign>[-+mn]|neg|minus)?{_MAGNITUDE}(?P<unit>[munµμ]?[va]?)(?P<gap>[ _]*)$"
)
_BARE = re.compile(
    r"(?<![a-z\d.])(?P<sign>[mn]|(?<![a-z\d])-)?(?P<digits>\d+(?:[.p]\d+)?)(?P<unit>m?v|[mu]a)"
    r"(?![a-z\d])"
)


@dataclass
class Statement:
    values: dict[str, float] = field(default_factory=dict)
    """By the name that the text uses."""
    unclear: dict[str, str] = field(default_factory=dict)
    """For v1, i1, v2 or i2, the words that could mean more than one thing."""

    def add(self, name: str, value: float | None, words: str) -> None:
        """A value of None is unclear, and so is a second value that differs from the first."""
        name, quantity = plain_name(name), quantity_of(name)
        if value is None or self.values.setdefault(name, value) != value:
            self.unclear.setdefault(quantity or "", words.strip())
        if quantity in self.unclear:
            self.values.pop(name, None)


def bias_in_comments(comments: Iterable[str]) -> Statement:
    statement = Statement()
    for comment in comments:
        for match in _IN_COMMENT.finditer(comment[:1000]):
            name, unit = match["name"], match["before"] or match["after"] or ""
            if not (is_bias_name(name) and (match["sign"] or unit)):
                continue
            exponent = None if match["rest"] else exponent_of(name, unit)
            value = None if exponent is None else scaled(match["number"], exponent)
            # "Id = 20" is more likely milliamps than amps. A VAR line is a program's, in SI.
            bare_current = plain_name(name)[0] == "i" and not unit
            if bare_current and abs(value or 0) >= 1 and not comment.upper().startswith("VAR"):
                value = None
            statement.add(name, value, match[0])
    return statement


def bias_in_name(stem: str) -> Statement:
    """Labels may lead their values (Vgs_-250mV) or follow them (m0p25Vgs), but not both."""
    text, statement = stem.lower(), Statement()
    labels = [match[0] for match in _LABEL.finditer(text)]
    gaps = _LABEL.split(text)
    leading = [_AFTER_LABEL.match(gap) for gap in gaps[1:]]
    trailing = [_BEFORE_LABEL.search(gap) for gap in gaps[:-1]]

    def score(matches: list[re.Match[str] | None]) -> tuple[int, int]:
        found = [match for match in matches if match]
        return len(found), sum(not match["gap"] for match in found)

    follows = score(trailing) > score(leading)
    # Where dashes part the words, a dash before a number may not be a minus sign.
    dashed = any(gap.endswith("-") for gap in gaps[:-1]) or (follows and "_" not in text)
    for index, (label, match) in enumerate(
        zip(labels, trailing if follows else leading, strict=True)
    ):
        if match:
            words = match[0] + label if follows else label + match[0]
            statement.add(label, _value(label, match, dashed), words)
            gap = index + (not follows)
            gaps[gap] = gaps[gap][: match.start()] + "_" + gaps[gap][match.end() :]
    _add_unlabelled(statement, [match for gap in gaps for match in _BARE.finditer(gap)])
    return statement


def _value(label: str, match: re.Match[str], dashed: bool) -> float | None:
    digits, unit, sign = match["digits"], match["unit"] or "", match["sign"]
    exponent = exponent_of(label, unit)
    negative = sign not in (None, "+")
    doubtful = (
        exponent is None
        or re.fullmatch(r"0\d+", digits)
        or (label[0] == "i" and not unit)
        or (sign == "-" and not match.groupdict().get("gap") and dashed)
        or (sign == "-" and quantity_of(label) in ("v2", "i2"))
    )
    magnitude = re.sub("[pv]", ".", digits)
    value = scaled(f"-{magnitude}" if negative else magnitude, exponent or 0)
    # No gate stands at 250 V, so that is millivolts, or a decimal point was left out.
    return None if doubtful or (quantity_of(label) == "v1" and abs(value) > 20) else value


def _add_unlabelled(statement: Statement, found: list[re.Match[str]]) -> None:
    """Vendors name a file by its output's bias alone, as in part_3V_60mA."""
    stated = {quantity_of(name) for name in statement.values} | set(statement.unclear)
    amps = [match for match in found if match["unit"].endswith("a")]
    volts = [match for match in found if match["unit"].endswith("v")]
    sole_current = len(amps) == 1 and amps[0]["unit"] == "ma" and not amps[0]["sign"]
    if amps and "i2" not in stated:
        statement.add("i2", _value("i2", amps[0], True) if sole_current else None, amps[0][0])
    if volts and "v2" not in stated:
        clear = sole_current and len(volts) == 1 and not volts[0]["sign"]
        statement.add("v2", _value("v2", volts[0], True) if clear else None, volts[0][0])
