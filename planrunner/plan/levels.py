"""When two spellings are the same level, and the order of levels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal

# A spreadsheet's `1.23457E+11` has lost digits, so only its small powers are plain.
_PLAIN_NUMBER = re.compile(
    r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+|\d(\.\d+)?(e[+-][01]|E[+-]0)\d)", re.ASCII
)
ODD_SPACES = "\u00a0\u2009\u202f\u200b\ufeff"
_ODD_SPACE = re.compile(f"[{ODD_SPACES}]")
_DIGITS_OF_A_DIAGNOSIS = 3
_BAND = re.compile(r"[<>≤≥]?=? ?\d+(\.\d+)?( ?\+| ?(-|–|to) ?<?\d+(\.\d+)?)?")
_DIGITS = re.compile(r"(\d+(?:\.\d+)?)", re.ASCII)
_BEFORE_NUMBER = re.compile(
    r"(?P<stem>.*?)"
    r"((?P<below><=?|≤|[(\[]-inf,|\b(under|below|less than|fewer than|younger than|up to))"
    r"|(?P<above>>=?|≥|\b(over|above|more than|older than|at least))|[(\[])?"
    r"(?(2) *)(?P<minus>(?<![\w.])[-−])?",
    re.DOTALL,
)


def is_plain_number(text: str) -> bool:
    """Return whether a level is a number. A code with leading zeros, such as `010`, is text."""
    return bool(_PLAIN_NUMBER.fullmatch(text))


def tidy_text(text: str) -> str:
    """Return text without stray spaces at its ends, with plain spaces inside and
    composed accents.
    """
    return unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", text).replace("\r\n", "\n")).strip(
        " \t\r\n"
    )


def same_level(text: str) -> str:
    """Return the spelling that all forms of one level share: trimmed, composed, and `1`
    for `1.0`.
    """
    if text.isascii() and text.isdigit():
        return text
    text = tidy_text(text)
    if not is_plain_number(text):
        return text
    digits = format(Decimal(text), "f")
    digits = digits.rstrip("0").rstrip(".") if "." in digits else digits
    return "0" if digits == "-0" else digits


def same_name(text: str) -> str:
    """Return `same_level` of a name in a plan, except that what may be a code, such as `250.10`,
    stays as it is.
    """
    level = same_level(text)
    may_be_code = "." in level or len(level) == _DIGITS_OF_A_DIAGNOSIS
    return tidy_text(text) if may_be_code else level


def level_named(name: str, levels: Sequence[str]) -> str | None:
    """Return the level that a plan's name stands for: as it is written, as a number, or in any
    case.
    """
    for form in (tidy_text, same_level, lambda text: same_level(text).casefold()):
        if len(found := [level for level in levels if form(level) == form(name)]) == 1:
            return found[0]
    return None


def labels_by_level(labels: Mapping[str, str]) -> dict[str, str]:
    """Return a plan's labels as `label_of` looks them up. Twins such as `1.1` and `1.10` stay
    apart.
    """
    uses = Counter(map(same_level, labels))
    return {
        name if uses[same_level(name)] > 1 else same_level(name): label
        for name, label in labels.items()
    }


def label_of(labels: Mapping[str, str], level: str) -> str | None:
    """Return the label of a level, however the level is spelt."""
    return labels.get(level, labels.get(same_level(level)))


def is_band(level: str) -> bool:
    """Return whether a level is a number or a range of numbers, such as `<5`, `5-9` or `20+`."""
    return bool(_BAND.fullmatch(level)) or is_plain_number(level)


def natural_order(level: str) -> tuple[object, ...]:
    """Return a sort key that puts `site 2` before `site 10`, and `<5` before `5-14`
    before `15+`.
    """
    if is_plain_number(level):
        return (("", Decimal(level), 0), level)
    parts = _DIGITS.split(level.casefold())
    numbers = [*map(Decimal, parts[1::2]), Decimal("-Infinity")]
    first, *rest = zip(parts[::2], numbers, strict=True)
    start = _band_start(*first) if rest else (*first, 0)
    return ((*start, *(item for pair in rest for item in pair)), level)


def _band_start(words: str, number: Decimal) -> tuple[str, Decimal, int]:
    """Return the words before a level's first number, that number, and on which side of it the band
    lies.
    """
    found = _BEFORE_NUMBER.fullmatch(words)
    assert found is not None
    side = -1 if found["below"] else 1 if found["above"] else 0
    if found["minus"] and found["stem"] and not found[2]:
        return words, number, 0
    return found["stem"], -number if found["minus"] else number, side


def spelled(value: object) -> str:
    """Write a stored value as the text that a plan would name it by."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else format(Decimal(f"{value:.15g}"), "f")
    return str(value)
