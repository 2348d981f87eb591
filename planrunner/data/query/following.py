"""How long people were followed, and how their follow-up ended."""

import math

import numpy as np

from planrunner.data.analysis_data import Followed
from planrunner.data.query.categories import Category
from planrunner.data.query.outcome_counts import Tally
from planrunner.data.query.people import PersonRows
from planrunner.data.query.splitting import Timeline
from planrunner.data.sample import Factor, Sample
from planrunner.data.sql.query import QueryAnswer
from planrunner.stats.descriptive import quantiles
from planrunner.stats.numeric import Array

_QUARTILES = np.array([0.25, 0.5, 0.75])


class FollowUpRequest:
    """For rows of people, in a query that is not split."""

    def __init__(
        self, tally: Tally, timeline: Timeline, exposure: Category | None, own_time: str | None
    ) -> None:
        """`own_time` is the key of each row's person-time, if the query has one anyway."""
        query, study = tally.query, tally.selection.scope.plan.study
        self._own_time, self._exposure = own_time, exposure
        counted = f"case when {tally.people} > 0 then {tally.own_time} end"
        sampling = tally.selection.analysis.sampling
        self._is_weighted = bool(sampling and sampling.weight)
        self._longest = query.aggregate("max", counted if tally.people else tally.own_time)
        exposing = study.clocks.of(exposure.name) if exposure else None
        self._last_band = query.key(timeline.last_band(exposing)) if exposing else None
        self._on_cut = {
            clock.name: query.flag(timeline.leaves_on_cut(clock))
            for clock in timeline.clocks
            if clock == exposing or study.variables[clock.defined_by].never
        }

    def collect(
        self,
        answer: QueryAnswer,
        sample: Sample,
        exposure: Factor,
        keep: Array,
        rows: PersonRows | None,
    ) -> Followed:
        last = rows.ends(keep)[1] if rows else keep
        sizes, time = sample.sizes, sample.person_time
        held, at_exit = self._levels(answer, exposure)
        competing = sample.competing
        endings = [sample.cases, competing, sizes - sample.cases - competing]
        own, people, repeaters = None, sizes[keep], 0
        if rows:
            _, persons = np.unique(rows.people[keep], return_inverse=True)
            own, people = np.bincount(persons, time[keep]), np.ones(persons.max() + 1)
            repeaters = int((np.bincount(persons, sample.cases[keep]) > 1).sum())
            ever = [len(np.unique(rows.people[keep & level])) for level in held]
        else:
            own = answer.numbers(self._own_time)[keep] if self._own_time else None
            ever = [sizes[keep & level].sum() for level in held]
        longest = (
            own.max() if rows and own is not None else answer.numbers(self._longest, 0)[keep].max()
        )
        weights, mean = people, None
        if self._is_weighted:
            weighted = sample.weighted.sizes
            # A person has the weight of their last row.
            weights = np.bincount(persons, (weighted * last)[keep]) if rows else weighted[keep]
            whole = sample.weighted.person_time[keep].sum() if own is None else own @ weights
            mean = float(whole / weights.sum())
        on_cut = {name: last & answer.flags(flag) for name, flag in self._on_cut.items()}
        return Followed(
            people=float(people.sum()),
            time=math.fsum(time[keep]),
            longest=float(longest),
            quartiles=()
            if own is None or not people.any()
            else tuple(quantiles(own[people > 0], weights[people > 0], _QUARTILES)),
            weighted_mean=mean,
            ever=tuple(map(float, ever)),
            endings=np.array([np.bincount(at_exit[last], e[last], len(held)) for e in endings]).T,
            repeaters=repeaters,
            is_fixed=not (rows or self._last_band),
            on_cut={
                name: (float(sizes[own].sum()), float(sample.cases[own].sum()))
                for name, own in on_cut.items()
                if sizes[own].any()
            },
        )

    def _levels(self, answer: QueryAnswer, exposure: Factor) -> tuple[list[Array], Array]:
        """For each level of the exposure, the groups that pass through it; and each one's last."""
        if not (self._last_band and self._exposure):
            return [exposure.codes == k for k in range(len(exposure.levels))], exposure.codes
        first, last = (answer.numbers(key, 0) for key in (self._exposure.key, self._last_band))
        held, at_exit = (
            [np.zeros(len(answer), bool) for _ in exposure.levels],
            exposure.codes.copy(),
        )
        for band in range(int(last.max()) + 1):
            if (level := self._exposure.value.level_or_none(band)) in exposure.levels:
                code = exposure.levels.index(level)
                held[code] |= (first <= band) & (band <= last)
                at_exit[last == band] = code
        return held, at_exit
