"""Table 1: who was analysed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from planrunner.core.participants import TableOne, TableOneCell, TableOneVariable
from planrunner.data.analysis_data import AnalysisData, Moments
from planrunner.data.sample import MISSING, Factor, Sample
from planrunner.plan.study import Analysis
from planrunner.stats import balance
from planrunner.stats.numeric import Array
from planrunner.stats.quantiles import quantiles, weighted_quantiles

_QUARTILES = np.array([0.25, 0.5, 0.75])


class _Column(NamedTuple):
    """How much of each group belongs in it. The two differ under a sampling design alone."""

    counts: Array
    weights: Array


def _columns(analysis: Analysis, groups: Sample) -> list[Array]:
    """For each column of Table 1, how much of each group belongs in it."""
    if analysis.is_case_control and groups.non_cases is not None:
        return [groups.non_cases, groups.cases]
    codes = groups.factors[analysis.exposure.variable].codes
    return [np.where(codes == k, groups.sizes, 0.0) for k in range(len(analysis.exposure.levels))]


def _shares(counts: Array, weights: Array) -> list[TableOneCell]:
    shares = weights / weights.sum() if weights.sum() else [None] * len(weights)
    return [TableOneCell(count=n, share=share) for n, share in zip(counts, shares, strict=True)]


def _categorical(name: str, factor: Factor, columns: Sequence[_Column]) -> TableOneVariable:
    def tally(amounts: Iterable[Array]) -> Array:
        return np.array([np.bincount(factor.codes + 1, a, len(factor.levels) + 1) for a in amounts])

    table = tally(column.counts for column in columns)
    missing, used = table[:, 0], np.flatnonzero(table[:, 1:].any(axis=0))
    counts, weights = table[:, used + 1], tally(column.weights for column in columns)[:, used + 1]
    levels = [factor.levels[code] for code in used]
    return TableOneVariable(
        variable=name,
        levels=dict(zip(levels, zip(*map(_shares, counts, weights), strict=True), strict=True)),
        missing=tuple(TableOneCell(count=count) for count in missing),
        standardized_differences=tuple(
            balance.difference_of_shares(weights[0], row) for row in weights[1:]
        ),
        overall=dict(zip(levels, _shares(counts.sum(axis=0), weights.sum(axis=0)), strict=True)),
    )


def _together(columns: Sequence[Moments]) -> Moments:
    known = [column for column in columns if column.known]
    size = sum(column.known for column in known)
    mean = sum(c.known * c.mean for c in known) / size if size else math.nan
    within = sum((c.known - 1) * c.variance for c in known if c.known > 1)
    between = sum(c.known * (c.mean - mean) ** 2 for c in known)
    variance = (within + between) / (size - 1) if size > 1 else math.nan
    return Moments(size, sum(column.missing for column in columns), mean, variance)


def _numeric(
    name: str, moments: Sequence[Moments], quartiles: Sequence[tuple[float, ...]] = ()
) -> TableOneVariable:
    """Both are those of each column, and then of everyone."""
    columns = moments[:-1]
    *cells, overall = (
        TableOneCell(
            count=c.known,
            mean=c.mean,
            sd=math.sqrt(c.variance),
            quartiles=quartiles[k] if quartiles else (),
        )
        for k, c in enumerate(moments)
    )
    first = columns[0]
    return TableOneVariable(
        variable=name,
        numeric=tuple(cells),
        missing=tuple(TableOneCell(count=c.missing) for c in columns),
        standardized_differences=tuple(
            balance.difference_of_means((first.mean, c.mean), (first.variance, c.variance))
            for c in columns[1:]
        ),
        overall={"": overall},
    )


def _moments(values: Array, column: _Column) -> Moments:
    known = ~np.isnan(values)
    size, missing = float(column.counts[known].sum()), float(column.counts[~known].sum())
    if not size:
        return Moments(size, missing, math.nan, math.nan)
    mean = float(np.average(values[known], weights=column.weights[known]))
    spread = float(np.average((values[known] - mean) ** 2, weights=column.weights[known]))
    return Moments(size, missing, mean, spread * size / (size - 1) if size > 1 else math.nan)


def _quartiles(values: Array, column: _Column, is_weighted: bool) -> tuple[float, ...]:
    if not (keep := ~np.isnan(values) & (column.counts > 0)).any():
        return ()
    method = weighted_quantiles if is_weighted else quantiles
    return tuple(method(values[keep], column.weights[keep], _QUARTILES))


def _of_groups(analysis: Analysis, groups: Sample, name: str) -> TableOneVariable:
    """A number of only zeros and ones counts as a category."""
    columns = list(map(_Column, _columns(analysis, groups), _columns(analysis, groups.weighted)))
    if name not in groups.numbers:
        return _categorical(name, groups.factors[name], columns)
    values = groups.numbers[name]
    if name not in analysis.medians and np.isin(values[~np.isnan(values)], (0, 1)).all():
        codes = np.nan_to_num(values, nan=MISSING).astype(np.int64)
        return _categorical(name, Factor(("0", "1"), codes), columns)
    columns.append(_Column(groups.sizes, groups.weighted.sizes))
    is_weighted = bool(analysis.sampling and analysis.sampling.weight)
    return _numeric(
        name,
        [_moments(values, column) for column in columns],
        [_quartiles(values, c, is_weighted) for c in columns if name in analysis.medians],
    )


def table_one(
    analysis: Analysis, data: AnalysisData, further: Mapping[str, Sample] | None = None
) -> TableOne | None:
    """By case status in a case-control study, else by exposure. None if it would be empty.

    `further` are other variables of the same people, each with the groups that hold it.
    """
    further, variables = further or {}, []
    own = analysis.exposure.names if analysis.is_case_control else ()
    described = (*analysis.confounders, *analysis.modifiers, *further, *analysis.table_one)
    for name in dict.fromkeys([*own, *described, *analysis.medians]):
        held = (data.table_one_groups.get(name), data.groups, further.get(name))
        if name in data.table_one_moments:
            moments = data.table_one_moments[name]
            variables.append(_numeric(name, [*moments, _together(moments)]))
        elif groups := next((g for g in held if g and name in {**g.factors, **g.numbers}), None):
            variables.append(_of_groups(analysis, groups, name))
    if not variables:
        return None
    return TableOne(
        by="outcome" if analysis.is_case_control else "exposure",
        unit="person_time" if data.groups.non_cases is None else "people",
        columns=("controls", "cases") if analysis.is_case_control else analysis.exposure.levels,
        totals=tuple(column.sum() for column in _columns(analysis, data.groups)),
        variables=tuple(variables),
    )
