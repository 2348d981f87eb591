"""What the shapes of a column's values show of how it is written."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from planrunner.data.sql.query import Query


@dataclass(frozen=True)
class Evidence:
    counts: Mapping[str, int]
    """A shape → the rows that have it."""
    first: Callable[[str], tuple[int | None, str]]
    """A shape → the first row that has it, and its value."""


def gather(query: Query, shape: str, text: str) -> Evidence:
    """From SQL for a value's shape, and for the value as a message should show it."""
    key = query.key(shape)

    def first(wanted: str) -> tuple[int | None, str]:
        row, (value,) = query.first_row(f"{key} = {query.literal(wanted)}", [text])
        return row, value

    return Evidence(query.tally(key), first)
