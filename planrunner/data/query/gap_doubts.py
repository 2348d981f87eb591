"""Spells that seem to name their last day, and not the moment when they end."""

from collections.abc import Iterator, Sequence

import numpy as np

from planrunner.data.query.people import PersonKeys, PersonRows
from planrunner.data.query.splitting import SAME_MOMENT
from planrunner.data.query.time_signs import Example, Signs, as_yaml, quoted
from planrunner.data.sql.query import QueryAnswer
from planrunner.doubts import Doubt
from planrunner.stats.numeric import Array

_FEWEST_GAPS = 10
"""In another unit than days, so many gaps of exactly 1 are needed to rule out chance."""
_ROUNDING = 1e-6


def gap_doubts(
    signs: Signs, answer: QueryAnswer, keys: PersonKeys, rows: PersonRows
) -> Iterator[Doubt]:
    """Yield the doubt where `data.person` ties the spells together."""
    earlier, later = rows.order[:-1], rows.order[1:]
    goes_on = rows.people[earlier] == rows.people[later]
    skips_one = goes_on & (np.abs(rows.entry[later] - rows.exit[earlier] - 1) <= SAME_MOMENT)
    if _are_most(signs, skips_one.sum(), goes_on.sum()):
        faulty = np.zeros(len(answer), bool)
        faulty[later[skips_one]] = True
        known_by = [keys.category.key, keys.entry]
        yield _doubt(signs, signs.example(answer, faulty, known_by, signs.span.required))


class ClusterGaps:
    """Sees the gaps in sums alone, where only a cluster ties the spells together.

    If each of n spells starts a day after the last, then n - 1 days between the first entry and
    the last exit belong to none of them.
    """

    def __init__(self, signs: Signs, keys: Sequence[str]) -> None:
        """The `keys` tell one cluster from another."""
        self.signs, self._keys, query, span = signs, keys, signs.query, signs.span
        self._first = query.aggregate("min", span.entry)
        self._last = query.aggregate("max", span.exit)
        self._time = query.aggregate("sum", f"{span.exit} - {span.entry}")

    def find(self, answer: QueryAnswer, keep: Array, clusters: Array) -> Iterator[Doubt]:
        """`clusters` numbers the cluster of each group."""
        signs, own, size = self.signs, clusters[keep], clusters.max() + 1
        first, last = np.full((2, size), np.nan)
        np.fmin.at(first, own, answer.numbers(self._first)[keep])
        np.fmax.at(last, own, answer.numbers(self._last)[keep])
        time = np.bincount(own, answer.numbers(self._time)[keep], size)
        gaps = np.maximum(np.bincount(own, answer.rows()[keep], size) - 1, 0)
        skips = (gaps > 0) & (np.abs(last - first - time - gaps) <= _ROUNDING)
        # Two people of one cluster can follow each other by chance.
        if gaps[skips].sum() >= _FEWEST_GAPS and _are_most(signs, gaps[skips].sum(), gaps.sum()):
            faulty = keep & skips[clusters]
            yield _doubt(signs, signs.example(answer, faulty, self._keys, signs.span.required))


def _is_in_days(signs: Signs) -> bool:
    return signs.span.kind == "date" or signs.unit == "days"


def _are_most(signs: Signs, skips: float, gaps: float) -> bool:
    return bool(2 * skips > gaps and (_is_in_days(signs) or skips >= _FEWEST_GAPS))


def _doubt(signs: Signs, example: Example) -> Doubt:
    when, step = ("on the day", "day") if _is_in_days(signs) else ("one unit of time", "unit")
    formula = as_yaml(f"{quoted(signs.time.exit or '')} + 1")
    return Doubt(
        id="gaps_between_spells",
        at=("person_time",),
        sign=f"most spells start {when} after the last one ended, so each loses a {step} at risk",
        evidence=example.evidence,
        mend=f"If a spell includes its last {step}, add the variable 'left: {{formula:"
        f" {formula}}}', and write 'exit: left'.",
    )
