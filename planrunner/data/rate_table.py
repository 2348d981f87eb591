"""A table of outside rates."""

from collections.abc import Mapping
from dataclasses import dataclass

from planrunner.data.origin import Origin
from planrunner.plan.levels import is_plain_number


@dataclass(frozen=True)
class RateColumn:
    """One of the columns by which rates are given, such as age or sex."""

    name: str
    levels: tuple[str, ...]
    edges: tuple[float, ...]
    """The levels as rising numbers. Empty unless they all are numbers."""

    @property
    def word(self) -> str:
        """The first level that is no number."""
        return next(level for level in self.levels if not is_plain_number(level))


@dataclass(frozen=True)
class RateTable:
    """Outside rates, by the levels of some columns."""

    name: str
    columns: Mapping[str, RateColumn]
    rates: Mapping[tuple[int, ...], float]
    """A position among each column's levels → the rate, as the table gives it."""
    origin: Origin
