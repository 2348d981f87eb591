"""Turns the spellings in the data into the levels of a variable."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from planrunner.data.parsing.dates import spellings_of_dates
from planrunner.data.sql.table import Column
from planrunner.errors import suggest
from planrunner.plan.levels import is_plain_number, same_level, tidy_text

_TRUTHS = {"true": ("1", "yes", "y"), "false": ("0", "no", "n")}
_WHOLE_WITH_COMMA = re.compile(r"[+-]?\d+,00?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+", re.ASCII)
# As Excel writes them in English, and the commonest in German, French, Spanish and Dutch.
SPREADSHEET_ERRORS = (
    "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!",
    "#NV", "#WERT!", "#BEZUG!", "#ZAHL!", "#VALEUR!", "#NOM?", "#NOMBRE!", "#N/D", "#¡DIV/0!",
    "#¡VALOR!", "#¡REF!", "#N/B", "#DEEL/0!", "#WAARDE!",
)  # fmt: skip

# R writes a factor with the levels 0, 1, 2 as those labels on the codes 1, 2, 3.
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*|,[0-9]{1,2})?|\.[0-9]+)([eE][+-][0-9]{2})?")
_IN_THOUSANDS = re.compile(r"[0-9]{1,3}([, ][0-9]{3})+")


def alike_words(text: str) -> list[str]:
    """Return the text in lower case, then its twins: `true` goes with `1`, `yes` and `y`."""
    word = text.lower()
    return [word, *_TRUTHS.get(word, ()), *(t for t, words in _TRUTHS.items() if word in words)]


class UnknownLevelError(Exception):
    """A spelling fits none of the levels that the plan names."""

    def __init__(self, levels: "Levels", spelling: str) -> None:
        super().__init__(spelling)
        self.message = f"'{levels.variable}' holds '{spelling}', which is {levels.complaint}"
        named = f"{suggest(spelling, levels.named, 'levels named')}"
        self.hint = f"{named} {levels.remedy}".strip()
        if any(same_level(name) == same_level(spelling) for name in levels.named):
            self.hint = (
                "The column writes one number in two ways, so its values are taken for codes."
                f" {levels.remedy} If they are numbers, use a variable with the formula COLUMN * 1."
            )


@dataclass
class Levels:
    """The levels that one key of a plan names for a variable."""

    variable: str
    named: Mapping[str, str]
    """As the plan spells it → the level that it becomes."""
    complaint: str = ""
    """Empty where other levels are welcome."""
    remedy: str = ""
    merges_codes: bool = False
    """Whether to name only one of `1.5` and `1.50` says that they are one level."""
    merged: dict[str, str] = field(default_factory=dict)

    @cached_property
    def _exact(self) -> dict[str, str]:
        return {same_level(name): name for name in self.named}

    @cached_property
    def _written(self) -> dict[str, str]:
        return {tidy_text(name): name for name in self.named}

    @property
    def tells_twins_apart(self) -> bool:
        """Whether two names are one number, as `250.1` and `250.10` are."""
        new = set(map(tidy_text, self.named.values()))
        return len(self._exact) < len(self._written) or len(set(map(same_level, new))) < len(new)

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for spelling, name in self._exact.items():
            folded.setdefault(spelling.casefold(), []).append(name)
        return folded

    def name_for(self, spellings: Sequence[str], as_written: bool = False) -> str | None:
        """Return the name that fits one of a value's spellings exactly, or is the only near fit."""
        for spelling in spellings:
            if spelling in self._written:
                return self._written[spelling]
            if spelling in self._exact and not as_written:
                return self._exact[spelling]
        for spelling in spellings:
            word, (_, *twins) = spelling.casefold(), alike_words(spelling)
            fits = self._folded.get(word) or [n for t in twins for n in self._folded.get(t, [])]
            if is_plain_number(spelling) and as_written:
                number = same_level(spelling)
                fits = [n for n in self.named if self.merges_codes and same_level(n) == number]
            if len(fits) == 1:
                self.merged[spelling] = fits[0]
                return fits[0]
        return None

    def apply(self, spellings: Sequence[str], as_written: bool) -> Sequence[str]:
        """Return the spellings of the level that a value becomes."""
        name = self.name_for(spellings, as_written)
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
    is_plan_wide: bool = False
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

    @cached_property
    def _dates(self) -> str:
        return spellings_of_dates(self.active)

    def apply(self, spellings: Sequence[str], as_written: bool) -> Sequence[str]:
        """Return nothing for a missing value, and otherwise its spellings."""
        spared, exact, folded = self._lookup
        # A code for every column does not mean the hidden code of a label that is a number.
        shows_a_number = self.is_plan_wide and is_plain_number(spellings[0])
        for spelling in spellings[:1] if shows_a_number else spellings:
            if as_written and is_plain_number(spelling):
                if spelling in self.codes and spelling not in self.spared:
                    return ()
                if "." in (spelling := same_level(spelling)):
                    continue
            if spelling in spared:
                return spellings
            if spelling in exact or (self._dates and re.fullmatch(self._dates, spelling.lower())):
                return ()
            if spelling.casefold() in folded:
                self.merged[spelling] = "missing"
                return ()
        return spellings


Recoding = Levels | MissingCodes


def spellings_of(
    text: str, labels: Mapping[str, str], decimal: str | None, as_written: bool = False
) -> Sequence[str]:
    """Return the names that a stored value goes by, with its label first if it has one.

    An empty value has none.
    """
    spell = tidy_text if as_written else same_level
    code = spell(text)
    if (_DECIMAL_COMMA if decimal == "," else _WHOLE_WITH_COMMA).fullmatch(code):
        return spell(code.replace(",", ".")), code
    if code in labels:
        return spell(labels[code]), code
    return (code,) if code else ()


def general_missing(
    column: Column, codes: Sequence[str], spared: Sequence[str] = ()
) -> MissingCodes:
    """Return what is missing in any column: the plan's codes, and a spreadsheet's errors."""
    errors = SPREADSHEET_ERRORS if column.kind == "text" else ()
    return MissingCodes(column.name, (*codes, *errors), spared, is_plan_wide=True)


def recoded(spellings: Sequence[str], steps: Sequence[Recoding], as_written: bool) -> str | None:
    """Return the level after every step, or None for a missing value."""
    level = spellings[0] if spellings else None
    spell = tidy_text if as_written else same_level
    for step in steps:
        if not (after := step.apply(spellings, as_written) if spellings else ()):
            return None
        if after is not spellings:
            level, spellings = after[0], [spell(after[0]), *after[1:]]
    return level


def number_in(label: str) -> float | None:
    """Return the number that a label is, if there is no doubt of it."""
    label = label.replace("−", "-")
    return float(label.replace(",", ".")) if _NUMBER.fullmatch(label) else None


def hidden_code(labels: Mapping[str, str]) -> str | None:
    """Return the first code whose label is a number other than itself."""
    for code, label in labels.items():
        number = float(code) if is_plain_number(code) else number_in(code)
        if number_in(label) not in (None, number):
            return code
        if _IN_THOUSANDS.fullmatch(label) and float(re.sub("[, ]", "", label)) != number:
            return code
    return None


def labels_of_codes(labels: Mapping[str, str]) -> dict[str, str]:
    """Return the labels for the report. A level that is both a code and a label stays as it is."""
    shown = set(map(same_level, labels.values()))
    return {
        code: label
        for code, label in labels.items()
        if code not in shown or same_level(label) == code
    }
