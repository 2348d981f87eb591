"""The values that follow-up is worked out from, where a formula hides them."""

from dataclasses import dataclass

from planrunner.data.query.scope import Scope
from planrunner.data.query.time_signs import Signs
from planrunner.data.sql.table import Kind
from planrunner.plan.formula import parse_formula
from planrunner.plan.formula_tree import Call, Constant, Name, Node


@dataclass(frozen=True)
class End:
    """An end of follow-up, or an origin. Its name is empty if it is a formula."""

    name: str
    sql: str
    kind: Kind


def ends_of(signs: Signs) -> tuple[End | None, End]:
    """Return the entry and the exit. A length has no entry, unless it lies between two dates."""
    span, time, scope = signs.span, signs.time, signs.selection.scope
    if not time.variable:
        return (
            source_of(signs, Name(time.entry or ""), None, span.entry),
            source_of(signs, Name(time.exit or ""), None, span.exit),
        )

    tree, before = _unscaled(scope, Name(time.variable), None)
    if isinstance(tree, Call) and tree.operation == "-" and len(tree.arguments) == 2:
        exit, entry = (_compiled(scope, part, before) for part in tree.arguments)
        if entry.kind == exit.kind == "date":
            return entry, exit
    return None, source_of(signs, Name(time.variable), None, span.exit)


def source_of(signs: Signs, tree: Node, before: int | None, sql: str) -> End:
    """Return the column behind a moment such as `dose - 1`, or else the moment, which is `sql`.

    Only the variables `before` a position are seen.
    """
    scope, kind = signs.selection.scope, signs.span.kind
    inner, position = _unscaled(scope, tree, before)
    is_hidden = isinstance(inner, Name) and (inner, position) != (tree, before)
    if is_hidden and (source := _compiled(scope, inner, position)).kind == kind:
        return source
    return End(tree.name if isinstance(tree, Name) else "", sql, kind)


def _compiled(scope: Scope, tree: Node, before: int | None) -> End:
    term, name = scope.compiled(tree, None, before), tree.name if isinstance(tree, Name) else ""
    return End(name, scope.reader.query.let(term.sql), term.kind)


def _unscaled(scope: Scope, tree: Node, before: int | None) -> tuple[Node, int | None]:
    """Follow a formula through its variables, and past arithmetic with a constant.

    Nothing else is passed, since `least` or `case` may be the very thing that mends a placeholder.
    """
    if isinstance(tree, Name) and isinstance(position := scope.find(tree.name, before), int):
        if formula := list(scope.plan.study.variables.values())[position].formula:
            return _unscaled(scope, parse_formula(formula), position)
    elif isinstance(tree, Call) and tree.operation in ("+", "-", "*", "/"):
        varying = [part for part in tree.arguments if not _is_a_number(part)]
        if len(varying) == 1:
            return _unscaled(scope, varying[0], before)
    return tree, before


def _is_a_number(node: Node) -> bool:
    return isinstance(node, Constant) and isinstance(node.value, float)
