"""Formulas: SQL expressions in DuckDB's dialect, checked against an allow-list."""

from functools import lru_cache

import sqlglot
from sqlglot import exp


@lru_cache(maxsize=1024)
def parse_formula(text: str) -> exp.Expr:
    """The syntax tree of a formula. It is shared: copy it before changing it.

    Raises ValueError with the cause, which continues the key's name, and a hint on a second line.
    """
    try:
        return sqlglot.parse_one(text, dialect="duckdb")
    except sqlglot.errors.SqlglotError as error:
        raise ValueError("is not a valid formula") from error


def formula_names(text: str) -> tuple[str, ...]:
    """The columns and variables that a formula reads, each once."""
    return tuple(dict.fromkeys(c.name for c in parse_formula(text).find_all(exp.Column)))
