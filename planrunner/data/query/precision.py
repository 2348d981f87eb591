"""When sums of values and of their squares can give a variance."""

from planrunner.data.parsing.codes import EXACT_BELOW
from planrunner.data.sql.query import GRID

# The sum of squares over the spread. The variance loses as many digits as this ratio has.
_MOST_CANCELLATION = 1e8
_MOST_CANCELLATION_IF_ROUNDED = 1e4


def is_rough(first: float, second: float, spread: float) -> bool:
    """Whether the mean is so large beside the spread that these sums cannot give the variance."""
    is_whole = first.is_integer() and second.is_integer()
    is_exact = second < (EXACT_BELOW if is_whole else EXACT_BELOW / GRID)
    return second > spread * (_MOST_CANCELLATION if is_exact else _MOST_CANCELLATION_IF_ROUNDED)
