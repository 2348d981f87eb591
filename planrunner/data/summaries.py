"""Means and variances for Table 1, summed by the engine."""

import numpy as np

from planrunner.data.counts import Array, Moments
from planrunner.data.query import Answer
from planrunner.data.tallies import Tallied, Tally


class Summary:
    """One numeric variable. A row weighs as many people as it stands for, else its person-time."""

    def __init__(self, tally: Tally, number: str) -> None:
        self.tally, query = tally, tally.query
        self._lacks = query.flag(f"{number} is null")
        if tally.category:
            weights = [tally.people or "1"]
        else:
            weights = [tally.cases, tally.non_cases] if tally.non_cases else [tally.own_time]
        self._sums = [
            [query.exact_sum(f"{w} * {number}"), query.exact_sum(f"{w} * {number} * {number}")]
            for w in weights
        ]

    def collect(
        self, answer: Answer, tallied: Tallied, columns: list[tuple[Array, bool | None]]
    ) -> tuple[Moments, ...]:
        """Each column is some groups, and their cases (True), non-cases (False) or everyone."""
        if tallied.non_cases is None:
            assert tallied.time is not None
            weights = [tallied.time[0] + tallied.time[1]]
        elif self.tally.category:
            weights = [tallied.cases + tallied.non_cases]
        else:
            weights = [tallied.cases, tallied.non_cases]
        found = []
        for groups, of_cases in columns:
            parts = range(len(weights))
            if of_cases is not None and self.tally.category:
                groups = groups & ((tallied.cases > 0) == of_cases)
            elif of_cases is not None:
                parts = range(1) if of_cases else range(1, 2)
            lacks = answer.flags(self._lacks)
            known, missing = (
                sum(weights[p][groups & m].sum() for p in parts) for m in (~lacks, lacks)
            )
            first, second = (
                sum(
                    answer.numbers(half, 0)[groups].sum()
                    for p in parts
                    for half in self._sums[p][power]
                )
                for power in (0, 1)
            )
            mean = first / known if known else np.nan
            spread = second - first * mean
            variance = spread * (spread > 1e-14 * second) / (known - 1) if known > 1 else np.nan
            found.append(Moments(float(known), float(missing), float(mean), float(variance)))
        return tuple(found)
