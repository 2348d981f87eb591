"""Groups → counts by level of the exposure and stratum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from planrunner.core.participants import Arm
from planrunner.data.counts import MISSING, Array, Factor, Groups, combined_codes
from planrunner.methods.sampled_cells import SampledCells
from planrunner.methods.timed_cells import TimedCells
from planrunner.plan.question_blocks import Exposure
from planrunner.stats.few_clusters import Placement
from planrunner.stats.means import MeanTables, merged_squares
from planrunner.stats.numeric import share
from planrunner.stats.tables import Tables
from planrunner.stats.timed_risks import Risks, RiskTables

_ROUNDING = 1e-14


@dataclass(frozen=True)
class Strata:
    """Arrays of levels of the exposure (the reference first) × strata.

    Only strata with someone in them have a column, except that there is always one.
    """

    factors: dict[str, Factor]
    cases: Array
    people: Array | None
    time: Array | None
    sums: Array | None = None
    """Of a measured outcome's values."""
    squares: Array | None = None
    """Of their deviations from each cell's mean."""
    weighted: "Strata | None" = None
    """With `sampled`, under a sampling design. The rest stays unweighted."""
    sampled: SampledCells | None = None
    timed: TimedCells | None = None
    """Where risks are those at a time."""

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.factors)

    def levels(self, stratum: int) -> dict[str, str]:
        return {name: f.levels[f.codes[stratum]] for name, f in self.factors.items()}

    def sizes(self, on_time: bool) -> Array:
        sizes = self.time if on_time else self.people
        assert sizes is not None  # the plan's checks see to that
        return sizes

    def tables(self, level: int, on_time: bool) -> Tables:
        """One exposed level against the reference."""
        if self.timed and not on_time:
            return self.timed.tables(level)
        counts = self.tables_of((level, slice(None)), (0, slice(None)), on_time)
        return self.sampled.tables(level, counts) if self.sampled else counts

    def tables_of(self, exposed: Any, unexposed: Any, on_time: bool) -> Tables:
        """Of any cells, each side given as an index of the arrays."""
        sizes = self.sizes(on_time)
        if self.timed and not on_time:
            risks = self.timed.risks
            both = Risks.stacked(risks.of(exposed), risks.of(unexposed))
            return RiskTables.of(both, self.timed.crude)
        if self.sums is None or self.squares is None:
            cases = self.cases[exposed], self.cases[unexposed]
            return Tables(*cases, sizes[exposed], sizes[unexposed], on_time)
        return MeanTables(
            self.sums[exposed],
            self.sums[unexposed],
            sizes[exposed],
            sizes[unexposed],
            exposed_squares=self.squares[exposed],
            unexposed_squares=self.squares[unexposed],
        )

    def all_cases(self, on_time: bool) -> float:
        """At every level. For risks at a time, as many as there would be without censoring."""
        if self.timed and not on_time:
            return float(self.timed.crude.implied_cases.sum())
        return float(self.cases.sum())

    def arm(self, level: int, stratum: int | None = None) -> Arm:
        """Those at one level of the exposure, in one stratum or in all.

        Under a sampling design the counts are unweighted, and the risk, rate or mean weighted.
        """
        if self.timed:
            own = (self.timed.crude if stratum is None else self.timed.risks).of(
                (level, stratum or 0)
            )
            by_then = {"risk": float(own.values), "cases_by_then": round(float(own.cases))}
            return Arm.model_validate(dict(self._arm(level, stratum)) | by_then)
        if self.weighted is None:
            return self._arm(level, stratum)
        counted, weighted = self._arm(level, stratum), self.weighted._arm(level, stratum)
        values = weighted.model_dump(include={"risk", "rate", "mean"})
        if self.weighted.squares is not None and (people := counted.people or 0) > 1:
            size, squares = self.weighted._spread(level, stratum)
            values["sd"] = math.sqrt(squares / size * people / (people - 1))
        return Arm.model_validate(dict(counted) | values)

    def _spread(self, level: int, stratum: int | None) -> tuple[float, float]:
        """The people, and their squared deviations from their mean."""
        assert self.sums is not None and self.squares is not None
        where = (level, slice(None) if stratum is None else stratum)
        columns = self.sums, self.sizes(on_time=False), self.squares
        sums, sizes, within = (np.atleast_1d(column[where]) for column in columns)
        return float(sizes.sum()), float(merged_squares(sums, sizes, within, axis=0))

    def _arm(self, level: int, stratum: int | None) -> Arm:
        where = (level, slice(None) if stratum is None else stratum)
        cases = float(self.cases[where].sum())
        people, time = (
            None if a is None else float(a[where].sum()) for a in (self.people, self.time)
        )
        if self.sums is not None and self.squares is not None and people is not None:
            _, squares = self._spread(level, stratum)
            return Arm(
                cases=0,
                people=round(people),
                mean=float(self.sums[where].sum()) / people if people else None,
                sd=math.sqrt(squares / (people - 1)) if people > 1 else None,
            )
        return Arm(
            cases=round(cases),
            non_cases=None if people is None else round(people - cases),
            people=None if people is None else round(people),
            person_time=time,
            risk=cases / people if people else None,
            rate=cases / time if time else None,
        )


def occupied(groups: Groups) -> Groups:
    """Without the groups that stand for nobody."""
    sizes = [s for s in (groups.cases, groups.non_cases, groups.time) if s is not None]
    keep = np.any([size > 0 for size in sizes], axis=0)
    return groups if keep.all() else groups.where(keep)


def stratified(groups: Groups, by: str, variables: Sequence[str]) -> Strata:
    """Cross the levels of `by`, as a rule the exposure, with every combination of `variables`."""
    groups = occupied(groups)
    factors = [groups.factors[name] for name in variables]
    _, first, stratum = np.unique(
        combined_codes(factors, len(groups.cases)), return_index=True, return_inverse=True
    )
    rows = groups.factors[by]
    shape = (len(rows.levels), max(len(first), 1))

    own = {
        name: Factor(f.levels, f.codes[first]) for name, f in zip(variables, factors, strict=True)
    }
    cells = rows.codes * shape[1] + stratum
    strata = _summed(groups, own, cells, shape)
    if groups.risk_at:
        return replace(strata, timed=TimedCells(groups, cells, shape))
    if not groups.sample:
        return strata
    weighted = _summed(groups.weighted, own, cells, shape)
    sampled = SampledCells(groups, cells, shape, Placement(groups.sample.design, rows.codes))
    return replace(strata, weighted=weighted, sampled=sampled)


def _summed(
    groups: Groups, factors: dict[str, Factor], cells: Array, shape: tuple[int, int]
) -> Strata:
    def table(values: Array) -> Array:
        return np.bincount(cells, values, shape[0] * shape[1]).reshape(shape).astype(float)

    people = None if groups.non_cases is None else table(groups.sizes)
    sums = squares = None
    if (values := groups.values) and people is not None:
        distances, second = table(values.first), table(values.second)
        squares = second - distances * share(distances, people)
        squares[squares <= _ROUNDING * second] = 0.0
        sums = distances + values.centre * people
    time = None if groups.time is None else table(groups.time)
    return Strata(factors, table(groups.cases), people, time, sums, squares)


def arms_of(groups: Groups, exposure: Exposure) -> dict[str, Arm]:
    strata = stratified(groups, exposure.variable, ())
    return {level: strata.arm(code) for code, level in enumerate(exposure.levels)}


def set_apart(groups: Groups, keep: Array) -> Groups:
    """With a factor without a name, whose second level holds the groups to `keep`."""
    inside = Factor(("others", "kept"), keep.astype(np.int64))
    return replace(groups, factors={**groups.factors, "": inside})


def complete(groups: Groups, names: Sequence[str]) -> Groups:
    """The groups that lack none of these variables, nor the origin of a model's time scale."""
    keep = np.ones(len(groups.cases), bool)
    if groups.own_start is not None:
        keep = ~np.isnan(groups.own_start)
    for name in names:
        keep &= (
            groups.factors[name].codes != MISSING
            if name in groups.factors
            else ~np.isnan(groups.numbers[name])
        )
    return groups if keep.all() else groups.where(keep)
