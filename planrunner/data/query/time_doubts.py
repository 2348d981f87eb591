"""Gathers the doubts about time that whole rows show."""

from collections.abc import Iterator

import numpy as np

from planrunner.data.query.cut_doubts import CutDoubts
from planrunner.data.query.expected import RatesRequest
from planrunner.data.query.gap_doubts import ClusterGaps, gap_doubts
from planrunner.data.query.origin_doubts import OriginDoubts, origins_of
from planrunner.data.query.outcome_counts import Tally
from planrunner.data.query.people import PersonKeys, PersonRows
from planrunner.data.query.rate_doubts import FixedColumnDoubts
from planrunner.data.query.sampling import SamplingRequest
from planrunner.data.query.span_doubts import EntryDoubts, SpanDoubts
from planrunner.data.query.splitting import Timeline
from planrunner.data.query.time_signs import Signs
from planrunner.data.query.variables import Variables
from planrunner.data.sample import Sample
from planrunner.data.sql.query import QueryAnswer
from planrunner.doubts import Doubt
from planrunner.stats.numeric import Array


class TimeDoubts:
    """Made before a query that is not split runs, to add its flags."""

    def __init__(
        self,
        variables: Variables,
        timeline: Timeline,
        tally: Tally,
        keys: PersonKeys | None,
        rates: RatesRequest | None,
        sampling: SamplingRequest | None,
    ) -> None:
        self._signs = signs = Signs(variables.selection, timeline.span)
        self._keys = keys
        people = f"({tally.cases} + {tally.non_cases})" if tally.non_cases else ""
        self._span, self._entries = SpanDoubts(signs, people), EntryDoubts(signs, keys)
        self._origins = [OriginDoubts(signs, origin) for origin in origins_of(variables, timeline)]
        exposing = signs.study.clocks.among(signs.analysis.exposure.names)
        self._cuts = [CutDoubts(signs, timeline, clock) for clock in exposing]
        self._columns = [
            FixedColumnDoubts(signs, rates, column, keys)
            for name, column in (rates.table.columns.items() if rates else ())
            if rates and not signs.study.clocks.of(name)
        ]
        self._gaps = None
        if sampling and sampling.sampling.cluster and signs.time.entry and not keys:
            self._gaps = ClusterGaps(signs, [part.key for part in sampling.categories.values()])

    def find(
        self, answer: QueryAnswer, keep: Array, sample: Sample, rows: PersonRows | None
    ) -> Iterator[Doubt]:
        """`keep` marks the analysed groups."""
        yield from self._span.find(answer, keep)
        yield from self._entries.find(answer, keep, rows)
        for origin in self._origins:
            yield from origin.find(answer, keep)
        for cuts in self._cuts:
            yield from cuts.find(answer, np.where(keep, sample.cases, 0.0))
        for column in self._columns:
            yield from column.find(answer, keep, rows)
        if self._keys and rows:
            yield from gap_doubts(self._signs, answer, self._keys, rows)
        if self._gaps and (clusters := sample.design.clusters) is not None:
            yield from self._gaps.find(answer, keep, clusters)
