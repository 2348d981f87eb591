"""Quantile groups, made by the engine for a variable and in memory for a numeric exposure.

Of K groups, a row is in group 1 + ⌊K × people with a lower value / people⌋. So equal values always
share a group, and a table of counts gives the same groups as its line list.
"""

import numpy as np

from planrunner.data.analysis_data import Band
from planrunner.data.sample import Factor
from planrunner.data.sql.query import Query
from planrunner.plan.blocks.people import quantile_levels
from planrunner.stats.numeric import Array


def quantile_query(query: Query, number: str, people: str, among: str, count: int) -> str:
    """Return SQL for each group's position and its lowest and highest value, in order."""
    double = query.dialect.double
    values = (
        f"select {number} as x, cast(sum({people}) as {double}) as w from {query.rows()}"
        f" where {among} and {number} is not null and {people} > 0 group by {number}"
    )
    position = f"({count} * (sum(w) over (order by x) - w) / sum(w) over ())"
    ranked = f"select x, {query.dialect.floor(position)} as q from ({values}) as each_value"
    return f"select q, min(x), max(x) from ({ranked}) as ranked group by q order by q"


def quantile_bands(columns: list[Array], count: int) -> tuple[Band, ...]:
    """Return the bands in the answer to `quantile_query`. Ties may leave a group without one."""
    levels = quantile_levels(count)
    return tuple(
        Band(levels[int(position)], float(lowest), float(highest))
        for position, lowest, highest in zip(*columns, strict=True)
    )


def quantile_factor(values: Array, people: Array, count: int) -> tuple[Factor, tuple[Band, ...]]:
    """Return the groups of values that are at hand. Rows without `people` have no say in them."""
    has_say = people > 0
    distinct, inverse = np.unique(values[has_say], return_inverse=True)
    sizes = np.bincount(inverse, people[has_say])
    positions = np.floor(count * (np.cumsum(sizes) - sizes) / sizes.sum()).astype(np.int64)
    levels = quantile_levels(count)
    bands = tuple(
        Band(levels[k], float(distinct[positions == k][0]), float(distinct[positions == k][-1]))
        for k in np.unique(positions)
    )
    codes = np.append(positions[:1] if len(positions) else 0, positions)
    return Factor(levels, codes[np.searchsorted(distinct, values, side="right")]), bands
