"""Values that by convention stand for no time at all, and lie far from the rest of their column."""

import datetime
from dataclasses import dataclass

import numpy as np

from planrunner.data.parsing.values import EPOCH
from planrunner.data.query.anniversaries import YEAR
from planrunner.data.query.time_signs import Example, Signs
from planrunner.data.sql.query import QueryAnswer
from planrunner.data.sql.table import Kind
from planrunner.stats.numeric import Array

STANDS_APART = "a common placeholder, far from all its other values"
_GAP, _GAP_OF_ONE_ROW = 0.25, 2.0
"""How far a placeholder lies from the other values, as a multiple of their range."""


def _days(dates: str) -> tuple[float, ...]:
    return tuple((datetime.datetime.fromisoformat(date) - EPOCH).days for date in dates.split())


@dataclass(frozen=True)
class Convention:
    """Placeholders on one side of the true values, the nearest first."""

    values: tuple[float, ...]
    kind: Kind
    least_gap: float = 0.0

    @property
    def side(self) -> int:
        """It is 1 where they lie above the true values, and -1 below."""
        return 1 if self.values[-1] > self.values[0] else -1

    def may_be_true(self, value: float) -> bool:
        """Tell whether one row may well hold a value in earnest."""
        return self.kind == "number" or value in _RECENT_ZEROS


# Unix, which west of Greenwich shows the day before; then SAS and Stata.
_RECENT_ZEROS = _days("1970-01-01 1969-12-31 1960-01-01")
_ZEROS = _RECENT_ZEROS + _days("1904-01-01 1901-01-01 1900-01-01 1899-12-31 1899-12-30")
EARLY_DATES = Convention(_ZEROS, "date", 20 * YEAR)
NEVER_DATES = Convention(_ZEROS, "date", 10 * YEAR)
LATE_DATES = Convention(
    _days(
        "2038-01-19 2049-12-31 2050-01-01 2050-12-31 2079-06-06"
        " 2099-01-01 2099-09-09 2099-12-31 2100-01-01 2100-12-31"
    ),
    "date",
    10 * YEAR,
)
CODES = Convention((888, 998, 999, 999.9, 999.99, 8888, 9998, 9999, 99999, 999999), "number")
CODES_OF_YEARS = Convention((99, 99.9, *CODES.values), "number")


class Placeholders:
    """Keeps a column's conventional values apart in the query, and asks for the others' range."""

    def __init__(self, signs: Signs, name: str, sql: str, convention: Convention) -> None:
        self.signs, self.name, self.sql, self.convention = signs, name, sql, convention
        query, values = signs.query, convention.values
        whole = query.dialect.floor(sql) if convention.kind == "date" else sql
        arms = " ".join(f"when {signs.number(v)} then {k}" for k, v in enumerate(values, 1))
        # One comparison spares most rows the list.
        is_near = f"{whole} {'>=' if convention.side > 0 else '<='} {signs.number(values[0])}"
        self._key = query.key(f"case when {is_near} then case {whole} {arms} else 0 end else 0 end")
        self._ends = [query.aggregate(end, sql) for end in ("min", "max")]

    def find(self, answer: QueryAnswer, keep: Array) -> Example | None:
        """Return a row with the nearest placeholder that stands apart, among the analysed ones."""
        convention, places = self.convention, answer.numbers(self._key)
        for place in np.unique(places[keep & (places > 0)]).astype(int):
            holds, value = keep & (places == place), convention.values[place - 1]
            others = np.concatenate(
                [answer.numbers(end)[keep & (places < place)] for end in self._ends]
            )
            if self._stands_apart(value, answer.rows()[holds].sum(), others[~np.isnan(others)]):
                shown = {self.name: self.sql}
                return self.signs.example(answer, holds, [self._key], shown, convention.kind)
        return None

    def _stands_apart(self, value: float, rows: float, others: Array) -> bool:
        convention = self.convention
        if not len(others):
            return False
        gap = (convention.side * (value - others)).min()
        # Follow-up runs from 0, so long times that are all alike still have a wide range.
        spread = others.max() - others.min(initial=0 if convention.kind == "number" else np.inf)
        share = _GAP_OF_ONE_ROW if rows == 1 and convention.may_be_true(value) else _GAP
        return bool(gap > max(convention.least_gap, share * spread))
