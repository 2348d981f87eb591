"""Spellings in the data → the levels of a variable."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from planrunner.errors import suggest
from planrunner.plan.levels import same_level

_TRUTHS = {"true": ("1", "yes", "y"), "false": ("0", "no", "n")}
_WHOLE_WITH_COMMA = re.compile(r"[+-]?\d+,00?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+", re.ASCII)


def alike_words(text: str) -> list[str]:
    """The text in lower case, then its twins: `true` goes with `1`, `yes` and `y`."""
    word = text.lower()
    return [word, *_TRUTHS.get(word, ()), *(t for t, words in _TRUTHS.items() if word in words)]


class UnknownLevelError(Exception):
    """A spelling fits none of the levels that the plan names."""

    def __init__(self, levels: "Levels", spelling: str) -> None:
        super().__init__(spelling)
        self.message = f"'{levels.variable}' holds '{spelling}', which is {levels.complaint}"
        named = f"{suggest(spelling, levels.named, 'levels named')}"
        self.hint = f"{named} {levels.remedy}".strip()


@dataclass
class Levels:
    """The levels that one key of a plan names for a variable."""

    variable: str
    named: Mapping[str, str]
    """As the plan spells it → the level that it becomes."""
    complaint: str = ""
    """Empty where other levels are welcome."""
    remedy: str = ""
    merged: dict[str, str] = field(default_factory=dict)

    @cached_property
    def _exact(self) -> dict[str, str]:
        return {same_level(name): name for name in self.named}

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for spelling, name in self._exact.items():
            folded.setdefault(spelling.casefold(), []).append(name)
        return folded

    def name_for(self, spellings: Sequence[str]) -> str | None:
        """The name that fits one of a value's spellings: exactly, or else as the only near fit."""
        for spelling in spellings:
            if spelling in self._exact:
                return self._exact[spelling]
        for spelling in spellings:
            word, (_, *twins) = spelling.casefold(), alike_words(spelling)
            fits = self._folded.get(word) or [n for t in twins for n in self._folded.get(t, [])]
            if len(fits) == 1:
                self.merged[spelling] = fits[0]
                return fits[0]
        return None

    def apply(self, spellings: Sequence[str]) -> Sequence[str]:
        """The spellings of the level that a value becomes."""
        name = self.name_for(spellings)
        if name is None and self.complaint:
            raise UnknownLevelError(self, spellings[0])
        if name is None:
            return spellings
        return (name, *spellings) if self.named[name] == name else (self.named[name],)


@dataclass
class MissingCodes:
    """Codes that mean missing, unless the plan names them as levels."""

    variable: str
    codes: Sequence[str]
    spared: Sequence[str] = ()
    merged: dict[str, str] = field(default_factory=dict)

    @cached_property
    def active(self) -> tuple[str, ...]:
        """The codes that no level of the same spelling overrides."""
        spared = {same_level(level).casefold() for level in self.spared}
        return tuple(code for code in self.codes if same_level(code).casefold() not in spared)

    @cached_property
    def _lookup(self) -> tuple[set[str], set[str], set[str]]:
        spared = set(map(same_level, self.spared))
        return (
            spared,
            set(map(same_level, self.codes)),
            {same_level(c).casefold() for c in self.active},
        )

    def apply(self, spellings: Sequence[str]) -> Sequence[str]:
        """Nothing for a missing value, else its spellings."""
        spared, exact, folded = self._lookup
        for spelling in spellings:
            if spelling in spared:
                return spellings
            if spelling in exact:
                return ()
            if spelling.casefold() in folded:
                self.merged[spelling] = "missing"
                return ()
        return spellings


Recoding = Levels | MissingCodes


def spellings_of(text: str, labels: Mapping[str, str], decimal: str | None) -> Sequence[str]:
    """The names that a stored value goes by: its label first, if it has one.

    None if it is empty.
    """
    code = same_level(text)
    if (_DECIMAL_COMMA if decimal == "," else _WHOLE_WITH_COMMA).fullmatch(code):
        return same_level(code.replace(",", ".")), code
    if code in labels:
        return same_level(labels[code]), code
    return (code,) if code else ()


def recoded(spellings: Sequence[str], steps: Sequence[Recoding]) -> str | None:
    """The level after every step, or None for a missing value."""
    level = spellings[0] if spellings else None
    for step in steps:
        if not (after := step.apply(spellings) if spellings else ()):
            return None
        if after is not spellings:
            level, spellings = after[0], [same_level(after[0]), *after[1:]]
    return level
