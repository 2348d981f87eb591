"""The finest table of an analysis: as it is, as it is published, and as a reader would guess it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planrunner.combine.disclosure.counts import all_shown, shown, shown_time
from planrunner.data.counts import MISSING, Array, Factor, Groups, combined_codes
from planrunner.methods.matched.patterns import set_patterns
from planrunner.methods.strata import Strata, stratified
from planrunner.plan.audit_blocks import Disclosure
from planrunner.plan.study import Analysis
from planrunner.results.release import Counted
from planrunner.results.stratified import SetPattern

_PRIOR_CELLS = 2
"""The hidden cells of a group are guessed to hold as much as this many that are half full."""


def shown_sets(analysis: Analysis, groups: Groups, rule: Disclosure) -> list[SetPattern]:
    """The patterns of matched sets that are not hidden, with their rounded numbers."""
    sets = stratified(groups, analysis.exposure.variable, [analysis.matched_set or ""])
    return [
        pattern.model_copy(update={"sets": count})
        for pattern in set_patterns(sets.tables(1, on_time=False))
        if (count := shown(pattern.sets, rule))
    ]


@dataclass(frozen=True)
class Cells:
    """A group is one level of the exposure in one stratum, even if no one is in it."""

    rule: Disclosure
    exposure: str
    factors: Mapping[str, Factor]
    counts: Array
    """Cases and, where the data count them, non-cases × groups."""
    time: Array | None
    sets: Sequence[SetPattern] | None = None
    """The patterns of matched sets that are shown, of which the published counts are then sums."""

    @classmethod
    def of(cls, analysis: Analysis, groups: Groups, rule: Disclosure) -> "Cells":
        exposure = analysis.exposure
        names = [] if analysis.matched_set else [*analysis.confounders, *analysis.modifiers]
        strata = stratified(groups, exposure.variable, list(dict.fromkeys(names)))
        levels, width = strata.cases.shape
        factors = {
            name: Factor(f.levels, np.repeat(f.codes if len(f.codes) else [MISSING], levels))
            for name, f in strata.factors.items()
        }
        factors[exposure.variable] = Factor(exposure.levels, np.tile(np.arange(levels), width))
        counts = [strata.cases]
        if strata.people is not None:
            counts.append(strata.people - strata.cases)
        return cls(
            rule=rule,
            exposure=exposure.variable,
            factors=factors,
            counts=np.stack([part.T.ravel() for part in counts]),
            time=None if strata.time is None else strata.time.T.ravel(),
            sets=shown_sets(analysis, groups, rule) if analysis.matched_set else None,
        )

    @property
    def counts_people(self) -> bool:
        return len(self.counts) == 2

    @cached_property
    def published(self) -> Array:
        if self.sets is None:
            return all_shown(self.counts, self.rule)
        counts = np.zeros_like(self.counts)
        for p in self.sets:
            counts[0, :2] += p.sets * (p.cases - p.exposed_cases), p.sets * p.exposed_cases
            counts[1, :2] += p.sets * (p.controls - p.exposed_controls), p.sets * p.exposed_controls
        return counts

    @cached_property
    def published_time(self) -> Array:
        """Only beside counts that are all shown: cases are followed for less, so it counts them."""
        assert self.time is not None
        people = self.counts.sum(axis=0), self.published.sum(axis=0)
        times = np.vectorize(shown_time, otypes=[float])(
            self.time, *(people if self.counts_people else (1, 1))
        )
        return np.where(self.hidden.any(axis=0), 0.0, times)

    @cached_property
    def hidden(self) -> Array:
        """Among matched sets, a pattern that is hidden hides a part of every count."""
        sizes = {(p.cases, p.controls) for p in self.sets or ()}
        patterns = sum((cases + 1) * (controls + 1) for cases, controls in sizes)
        return np.asarray((self.published == 0) | (len(self.sets or ()) < patterns))

    @cached_property
    def empty(self) -> Array:
        """The groups with no one in them, which a reader may know to be impossible."""
        nobody = self.counts.sum(axis=0) == 0
        return np.asarray(nobody if self.time is None else nobody & (self.time == 0))

    @cached_property
    def guess(self) -> Array:
        """The published counts, and small ones for the hidden, since those are easiest to solve."""
        guess, most = self.published.copy(), self.rule.hide_up_to
        for code in range(len(self.factors[self.exposure].levels)):
            own = self.having(self.exposure, code)
            for row, hidden in zip(guess, self.hidden, strict=True):
                unknown = own & hidden & ~self.empty
                row[unknown] = _PRIOR_CELLS * most / 2 / max(unknown.sum(), _PRIOR_CELLS)
        return guess

    def having(self, variable: str, code: int) -> Array:
        return np.asarray(self.factors[variable].codes == code)

    def everyone(self) -> Array:
        return np.ones(self.counts.shape[1], bool)

    def named_levels(self, variable: str) -> Iterator[tuple[int, str]]:
        """Even the name of a level that few people have must not come out."""
        factor = self.factors[variable]
        for code in np.unique(factor.codes[factor.codes != MISSING]).tolist():
            if any(self.totals(self.having(variable, code))):
                yield code, factor.levels[code]

    def totals(self, keep: Array) -> list[int]:
        """The cases and non-cases of some groups. A sum of what is shown tells nothing more."""
        return [int(row[keep].sum()) for row in self.published]

    def counted(self, keep: Array, levels: Mapping[str, str]) -> Counted:
        totals = self.totals(keep)
        time = 0.0 if self.time is None else float(f"{self.published_time[keep].sum():.12g}")
        return Counted(
            levels=dict(levels),
            cases=totals[0] or None,
            non_cases=(totals[1] or None) if self.counts_people else None,
            person_time=time or None,
        )

    def listed(self) -> Iterator[Counted]:
        """The groups of each stratum that has a count to show."""
        width = len(self.factors[self.exposure].levels)
        showable = self.published.any(axis=0).reshape(-1, width).any(axis=1)
        for group in np.flatnonzero(np.repeat(showable, width)):
            levels = {
                name: "(missing)" if f.codes[group] == MISSING else f.levels[f.codes[group]]
                for name, f in self.factors.items()
            }
            yield self.counted(np.array([group]), levels)

    def view(self, variables: Sequence[str], keep: Array, by: str = "") -> "View":
        """The table of some groups by `variables` and by the exposure, unless `by` is given."""
        rows = self.factors[by or self.exposure]
        groups = np.flatnonzero(keep & (rows.codes != MISSING))
        factors = {
            n: Factor(self.factors[n].levels, self.factors[n].codes[groups]) for n in variables
        }
        _, first, column = np.unique(
            combined_codes(list(factors.values()), len(groups)),
            return_index=True,
            return_inverse=True,
        )
        return View(
            cells=self,
            groups=groups,
            slots=rows.codes[groups] * len(first) + column,
            shape=(len(rows.levels), len(first)),
            factors={name: Factor(f.levels, f.codes[first]) for name, f in factors.items()},
        )

    @cached_property
    def time_each(self) -> Array:
        """The follow-up of one person in each group, as near as a reader knows it."""
        assert self.time is not None
        people = self.counts.sum(axis=0)
        is_shown = ~self.hidden.any(axis=0)
        known = is_shown if is_shown.any() else self.everyone()
        overall = self.time[known].sum() / max(people[known].sum(), 1)
        return np.where(~is_shown, overall, self.time / np.maximum(people, 1))


@dataclass(frozen=True)
class View:
    """A coarser table, and the slot of it into which each of some groups falls."""

    cells: Cells
    groups: Array
    slots: Array
    shape: tuple[int, int]
    factors: dict[str, Factor]

    @property
    def has_hidden(self) -> bool:
        return bool(self.cells.hidden[:, self.groups].any())

    def against(self, row: int) -> "View":
        """Without the rows before this one, which becomes the reference."""
        slots = self.slots - row * self.shape[1]
        shape = (self.shape[0] - row, self.shape[1])
        return View(self.cells, self.groups[slots >= 0], slots[slots >= 0], shape, self.factors)

    def _summed(self, values: Array) -> Array:
        size = self.shape[0] * self.shape[1]
        return np.bincount(self.slots, values[self.groups], size).reshape(self.shape).astype(float)

    def strata(self, counts: Array) -> Strata:
        """This table, if the finest one held `counts`."""
        cells, people = self.cells, counts.sum(axis=0)
        time = cells.time
        if time is not None and cells.counts_people:
            time = cells.time_each * people
        return Strata(
            self.factors,
            self._summed(counts[0]),
            self._summed(people) if cells.counts_people else None,
            None if time is None else self._summed(time),
        )

    def rounded(self) -> Strata:
        """This table as sums of the published one, for a view without a hidden count."""
        cells = self.cells
        people = self._summed(cells.published.sum(axis=0)) if cells.counts_people else None
        time = None if cells.time is None else self._summed(cells.published_time)
        return Strata(self.factors, self._summed(cells.published[0]), people, time)
