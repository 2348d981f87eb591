"""A formula's tree → SQL that means the same on every engine.

A column of a text file has no type, so each is read as what its place in the formula asks for.
An undefined result, such as a division by zero or the log of a negative number, is missing.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from planrunner.data.parsing.codes import EXACT_BELOW, is_code
from planrunner.data.parsing.column_types import FALSE_WORDS, TRUE_WORDS
from planrunner.data.parsing.numbered_labels import hidden_code
from planrunner.data.parsing.values import (
    EPOCH,
    KIND_WORDS,
    Check,
    KindError,
    Merged,
    Readable,
    Reader,
    Remark,
    Term,
    Value,
)
from planrunner.data.sql.table import Kind
from planrunner.errors import suggest
from planrunner.messages import Message
from planrunner.plan.formula_tree import Call, Constant, Name, Node
from planrunner.plan.levels import is_plain_number, same_level, spelled

_ORDERING = ("<", "<=", ">", ">=", "least", "greatest")
_EQUALITY = ("=", "<>", "in")
_CHOOSING = ("case", "coalesce", "nullif")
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


def _days(value: object) -> float | None:
    """Of a date, or of text that is an ISO date or time."""
    try:
        moment = datetime.datetime.fromisoformat(str(value) if "-" in str(value) else "")
    except ValueError:
        return None
    return (moment.replace(tzinfo=None) - EPOCH).total_seconds() / 86400


def _texts(nodes: Sequence[Node]) -> list[str]:
    return [n.value for n in nodes if isinstance(n, Constant) and isinstance(n.value, str)]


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

    def as_written(self, node: Node) -> Term:
        """A choice among columns and text in quotes, with no step that reads them as numbers."""
        if isinstance(node, Name):
            return self.reader.text(self.resolve(node.name).as_codes())
        if isinstance(node, Call) and node.operation in _CHOOSING:
            return self._choice(node, _T, self.as_written)
        return self._term(node, _T)

    def passes_on_text(self, nodes: Sequence[Node]) -> bool:
        """Whether nodes are only stored text, text in quotes and choices among those."""
        values = self._passed_on(nodes, through_numbers=True)
        return bool(values) and all(map(_is_spelt, values or ()))

    def _has_quoted_code(self, nodes: Sequence[Node]) -> bool:
        return any(map(is_code, _texts(nodes))) and self.passes_on_text(nodes)

    def passes_on_codes(self, nodes: Sequence[Node]) -> bool:
        """Whether nodes are only codes, text in quotes and choices among those."""
        if any(self.reader.holds_codes(value) for value in self._passed_on(nodes) or ()):
            return True
        return any(self._differ_between([node]) for node in nodes)

    def _differ_between(self, nodes: Sequence[Node]) -> bool:
        sources = {value.source for value in self._passed_on(nodes) or ()}
        return self.reader.styles.codes.differ_between(sources)

    def _passed_on(
        self, nodes: Sequence[Node], through_numbers: bool = False
    ) -> list[Value] | None:
        """The values that nodes give unchanged. None if one is computed, or no text."""
        values: list[Value] = []
        for node in nodes:
            if isinstance(node, Name):
                values.append(value := self.resolve(node.name))
                if value.kind not in (None, _T) and not through_numbers:
                    return None
            elif isinstance(node, Constant):
                if not isinstance(node.value, str | None):
                    return None
            elif (
                node.operation in _CHOOSING
                and (inner := self._passed_on(_results(node), through_numbers)) is not None
            ):
                values += inner
            else:
                return None
        return values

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
                k == _D or (isinstance(n, Constant) and _days(n.value) is not None)
                for k, n in zip(kinds, call.arguments, strict=True)
            ]
            return [_D if any(dates) else _N, _D if dates[1] else _N]
        if kinds == [_D, _D]:
            raise KindError("two dates cannot be added")
        return kinds

    def _common(self, nodes: Sequence[Node], operation: str = "") -> Kind:
        """The one kind as which several nodes are compared or chosen among."""
        texts, orders = _texts(nodes), operation in _ORDERING
        values = [self.resolve(node.name) for node in nodes if isinstance(node, Name)]
        numeric = all(map(is_plain_number, texts))
        # A number in a list of words, as in `in (1, 'X')`, is one more word.
        sure = {
            self._kind(n)
            for n in nodes
            if numeric or not isinstance(n, Constant) or self._kind(n) != _N
        }
        if orders and (
            any(v.labels and v.root.kind == _N for v in values)
            or (texts and numeric and _D not in sure)
        ):
            sure.add(_N if _T not in sure else _T)
        for kind in (_D, _N, _B, _T):
            if kind in sure:
                return kind
        if not all(any(map(str.isdigit, text)) for text in texts):
            return _T
        profiles = [self.reader.profile(value) for value in values]
        possible = {_D: True, _N: numeric, _B: not texts}
        for kind in (kind for kind, is_possible in possible.items() if is_possible):
            if any(p.kind == kind and (p.pure or operation not in _EQUALITY) for p in profiles):
                return kind
        return _T

    def _term(self, node: Node, kind: Kind) -> Term:
        if isinstance(node, Name):
            return self.reader.read(self.resolve(node.name), kind)
        if isinstance(node, Constant):
            return Term(self._constant(node.value, kind), kind)
        term = self._call(node, kind)
        return (
            term if term.kind == kind else self.reader.converted(term, kind, "part of the formula")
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
            value = {_N: number, _B: truths.get(value.lower())}.get(kind)
        if kind == _D and (days := _days(given)) is not None:
            return d.number(days)
        if isinstance(value, float | bool) and kind in (_N, _B):
            return d.number(value) if kind == _N else str(bool(value)).lower()
        if isinstance(value, str | float | bool) and kind == _T:
            return d.text(spelled(value))
        hint = "\nWrite a date as date '2020-12-31'." if kind == _D else ""
        raise KindError(f"'{given}' stands where {KIND_WORDS[kind]} is needed{hint}")

    def _made(self, sql: str, kind: Kind, terms: Sequence[Term]) -> Term:
        if kind in (_N, _D):
            sql = f"cast({sql} as {self.dialect.double})"
        checks = tuple(dict.fromkeys(check for term in terms for check in term.checks))
        return Term(self.query.let(sql), kind, checks)

    def _call(self, call: Call, wanted: Kind) -> Term:
        operation, nodes = call.operation, call.arguments
        kind = self._kind(call) or wanted
        if (kind, wanted) == (_N, _T) and self.passes_on_codes([call]):
            kind = _T
        if operation in _FIXED:
            return self._fixed(operation, nodes)
        if operation == "+" and nodes[1] == Constant(0.0) and (codes := self._codes(nodes[0])):
            return codes
        if operation in ("+", "-"):
            terms = list(map(self._term, nodes, self._sum_kinds(call)))
            return self._made(f" {operation} ".join(t.sql for t in terms), kind, terms)
        if operation in ("and", "or"):
            terms = [self._term(node, _B) for node in nodes]
            sql = self.query.let(f" {operation} ".join(t.sql for t in terms))
            return self._made(sql, _B, [self._only_if(t, f"{sql} is null") for t in terms])
        if operation == "is_null":
            if isinstance(nodes[0], Name):
                return self.reader.is_null(self.resolve(nodes[0].name))
            term = self._term(nodes[0], _T if self.passes_on_codes(nodes) else self._common(nodes))
            return self._made(f"{term.sql} is null", _B, [term])
        if operation in (*_CHOOSING, "least", "greatest"):
            return self._choice(call, kind, partial(self._term, kind=kind))
        return self._comparison(operation, nodes)

    def _choice(self, call: Call, kind: Kind, compiled: Callable[[Node], Term]) -> Term:
        """One of a call's arguments, each of which is `compiled`."""
        operation, nodes = call.operation, call.arguments
        if operation == "nullif" and self._has_quoted_code(nodes):
            call = Call("case", (Call("=", nodes), Constant(None), nodes[0]))
        terms = list(map(compiled, _results(call)))
        if call.operation == "case":
            return self._case(call, kind, terms)
        parts = [self._ordered(term, operation) for term in terms]
        sql = f"{operation}({', '.join(parts)})" if parts[1:] else parts[0]
        return self._made(sql, kind, terms)

    def _codes(self, node: Node) -> Term | None:
        """`column + 0` is the way to ask for the codes behind labels that are numbers."""
        if not isinstance(node, Name):
            return None
        value = self.resolve(node.name)
        if value.is_grouped or not hidden_code(value.labels):
            return None
        term = self.reader.by_code(value, _N)
        remark = Remark(Message("slip.codes_used", variable=value.name))
        return replace(term, checks=(*term.checks, remark))

    def _only_if(self, term: Term, condition: str) -> Term:
        """A value that cannot be read does no harm in a row whose result does not rest on it."""
        checks = (
            replace(c, harm=self.query.let(f"{c.fault} and {condition}"))
            if isinstance(c, Readable)
            else c
            for c in term.checks
        )
        return replace(term, checks=tuple(checks))

    def _case(self, call: Call, kind: Kind, results: Sequence[Term]) -> Term:
        tests = [self._term(node, _B) for node in call.arguments[:-1:2]]
        numbered = " ".join(f"when {test.sql} then {i}" for i, test in enumerate(tests))
        branch = self.query.let(f"case {numbered} else {len(tests)} end")
        used = [self._only_if(test, f"{branch} >= {i}") for i, test in enumerate(tests)]
        used += [self._only_if(result, f"{branch} = {i}") for i, result in enumerate(results)]
        arms = " ".join(f"when {i} then {result.sql}" for i, result in enumerate(results))
        return self._made(f"case {branch} {arms} end", kind, used)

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
        remarks: tuple[Check, ...] = ()
        is_exact = operation in _EQUALITY and self._has_quoted_code(nodes)
        if is_exact or (operation in _EQUALITY and self._compares_codes(nodes, kind)):
            kind = _T
        elif operation in _EQUALITY and kind == _N:
            remarks = self._codes_as_numbers(nodes)
        literals = [
            spelled(n.value) for n in nodes if isinstance(n, Constant) and n.value is not None
        ]
        terms = []
        for node in nodes:
            if kind == _T and isinstance(node, Name):
                value = self.resolve(node.name)
                _require_levels(value, operation, literals)
                self._require_quotes(value, nodes)
                value = value.as_codes() if is_exact else value
                terms.append(self.reader.text(value, () if operation in _ORDERING else literals))
            else:
                terms.append(self.as_written(node) if is_exact else self._term(node, kind))
        first, *others = (self._ordered(term, operation) for term in terms)
        if kind == _N and operation in _EQUALITY and (stored := self._stored_numbers(nodes)):
            # As doubles, two long identifiers can be equal where the stored integers are not.
            exact = f"{stored[0]} {operation} ({', '.join(stored[1:])})"
            sql = f"case when {first} is not null and {others[0]} is not null then {exact} end"
        else:
            sql = f"{first} {operation} ({', '.join(others)})"
        term = self._made(sql, _B, terms)
        return replace(term, checks=(*term.checks, *remarks))

    def _require_quotes(self, value: Value, nodes: Sequence[Node]) -> None:
        """Without quotes, `250.10` has lost its last zero before it meets the codes."""
        numbers = (n.value for n in nodes if isinstance(n, Constant) and isinstance(n.value, float))
        if not all(map(float.is_integer, numbers)) and self.reader.holds_codes(value):
            raise KindError(
                f"'{value.name}' holds codes, and is compared with a number\nPut each code in"
                " single quotes."
            )

    def _stored_numbers(self, nodes: Sequence[Node]) -> list[str]:
        """The SQL of two nodes, if both are numbers as a typed source stores them."""
        values = [self.resolve(node.name) for node in nodes if isinstance(node, Name)]
        if len(values) == len(nodes) == 2 and all(v.kind == _N and not v.cut_from for v in values):
            return [self.reader.stored(value).sql for value in values]
        return []

    def _compares_codes(self, nodes: Sequence[Node], kind: Kind) -> bool:
        """Whether an equality must hold of the text, because a number could merge two codes."""
        numbers = [text for text in _texts(nodes) if is_plain_number(text)]
        if any(text.isdigit() and int(text) >= EXACT_BELOW for text in numbers):
            return True
        if kind != _N and not numbers:
            return False
        return self.passes_on_codes(nodes)

    def _codes_as_numbers(self, nodes: Sequence[Node]) -> tuple[Check, ...]:
        """A number without quotes equals every spelling of it, which may be several codes."""
        numbers = [n.value for n in nodes if isinstance(n, Constant) and isinstance(n.value, float)]
        names = [node for node in nodes if isinstance(node, Name)]
        if names and any(abs(number) >= EXACT_BELOW for number in numbers):
            raise KindError(
                f"'{names[0].name}' is compared with a number too long to be exact\nPut an"
                " identifier in single quotes."
            )
        if self._differ_between(nodes):
            return (
                Remark(Message("slip.codes_compared", variables=[name.name for name in names])),
            )
        values = [self.resolve(name.name) for name in names]
        # The commonest rule, as in `sex = 1`, is spared a pass over the column.
        if all(number.is_integer() and abs(number) < 100 for number in numbers):
            return ()
        codes = self.reader.styles.codes
        return tuple(
            Merged(value.name, spellings)
            for value in values
            if self.reader.holds_codes(value) and value.source in codes.twins
            for spellings in codes.spellings(value.source, numbers)
        )


def _is_spelt(value: Value) -> bool:
    """Whether its numbers are written in some way, and not merely stored."""
    if value.labels and not value.is_grouped:
        return any(map(is_code, value.labels.values()))
    return value.kind in (None, _T) or value.spelling is not None


def _require_levels(value: Value, operation: str, literals: Sequence[str]) -> None:
    """A comparison with a level that cannot occur would silently be false in every row."""
    if (value.order or value.categories or value.labels) and operation in _ORDERING:
        raise KindError(
            f"'{value.name}' has levels, which '{operation}' would compare as mere text; use 'in'"
        )
    possible = {
        same_level(level).casefold()
        for level in value.order
        if not value.labels or value.is_grouped
    }
    for literal in literals:
        if possible and same_level(literal).casefold() not in possible:
            raise KindError(
                f"'{value.name}' has no level"
                f" '{literal}'\n{suggest(literal, value.order, 'levels')}"
            )
