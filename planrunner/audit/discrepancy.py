"""What `verify` and `diff` report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_MOST_LISTED = 8


@dataclass(frozen=True)
class Discrepancy:
    """One kind of difference, with its instances. One that does not fail is only mentioned."""

    headline: str
    details: tuple[str, ...] = ()
    fails: bool = True


def any_fails(discrepancies: Iterable[Discrepancy]) -> bool:
    """Return True if one of them is more than a note."""
    return any(discrepancy.fails for discrepancy in discrepancies)


def first_few(lines: Sequence[str]) -> tuple[str, ...]:
    """Return the first lines of a long list, and a last line that counts the rest."""
    more = len(lines) - _MOST_LISTED
    if more <= 1:
        return tuple(lines)
    return (*lines[:_MOST_LISTED], f"and {more:,} more")
