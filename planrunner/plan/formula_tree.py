"""Formulas as small trees. Only the operations in this tree can ever reach an engine."""

import datetime
from dataclasses import dataclass


@dataclass(frozen=True)
class Name:
    """A column or an earlier variable."""

    name: str


@dataclass(frozen=True)
class Constant:
    """A literal. None is SQL's null."""

    value: float | str | bool | datetime.date | None


@dataclass(frozen=True)
class Call:
    """An operator or function. `case` takes condition, result, …, and last the default."""

    operation: str
    arguments: tuple["Node", ...]


Node = Name | Constant | Call


def names_in(node: Node) -> tuple[str, ...]:
    """Return the columns and variables that a formula reads, each once."""
    if isinstance(node, Call):
        return tuple(dict.fromkeys(name for part in node.arguments for name in names_in(part)))
    return (node.name,) if isinstance(node, Name) else ()
