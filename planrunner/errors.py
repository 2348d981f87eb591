"""The one family of errors. Each names the place and the cause, and maps to an exit status."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_WORD_BREAK = re.compile(r"[\s_-]+")
_MOST_CHOICES = 20
_LONGEST_EXCERPT = 200


def printable(text: str) -> str:
    """Return one line of text with control characters spelled out, so that it cannot steer a
    terminal.
    """
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def _slips(first: str, second: str) -> int:
    """Count the letters to add, drop, change or swap to turn one word into the other."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            ways = [rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other)]
            if i > 1 and j > 1 and (first[i - 2], letter) == (other, second[j - 2]):
                ways.append(rows[-2][j - 2] + 1)
            row.append(min(ways))
        rows.append(row)
    return rows[-1][-1]


def _is_misspelling(word: str, choice: str) -> bool:
    """Return whether each word is near its like.

    Whole names are not compared, since `odds_difference` is no slip for `risk_difference`.
    """
    parts, others = (_WORD_BREAK.split(text) for text in (word, choice))
    if len(parts) != len(others):
        return _slips("".join(parts), "".join(others)) <= 1
    return all(
        _slips(part, other) <= (2 if max(len(part), len(other)) > 6 else 1)
        for part, other in zip(parts, others, strict=True)
    )


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` is a misspelling of, if there is one."""
    folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold()[:_LONGEST_EXCERPT]
    close = difflib.get_close_matches(word, folded, n=5, cutoff=0.7)
    return next((folded[choice] for choice in close if _is_misspelling(word, choice)), None)


def suggest(word: str, choices: Iterable[str], noun: str = "choices") -> str:
    """Return a hint that offers the nearest choice or, when none is near, lists the choices."""
    options = list(choices)
    if close := nearest(word, options):
        return f"Did you mean '{close}'?"
    more = len(options) - _MOST_CHOICES
    if more > 0:
        alike = difflib.get_close_matches(word[:_LONGEST_EXCERPT], options, n=5)
        options = list(dict.fromkeys([*alike, *options]))
    listed = ", ".join(options[:_MOST_CHOICES]) + (f" and {more} more" if more > 0 else "")
    return f"The {noun} are: {listed}." if options else ""


@dataclass(frozen=True)
class Problem:
    """One mistake: what is wrong, where, the line itself, and what to do about it."""

    message: str
    file: str | None = None
    line: int | None = None
    excerpt: str = ""
    hint: str = ""

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        lines = [f"{place}: {self.message}" if place else self.message]
        if self.excerpt:
            cut = "…" if len(self.excerpt) > _LONGEST_EXCERPT else ""
            lines.append(f"  {self.line} | {self.excerpt[:_LONGEST_EXCERPT]}{cut}")
        lines += [f"  {line}" for line in self.hint.split("\n") if line]
        return "\n".join(printable(line) for line in lines)


class PlanrunnerError(Exception):
    """Base of every error that planrunner raises on purpose. `problems` lists the mistakes."""

    exit_status: ClassVar[int]

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)


class PlanError(PlanrunnerError):
    """The plan or the request is wrong."""

    exit_status = 2


class DataError(PlanrunnerError):
    """The data are unreadable or do not fit the plan."""

    exit_status = 3


class SetupError(PlanrunnerError):
    """The environment failed: a missing library, a full disk, an unreachable engine."""

    exit_status = 4
