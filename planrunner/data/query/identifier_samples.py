"""Shows, within the one query, that an identifier of a large file hardly repeats.

Counting its different values would take a second pass, which costs more than the analysis. So the
query keeps apart the rows of a share of the values, drawn by their hash wherever they stand.
"""

import math

import numpy as np

from planrunner.data.query.column_signs import is_identifier
from planrunner.data.sql.query import Query, QueryAnswer
from planrunner.data.sql.table import Column
from planrunner.plan.source_blocks import Data

_ONE_IN = 256
_STANDARD_ERRORS = 4.5


def sample_identifiers(query: Query, data: Data) -> dict[Column, str]:
    """Add a key for each column that looks like an identifier, unless the plan names its own."""
    if not query.table.is_large or data.id or data.person or data.pairs:
        return {}
    keys = {}
    for column in filter(is_identifier, query.table.columns):
        # Only DuckDB reads large files. Trimming each cell would cost more than hashing it.
        hashed = query.let(f"hash({query.column(column)})")
        keys[column] = query.key(f"case when {hashed} % {_ONE_IN} = 0 then {hashed} else 1 end")
    return keys


def fewest_values(answer: QueryAnswer, key: str) -> float:
    """Return a lower limit for the number of different values in a column that was sampled."""
    drawn = len(np.unique(answer.columns[key])) - 1
    return _ONE_IN * max(drawn - _STANDARD_ERRORS * math.sqrt(drawn), 0.0)
