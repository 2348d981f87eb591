"""The query's fine groups → the coarser, ordered ones that one step works on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planrunner.data.old_groups import OldSample, Scatter, Sums
from planrunner.data.query.measurements import Measured
from planrunner.data.query.outcome_counts import Sampled, Tallied
from planrunner.data.sample import Factor, Sample, combined_codes
from planrunner.stats.numeric import Array, share

_ROUNDING = 1e-12


def regrouped(
    keep: Array,
    rows: Array,
    tallied: Tallied,
    factors: Mapping[str, Factor],
    numbers: Mapping[str, Array],
    own: Sequence[Array] = (),
    own_start: Array | None = None,
) -> Sample:
    """The kept groups, merged where they agree on every factor, number and `own` value.

    The first of `own`, if there is one, is each person's own person-time.
    """
    sampled, factors_apart = tallied.sampled, list(factors.values())
    if sampled:
        units = (
            sampled.design.strata if sampled.design.clusters is None else sampled.design.clusters
        )
        factors_apart.append(Factor(tuple(map(str, range(units.max() + 1))), units))
    apart = [*numbers.values(), *own, *(sampled.alike if sampled else ())]
    if sampled and tallied.competing is not None:
        apart.append(tallied.competing > 0)
    if own_start is not None:
        apart.append(own_start)
    order, starts = _runs(combined_codes(factors_apart, len(keep))[keep], (v[keep] for v in apart))
    merge = _Merge(np.flatnonzero(keep)[order], starts)
    first, non_case_time = merge.first, None
    if tallied.time and tallied.is_by_outcome:
        non_case_time = merge.total([np.where(tallied.cases > 0, 0.0, p) for p in tallied.time])
    is_first = None if rows.all() else rows > 0  # a row that was split counts in its first piece
    return Sample(
        factors={name: Factor(f.levels, f.codes[first]) for name, f in factors.items()},
        numbers={name: column[first] for name, column in numbers.items()},
        rows=merge.total([rows]),
        cases=merge.total([tallied.cases]),
        non_cases=None if tallied.non_cases is None else merge.total([tallied.non_cases]),
        time=merge.total(tallied.time) if tallied.time else None,
        own_time=own[0][first] if own else None,
        non_case_time=non_case_time,
        values=merge.sums(tallied.values),
        sample=merge.sample(sampled, is_first) if sampled else None,
        competing=None if tallied.competing is None else merge.total([tallied.competing]),
        own_start=None if own_start is None else own_start[first],
        entering=None if is_first is None else merge.total([tallied.sizes * is_first]),
        scatter=merge.scatter(tallied),
    )


def _runs(key: Array, numbers: Iterable[Array]) -> tuple[Array, Array]:
    """The order by the key and then each number, and where each run of equal rows starts in it.

    A number is sorted only among the rows that are still tied, which soon are few.
    """
    order = np.argsort(key)
    is_start = np.concatenate([[True], np.diff(key[order]) != 0, [True]])
    for column in numbers:
        tied = np.flatnonzero(~(is_start[:-1] & is_start[1:]))
        distinct, ranks = np.unique(column[order[tied]], return_inverse=True)
        finer = np.cumsum(is_start[tied]) * len(distinct) + ranks
        within = np.argsort(finer)
        order[tied] = order[tied[within]]
        is_start[tied[1:]] |= np.diff(finer[within]) != 0
    return order, np.flatnonzero(is_start[:-1])


@dataclass(frozen=True)
class _Merge:
    """The fine groups in `order`, of which a merged one begins at each of the `starts`."""

    order: Array
    starts: Array

    @cached_property
    def first(self) -> Array:
        return np.asarray(self.order[self.starts])

    def total(self, parts: Sequence[Array]) -> Array:
        first, *others = (part[self.order] for part in parts)
        if len(self.starts) < len(self.order):
            first, *others = (np.add.reduceat(part, self.starts) for part in (first, *others))
        return np.asarray(sum(others, first))

    def sums(self, measured: Measured | None) -> Sums | None:
        if measured is None:
            return None
        return Sums(measured.centre, self.total(measured.first), self.total(measured.second))

    def scatter(self, tallied: Tallied) -> Scatter | None:
        if not (tallied.scatter and tallied.time):
            return None
        rows, coarse, fine, *reciprocals = tallied.scatter
        whole = self.total([coarse, fine])
        squares = whole - share(self.total([tallied.cases]) ** 2, self.total(tallied.time))
        squares[squares <= _ROUNDING * whole] = 0.0
        return Scatter(self.total([rows]), squares, self.total(reciprocals))

    def sample(self, sampled: Sampled, is_first: Array | None) -> OldSample:
        sizes = (*sampled.cases, *(sampled.non_cases or ()))
        people = self.total([sampled.design.people])
        return OldSample(
            design=replace(sampled.design.where(self.first), people=people),
            cases=self.total(sampled.cases),
            non_cases=self.total(sampled.non_cases) if sampled.non_cases else None,
            time=self.total(sampled.time) if sampled.time else None,
            values=self.sums(sampled.values),
            entering=None if is_first is None else self.total([p * is_first for p in sizes]),
        )
