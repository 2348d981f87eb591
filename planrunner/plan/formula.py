"""A formula's text → its tree. The parser is imported only when a plan holds a formula."""

from contextlib import suppress
from functools import lru_cache

from planrunner.plan.formula_tree import Call, Constant, Name, Node, names_in

__all__ = ["Call", "Constant", "Name", "Node", "names_in", "parse_formula"]


@lru_cache(maxsize=1024)
def parse_formula(text: str) -> Node:
    """Return the tree of a SQL expression in DuckDB's dialect.

    Raises ValueError with the cause, worded to follow the key's name, and a hint on a second line.
    """
    from planrunner.plan.formula_syntax import parse  # sqlglot is slow to import

    return parse(text)


def name_in_formula(name: str) -> str:
    """Write a column as a formula names it: in double quotes, unless it can do without."""
    with suppress(ValueError):
        if parse_formula(name) == Name(name):
            return name
    return '"' + name.replace('"', '""') + '"'


def text_in_formula(text: str) -> str:
    """Write text in the single quotes of a formula."""
    return "'" + text.replace("'", "''") + "'"
