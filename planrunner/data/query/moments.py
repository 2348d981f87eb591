"""Means and variances for Table 1, summed by the engine."""

import numpy as np

from planrunner.data.analysis_data import Moments
from planrunner.data.query.outcome_counts import Tally
from planrunner.data.query.precision import is_rough
from planrunner.data.sample import Sample
from planrunner.data.sql.query import QueryAnswer
from planrunner.stats.numeric import Array

_ROUNDING = 1e-14


class Summary:
    """One numeric variable. A row weighs as many people as it stands for, else its person-time.

    Values are summed as they are. Where that loses the variance, `collect` sets `is_rough`, and the
    next query sums that column's distances from its mean.
    """

    def __init__(self, tally: Tally, number: str, name: str) -> None:
        self.tally, query = tally, tally.query
        self.is_rough = False
        self._key = tally.selection.analysis.id, name
        self._learnt = tally.selection.scope.reader.centres
        self._centres = dict(self._learnt.get(self._key, {}))
        self._lacks = query.flag(f"{number} is null")
        if not tally.cases:
            weights = [tally.people or "1"]
        else:
            weights = [tally.cases, tally.non_cases] if tally.non_cases else [tally.own_time]
        distances = {0.0: number} | {
            centre: query.let(f"{number} - {query.dialect.number(centre)}")
            for centre in self._centres.values()
        }
        self._sums = {
            centre: [
                [query.exact_sum(f"{w} * {x}"), query.exact_sum(f"{w} * {x} * {x}")]
                for w in weights
            ]
            for centre, x in distances.items()
        }

    def collect(
        self, answer: QueryAnswer, sample: Sample, columns: list[tuple[Array, bool | None]]
    ) -> tuple[Moments, ...]:
        """Each column is some groups, and their cases (True), non-cases (False) or everyone."""
        if self.tally.non_cases:
            weights = [sample.cases, sample.non_cases]
        else:
            weights = [sample.sizes]
        found = []
        for position, (groups, of_cases) in enumerate(columns):
            centre = self._centres.get(position, 0.0)
            parts = range(len(weights))
            if of_cases is not None and self.tally.category:
                groups = groups & ((sample.cases > 0) == of_cases)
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
                    for half in self._sums[centre][p][power]
                )
                for power in (0, 1)
            )
            mean = first / known if known else np.nan
            spread = second - first * mean
            if known > 1 and position not in self._centres and is_rough(first, second, spread):
                self._learnt.setdefault(self._key, {})[position] = float(mean)
                self.is_rough = True
            spread = spread if spread > _ROUNDING * second else 0.0
            variance = spread / (known - 1) if known > 1 else np.nan
            found.append(
                Moments(float(known), float(missing), float(centre + mean), float(variance))
            )
        return tuple(found)
