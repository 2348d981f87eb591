"""Table 1 from protected counts, and from means that describe enough people."""

import math
from collections.abc import Sequence

import numpy as np

from planrunner.combine.disclosure.cells import Cells
from planrunner.combine.disclosure.counts import shown
from planrunner.core.formatting import places_for
from planrunner.core.participants import TableOne, TableOneCell, TableOneVariable
from planrunner.data.counts import MISSING, AnalysisData, Array, Groups, Moments
from planrunner.plan.audit_blocks import Disclosure
from planrunner.plan.study import Analysis
from planrunner.stats import balance


def protected_table_one(analysis: Analysis, data: AnalysisData, cells: Cells) -> TableOne | None:
    """By case status in a case-control study, else by exposure. None if it would be empty."""
    own = [analysis.exposure.variable] if analysis.is_case_control else []
    variables = []
    for name in dict.fromkeys(
        [*own, *analysis.confounders, *analysis.modifiers, *analysis.table_one]
    ):
        if name in data.table_one_moments:
            variables.append(_numeric(name, data.table_one_moments[name], cells.rule))
        elif name in cells.factors:
            variables.append(_categorical(analysis, cells, name))
        elif name in (groups := data.table_one_groups.get(name, data.groups)).factors:
            variables.append(_categorical(analysis, _cells_by(analysis, groups, name, cells), name))
    if not variables:
        return None
    return TableOne(
        by="outcome" if analysis.is_case_control else "exposure",
        unit="people" if cells.counts_people else "person_time",
        columns=("controls", "cases") if analysis.is_case_control else analysis.exposure.levels,
        totals=tuple(size or None for size in _sizes(analysis, cells, cells.everyone())),
        variables=tuple(variables),
    )


def _cells_by(analysis: Analysis, groups: Groups, name: str, cells: Cells) -> Cells:
    """A table of its own, as coarse as Table 1, for a variable that is no stratifier."""
    alone = analysis.model_copy(
        update={"confounders": (name,), "modifiers": (), "matched_set": None}
    )
    own = Cells.of(alone, groups, cells.rule)
    if not own.counts_people:
        return own
    counts = np.zeros_like(own.counts)
    if analysis.is_case_control:
        width = len(analysis.exposure.levels)
        counts[:, ::width] = own.counts.reshape(2, -1, width).sum(axis=2)
    else:
        counts[0] = own.counts.sum(axis=0)
    return Cells(own.rule, own.exposure, own.factors, counts, None)


def _sizes(analysis: Analysis, cells: Cells, keep: Array) -> list[float]:
    """How much of some groups is in each column, 0 where hidden."""
    columns = [
        keep & cells.having(cells.exposure, code) for code in range(len(analysis.exposure.levels))
    ]
    if analysis.is_case_control:
        cases, controls = cells.totals(keep)
        return [controls, cases]
    if not cells.counts_people:
        return [cells.counted(column, {}).person_time or 0 for column in columns]
    return [sum(cells.totals(column)) for column in columns]


def _categorical(analysis: Analysis, cells: Cells, name: str) -> TableOneVariable:
    """A level that is hidden in every column is left out, name and all."""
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
            balance.difference_of_shares(columns[0], column)
            if len(sizes) > 1 and columns[0].all() and column.all()
            else None
            for column in columns[1:]
        ),
    )


def _rests_on_few(moments: Moments, rule: Disclosure) -> bool:
    """Whether there are few values, or whole ones of which all but a few may be the same."""
    if not shown(moments.known, rule) or not moments.variance > 0:
        return True
    total, spread = moments.known * moments.mean, (moments.known - 1) * moments.variance
    if not math.isclose(total, round(total), abs_tol=1e-6):
        return False
    fewest_not_zero = total**2 / (spread + total * moments.mean)
    return spread <= rule.hide_up_to or 0 < fewest_not_zero < rule.hide_up_to + 0.5


def _numeric(name: str, columns: Sequence[Moments], rule: Disclosure) -> TableOneVariable:
    """Means and standard deviations, to the second digit of the largest deviation."""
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
    if first.mean is None or second.mean is None or first.sd is None or second.sd is None:
        return None
    return balance.difference_of_means((first.mean, second.mean), (first.sd**2, second.sd**2))
