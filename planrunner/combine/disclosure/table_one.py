"""Table 1 from protected counts, and from means that describe enough people."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planrunner.combine.disclosure.cells import Cells
from planrunner.combine.disclosure.rounding import shown
from planrunner.core.formatting import places_for
from planrunner.core.participants import TableOne, TableOneCell, TableOneVariable
from planrunner.data.analysis_data import AnalysisData, Moments
from planrunner.data.sample import MISSING, Sample
from planrunner.plan.blocks.readers import Disclosure
from planrunner.plan.study import Analysis
from planrunner.stats.descriptive import difference_of_means, difference_of_shares
from planrunner.stats.numeric import Array


def protected_table_one(
    analysis: Analysis, data: AnalysisData, rule: Disclosure
) -> TableOne | None:
    """Return Table 1 of the raw data, protected, or None if it would be empty.

    Its columns are cases and controls in a case-control study, and else the exposure's levels.
    """
    cells = Cells.of(analysis, data.sample, rule)
    exposure = [analysis.exposure.variable] if analysis.is_case_control else []
    names = (*exposure, *analysis.confounders, *analysis.modifiers, *analysis.table_one)
    variables = []
    for name in dict.fromkeys(names):
        if name in data.table_one_moments:
            variables.append(_numeric(name, data.table_one_moments[name], rule))
        elif name in cells.factors:
            variables.append(_categorical(analysis, cells, name))
        elif name in (sample := data.table_one_samples.get(name, data.sample)).factors:
            variables.append(_categorical(analysis, _cells_by(analysis, sample, name, rule), name))
    if not variables:
        return None
    return TableOne(
        by="outcome" if analysis.is_case_control else "exposure",
        unit="people" if cells.counts_people else "person_time",
        columns=("controls", "cases") if analysis.is_case_control else analysis.exposure.levels,
        totals=tuple(size or None for size in _sizes(analysis, cells, cells.everyone())),
        variables=tuple(variables),
    )


def _cells_by(analysis: Analysis, sample: Sample, name: str, rule: Disclosure) -> Cells:
    """Return a table for a variable that the finest one lacks, no finer than Table 1 shows it."""
    cells = Cells.by(sample, analysis.exposure.variable, [name], rule)
    if not cells.counts_people:
        return cells
    counts = np.zeros_like(cells.counts)
    if analysis.is_case_control:  # All levels of the exposure are put with the reference.
        width = len(cells.exposure_levels)
        counts[:, ::width] = cells.counts.reshape(2, -1, width).sum(axis=2)
    else:  # Non-cases are put with the cases.
        counts[0] = cells.counts.sum(axis=0)
    return replace(cells, counts=counts)


def _sizes(analysis: Analysis, cells: Cells, keep: Array) -> list[float]:
    """Return how much of some groups is shown in each column, with 0 where all is hidden."""
    if analysis.is_case_control:
        cases, controls = cells.totals(keep)
        return [controls, cases]
    levels = range(len(cells.exposure_levels))
    columns = [keep & cells.having(cells.exposure, code) for code in levels]
    if not cells.counts_people:
        return [cells.summed(column, {}).person_time or 0 for column in columns]
    return [sum(cells.totals(column)) for column in columns]


def _categorical(analysis: Analysis, cells: Cells, name: str) -> TableOneVariable:
    """Return a category's rows. A level that is hidden in every column is left out, name too."""
    factor = cells.factors[name]
    sizes = {
        factor.levels[code]: _sizes(analysis, cells, cells.having(name, code))
        for code in np.unique(factor.codes[factor.codes != MISSING])
    }
    sizes = {level: row for level, row in sizes.items() if any(row)}
    missing = _sizes(analysis, cells, cells.having(name, MISSING))
    columns = np.array(list(sizes.values()), float).reshape(-1, len(missing)).T
    return TableOneVariable(
        variable=name,
        levels={
            level: tuple(
                TableOneCell(count=size, share=size / column.sum()) if size else TableOneCell()
                for size, column in zip(row, columns, strict=True)
            )
            for level, row in sizes.items()
        },
        missing=tuple(TableOneCell(count=size or None) for size in missing),
        standardized_differences=tuple(
            difference_of_shares(columns[0], column)
            if len(sizes) > 1 and columns[0].all() and column.all()
            else None
            for column in columns[1:]
        ),
    )


def _rests_on_few(moments: Moments, rule: Disclosure) -> bool:
    """Return whether there are few values, or whole ones of which all but a few may be the same.

    By the Cauchy-Schwarz inequality, at least (Σx)² / Σx² of the values are not zero.
    """
    if not shown(moments.known, rule) or not moments.variance > 0:
        return True
    total, spread = moments.known * moments.mean, (moments.known - 1) * moments.variance
    if not math.isclose(total, round(total), abs_tol=1e-6):
        return False
    fewest_not_zero = total**2 / (spread + total * moments.mean)
    return spread <= rule.hide_up_to or 0 < fewest_not_zero < rule.hide_up_to + 0.5


def _numeric(name: str, columns: Sequence[Moments], rule: Disclosure) -> TableOneVariable:
    """Return means and standard deviations, to the second digit of the largest deviation."""
    given = [None if _rests_on_few(moments, rule) else moments for moments in columns]
    largest = max((math.sqrt(moments.variance) for moments in given if moments), default=0)
    places = places_for(largest, 2, 0)
    cells = [
        TableOneCell(mean=round(m.mean, places), sd=round(math.sqrt(m.variance), places))
        if m
        else TableOneCell()
        for m in given
    ]
    return TableOneVariable(
        variable=name,
        numeric=tuple(cells),
        missing=tuple(TableOneCell(count=shown(m.missing, rule) or None) for m in columns),
        standardized_differences=tuple(_difference(cells[0], cell) for cell in cells[1:]),
    )


def _difference(first: TableOneCell, second: TableOneCell) -> float | None:
    """Return the standardized difference of two rounded means, so that it adds no digit."""
    if first.mean is None or second.mean is None or first.sd is None or second.sd is None:
        return None
    return difference_of_means((first.mean, second.mean), (first.sd**2, second.sd**2))
