"""A formula's tree → SQL that means the same on every engine.

A column of a text file has no type, so each is read as what its place in the formula asks for.
An undefined result, such as a division by zero or the log of a negative number, is missing.
"""

import datetime
import re
from collections.abc import Callable, Sequence

from planrunner.data.readings import FALSE_WORDS, TRUE_WORDS
from planrunner.data.table import Kind
from planrunner.data.values import EPOCH, KIND_WORDS, KindError, Reader, Term, Value
from planrunner.errors import suggest
from planrunner.plan.formula import Call, Constant, Name, Node
from planrunner.plan.levels import is_plain_number, same_level

_ORDERING = ("<", "<=", ">", ">=", "least", "greatest")
_N: Kind = "number"
_T: Kind = "text"
_B: Kind = "boolean"
_D: Kind = "date"

# Operation → the kinds that it takes, the kind it gives, and its SQL. `floor<…>` is the dialect's.
_TRUNCATED = "sign({0} / nullif({1}, 0)) * floor<abs({0} / nullif({1}, 0))>"
_FIXED: dict[str, tuple[tuple[Kind, ...], Kind, str]] = {
    "*": ((_N, _N), _N, "{0} * {1}"),
    "/": ((_N, _N), _N, "{0} / nullif({1}, 0)"),
    "//": ((_N, _N), _N, _TRUNCATED),
    "%": ((_N, _N), _N, "{0} - {1} * " + _TRUNCATED),
    "abs": ((_N,), _N, "abs({0})"),
    "sign": ((_N,), _N, "sign({0})"),
    "floor": ((_N,), _N, "floor<{0}>"),
    "ceil": ((_N,), _N, "0 - floor<(0 - {0})>"),
    "round": (
        (_N, _N),
        _N,
        "sign({0}) * floor<(abs({0}) * power(10, {1}) + 0.5)> / power(10, {1})",
    ),
    "ln": ((_N,), _N, "case when {0} > 0 then ln({0}) end"),
    "log10": ((_N,), _N, "case when {0} > 0 then log10({0}) end"),
    "sqrt": ((_N,), _N, "case when {0} >= 0 then sqrt({0}) end"),
    "exp": ((_N,), _N, "case when {0} < -700 then 0 when {0} < 700 then exp({0}) end"),
    "power": (
        (_N, _N),
        _N,
        (
            "case when {0} = 0 then (case when {1} >= 0 then power({0}, {1}) end) "
            "when {0} < 0 and {1} <> floor<{1}> then null when {1} * ln(abs({0})) < -700 then 0 "
            "when {1} * ln(abs({0})) < 700 then power({0}, {1}) end"
        ),
    ),
    "as_integer": (
        (_N,),
        _N,
        (
            "case when {0} - floor<{0}> = 0.5 then 2 * floor<({0} / 2 + 0.5)> else floor<({0} +"
            " 0.5)> end"
        ),
    ),
    "as_number": ((_N,), _N, "{0}"),
    "as_text": ((_T,), _T, "{0}"),
    "as_date": ((_D,), _D, "floor<{0}>"),
    "as_boolean": ((_B,), _B, "{0}"),
    "not": ((_B,), _B, "not {0}"),
    "||": ((_T, _T), _T, "{0} || {1}"),
    "trim": ((_T,), _T, "trim({0})"),
    "length": ((_T,), _N, "length({0})"),
    "left": (
        (_T, _N),
        _T,
        "case when {1} >= 0 then substr({0}, 1, cast(floor<least({1}, 1e6)> as integer)) end",
    ),
    "substring": (
        (_T, _N, _N),
        _T,
        (
            "case when {1} >= 1 and {2} >= 0 then substr({0}, cast(floor<least({1}, 1e6)> as"
            " integer), cast(floor<least({2}, 1e6)> as integer)) end"
        ),
    ),
    **dict.fromkeys(("lower", "upper"), ((_T,), _T, "")),
    **dict.fromkeys(("like", "ilike"), ((_T, _T), _B, "")),
    **dict.fromkeys(("year", "month", "day"), ((_D,), _N, "")),
}
_FLOOR = re.compile("floor<([^<>]*)>")


def _is_text(node: Node) -> bool:
    return isinstance(node, Constant) and isinstance(node.value, str)


def _date_of(text: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(text) if "-" in text else None
    except ValueError:
        return None


def _results(call: Call) -> Sequence[Node]:
    """The arguments among which a choosing operation takes its result."""
    return (
        (*call.arguments[1::2], call.arguments[-1]) if call.operation == "case" else call.arguments
    )


class Compiler:
    """Compiles formulas whose names `resolve` looks up."""

    def __init__(self, reader: Reader, resolve: Callable[[str], Value]) -> None:
        self.reader, self.resolve = reader, resolve
        self.query, self.dialect = reader.query, reader.query.dialect
        self._kinds: dict[int, Kind | None] = {}

    def compile(self, node: Node, kind: Kind | None = None) -> Term:
        """The formula as the given kind, or as its own."""
        term = self._term(node, kind or self._common([node]))
        if term.kind != _N:
            return term
        return Term(self.query.let(self.dialect.finite(term.sql)), _N, term.checks)

    def _kind(self, node: Node) -> Kind | None:
        """What a node is, or None where it depends on its neighbours."""
        if isinstance(node, Name):
            value = self.resolve(node.name)
            return None if value.cut_from else value.kind
        if isinstance(node, Constant):
            kinds: dict[type, Kind] = {bool: _B, float: _N, datetime.date: _D}
            return kinds.get(type(node.value))
        if id(node) not in self._kinds:
            self._kinds[id(node)] = self._call_kind(node)
        return self._kinds[id(node)]

    def _call_kind(self, call: Call) -> Kind | None:
        if call.operation in _FIXED:
            return _FIXED[call.operation][1]
        if call.operation in ("+", "-"):
            return _D if self._sum_kinds(call).count(_D) == 1 else _N
        if call.operation in ("case", "coalesce", "nullif", "least", "greatest"):
            results = _results(call)
            nothing = all(node == Constant(None) for node in results)
            return None if nothing else self._common(results, call.operation)
        return _B

    def _sum_kinds(self, call: Call) -> list[Kind]:
        """Dates may be subtracted, and days added to or taken from one."""
        kinds: list[Kind] = [_D if self._common([n]) == _D else _N for n in call.arguments]
        if call.operation == "-":
            dates = [
                k == _D or (isinstance(n, Constant) and bool(_date_of(str(n.value))))
                for k, n in zip(kinds, call.arguments, strict=True)
            ]
            return [_D if any(dates) else _N, _D if dates[1] else _N]
        if kinds == [_D, _D]:
            raise KindError("two dates cannot be added")
        return kinds

    def _common(self, nodes: Sequence[Node], operation: str = "") -> Kind:
        """The one kind as which several nodes are compared or chosen among."""
        sure = {self._kind(node) for node in nodes}
        for kind in (_D, _N, _B, _T):
            if kind in sure:
                return kind
        texts = [str(n.value) for n in nodes if isinstance(n, Constant) and n.value is not None]
        possible = [_D] if all(map(_date_of, texts)) else []
        possible += [_N] if all(map(is_plain_number, texts)) else []
        possible += [] if texts else [_B]
        if not possible:
            return _T
        profiles = [self.reader.profile(self.resolve(n.name)) for n in nodes if isinstance(n, Name)]
        strict = operation in ("=", "<>", "in")
        for kind in possible:
            if any(p.kind == kind and (p.pure or not strict) for p in profiles):
                return kind
        return _T

    def _term(self, node: Node, kind: Kind) -> Term:
        if isinstance(node, Name):
            return self.reader.read(self.resolve(node.name), kind)
        if isinstance(node, Constant):
            return Term(self._constant(node.value, kind), kind)
        term = self._call(node, kind)
        return (
            term
            if term.kind == kind
            else self.reader.converted(term, kind, f"the result of '{node.operation}'")
        )

    def _constant(self, value: object, kind: Kind) -> str:
        d, given = self.dialect, value
        if value is None:
            return (
                f"cast(null as {d.string if kind == _T else 'boolean' if kind == _B else d.double})"
            )
        if isinstance(value, str) and kind != _T:
            truths = dict.fromkeys(TRUE_WORDS, True) | dict.fromkeys(FALSE_WORDS, False)
            number = float(value) if is_plain_number(value) else None
            value = {_D: _date_of(value), _N: number, _B: truths.get(value.lower())}[kind]
        if isinstance(value, datetime.date) and kind == _D:
            return d.number((value - EPOCH).days)
        if isinstance(value, float | bool) and kind in (_N, _B):
            return d.number(value) if kind == _N else str(bool(value)).lower()
        if isinstance(value, str | float | bool) and kind == _T:
            return d.text(value if isinstance(value, str) else same_level(str(value).lower()))
        raise KindError(f"'{given}' stands where {KIND_WORDS[kind]} is needed")

    def _made(self, sql: str, kind: Kind, terms: Sequence[Term]) -> Term:
        if kind in (_N, _D):
            sql = f"cast({sql} as {self.dialect.double})"
        checks = tuple(dict.fromkeys(check for term in terms for check in term.checks))
        return Term(self.query.let(sql), kind, checks)

    def _call(self, call: Call, wanted: Kind) -> Term:
        operation, nodes = call.operation, call.arguments
        kind = self._kind(call) or wanted
        if operation in _FIXED:
            return self._fixed(operation, nodes)
        if operation in ("+", "-"):
            terms = list(map(self._term, nodes, self._sum_kinds(call)))
            return self._made(f" {operation} ".join(t.sql for t in terms), kind, terms)
        if operation in ("and", "or"):
            terms = [self._term(node, _B) for node in nodes]
            return self._made(f" {operation} ".join(t.sql for t in terms), _B, terms)
        if operation == "is_null":
            if isinstance(nodes[0], Name):
                return self.reader.is_null(self.resolve(nodes[0].name))
            term = self._term(nodes[0], self._common(nodes))
            return self._made(f"{term.sql} is null", _B, [term])
        if operation == "case":
            tests = [self._term(node, _B) for node in nodes[:-1:2]]
            *results, default = (self._term(node, kind) for node in _results(call))
            arms = " ".join(
                f"when {t.sql} then {r.sql}" for t, r in zip(tests, results, strict=True)
            )
            return self._made(
                f"case {arms} else {default.sql} end", kind, [*tests, *results, default]
            )
        if operation in ("coalesce", "nullif", "least", "greatest"):
            terms = [self._term(node, kind) for node in nodes]
            parts = [self._ordered(term, operation) for term in terms]
            return self._made(
                f"{operation}({', '.join(parts)})" if parts[1:] else parts[0], kind, terms
            )
        return self._comparison(operation, nodes)

    def _ordered(self, term: Term, operation: str) -> str:
        sorts_text = term.kind == _T and operation in _ORDERING
        return self.dialect.by_code_point(term.sql) if sorts_text else term.sql

    def _fixed(self, operation: str, nodes: Sequence[Node]) -> Term:
        takes, gives, template = _FIXED[operation]
        nodes = (*nodes, Constant(0.0))[: len(takes)]  # round's digits are optional
        terms = [self._term(node, kind) for node, kind in zip(nodes, takes, strict=True)]
        d, names = self.dialect, [self.query.let(term.sql) for term in terms]
        if operation in ("lower", "upper"):
            sql = d.recased(operation, names[0])
        elif operation in ("like", "ilike"):
            sql = d.like(*(d.recased("lower", n) if operation == "ilike" else n for n in names))
        elif operation in ("year", "month", "day"):
            sql = d.date_part(operation, names[0])
        else:
            sql = _FLOOR.sub(lambda match: f"({d.floor(match[1])})", template.format(*names))
        return self._made(sql, gives, terms)

    def _comparison(self, operation: str, nodes: Sequence[Node]) -> Term:
        kind = self._common(nodes, operation)
        literals = [str(n.value) for n in nodes if isinstance(n, Constant) and _is_text(n)]
        terms = []
        for node in nodes:
            if kind == _T and isinstance(node, Name):
                value = self.resolve(node.name)
                _require_levels(value, operation, literals)
                terms.append(self.reader.text(value, () if operation in _ORDERING else literals))
            else:
                terms.append(self._term(node, kind))
        first, *others = (self._ordered(term, operation) for term in terms)
        return self._made(f"{first} {operation} ({', '.join(others)})", _B, terms)


def _require_levels(value: Value, operation: str, literals: Sequence[str]) -> None:
    """A comparison with a level that cannot occur would silently be false in every row."""
    if value.order and operation in _ORDERING:
        raise KindError(
            f"'{value.name}' has levels, which '{operation}' would compare as mere text; use 'in'"
        )
    possible = {same_level(level).casefold() for level in value.order}
    for literal in literals:
        if possible and same_level(literal).casefold() not in possible:
            raise KindError(
                f"'{value.name}' has no level"
                f" '{literal}'\n{suggest(literal, value.order, 'levels')}"
            )
