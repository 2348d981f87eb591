"""A formula's tree → SQL that means the same on every engine.

A column of a text file has no type, so each is read as what its place in the formula asks for. An
undefined result, such as a division by zero or the log of a negative number, is missing.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from planrunner.data.parsing.codes import is_code
from planrunner.data.parsing.column_types import FALSE_WORDS, TRUE_WORDS
from planrunner.data.parsing.dates import EPOCH
from planrunner.data.parsing.recoding import hidden_code
from planrunner.data.parsing.values import (
    KIND_WORDS,
    Demand,
    KindError,
    Merged,
    Readable,
    Reader,
    Remark,
    Term,
    Value,
)
from planrunner.data.sql.table import DOUBLE_EXACT_BELOW, Kind
from planrunner.errors import suggest
from planrunner.messages import Message
from planrunner.plan.formula_tree import Call, Constant, Name, Node
from planrunner.plan.levels import is_plain_number, same_level, spelled

_ORDERING = ("<", "<=", ">", ">=", "least", "greatest")
_EQUALITY = ("=", "<>", "in")
_CHOOSING = ("case", "coalesce", "nullif")
_NUMBER: Kind = "number"
_TEXT: Kind = "text"
_BOOLEAN: Kind = "boolean"
_DATE: Kind = "date"

# Operation → the kinds that it takes, the kind it gives, and its SQL. `floor<…>` is the dialect's.
_TRUNCATED = "sign({0} / nullif({1}, 0)) * floor<abs({0} / nullif({1}, 0))>"
_SIGNATURES: dict[str, tuple[tuple[Kind, ...], Kind, str]] = {
    "*": ((_NUMBER, _NUMBER), _NUMBER, "{0} * {1}"),
    "/": ((_NUMBER, _NUMBER), _NUMBER, "{0} / nullif({1}, 0)"),
    "//": ((_NUMBER, _NUMBER), _NUMBER, _TRUNCATED),
    "%": ((_NUMBER, _NUMBER), _NUMBER, "{0} - {1} * " + _TRUNCATED),
    "abs": ((_NUMBER,), _NUMBER, "abs({0})"),
    "sign": ((_NUMBER,), _NUMBER, "sign({0})"),
    "floor": ((_NUMBER,), _NUMBER, "floor<{0}>"),
    "ceil": ((_NUMBER,), _NUMBER, "0 - floor<(0 - {0})>"),
    # Engines round halves in different ways, so the rule is spelt out: away from zero.
    "round": (
        (_NUMBER, _NUMBER),
        _NUMBER,
        "sign({0}) * floor<(abs({0}) * power(10, {1}) + 0.5)> / power(10, {1})",
    ),
    # Some engines raise an error outside a function's domain, or past e^±700.
    "ln": ((_NUMBER,), _NUMBER, "case when {0} > 0 then ln({0}) end"),
    "log10": ((_NUMBER,), _NUMBER, "case when {0} > 0 then log10({0}) end"),
    "sqrt": ((_NUMBER,), _NUMBER, "case when {0} >= 0 then sqrt({0}) end"),
    "exp": ((_NUMBER,), _NUMBER, "case when {0} < -700 then 0 when {0} < 700 then exp({0}) end"),
    "power": (
        (_NUMBER, _NUMBER),
        _NUMBER,
        (
            "case when {0} = 0 then (case when {1} >= 0 then power({0}, {1}) end) "
            "when {0} < 0 and {1} <> floor<{1}> then null when {1} * ln(abs({0})) < -700 then 0 "
            "when {1} * ln(abs({0})) < 700 then power({0}, {1}) end"
        ),
    ),
    # A half goes to the even neighbour.
    "as_integer": (
        (_NUMBER,),
        _NUMBER,
        (
            "case when {0} - floor<{0}> = 0.5 then 2 * floor<({0} / 2 + 0.5)> else floor<({0} +"
            " 0.5)> end"
        ),
    ),
    "as_number": ((_NUMBER,), _NUMBER, "{0}"),
    "as_text": ((_TEXT,), _TEXT, "{0}"),
    "as_date": ((_DATE,), _DATE, "floor<{0}>"),
    "as_boolean": ((_BOOLEAN,), _BOOLEAN, "{0}"),
    "not": ((_BOOLEAN,), _BOOLEAN, "not {0}"),
    "||": ((_TEXT, _TEXT), _TEXT, "{0} || {1}"),
    "trim": ((_TEXT,), _TEXT, "trim({0})"),
    "length": ((_TEXT,), _NUMBER, "length({0})"),
    "left": (
        (_TEXT, _NUMBER),
        _TEXT,
        "case when {1} >= 0 then substr({0}, 1, cast(floor<least({1}, 1e6)> as integer)) end",
    ),
    "substring": (
        (_TEXT, _NUMBER, _NUMBER),
        _TEXT,
        (
            "case when {1} >= 1 and {2} >= 0 then substr({0}, cast(floor<least({1}, 1e6)> as"
            " integer), cast(floor<least({2}, 1e6)> as integer)) end"
        ),
    ),
    # The dialect writes the SQL of the rest.
    **dict.fromkeys(("lower", "upper"), ((_TEXT,), _TEXT, "")),
    **dict.fromkeys(("like", "ilike"), ((_TEXT, _TEXT), _BOOLEAN, "")),
    **dict.fromkeys(("year", "month", "day"), ((_DATE,), _NUMBER, "")),
}
_FLOOR = re.compile("floor<([^<>]*)>")


def _days(value: object) -> float | None:
    """Return the days since 1970 of a date or of ISO text, or None for anything else."""
    try:
        moment = datetime.datetime.fromisoformat(str(value) if "-" in str(value) else "")
    except ValueError:
        return None
    return (moment.replace(tzinfo=None) - EPOCH).total_seconds() / 86400


def _texts(nodes: Sequence[Node]) -> list[str]:
    """Return the text of each node that is a constant in quotes."""
    return [n.value for n in nodes if isinstance(n, Constant) and isinstance(n.value, str)]


def _results(call: Call) -> Sequence[Node]:
    """Return the arguments among which a choosing operation takes its result."""
    return (
        (*call.arguments[1::2], call.arguments[-1]) if call.operation == "case" else call.arguments
    )


class FormulaCompiler:
    """A compiler turns formulas into terms of one query. `resolve` looks up their names."""

    def __init__(self, reader: Reader, resolve: Callable[[str], Value]) -> None:
        self.reader, self.resolve = reader, resolve
        self.query, self.dialect = reader.query, reader.query.dialect
        self._kinds: dict[int, Kind | None] = {}

    def compile(self, node: Node, kind: Kind | None = None) -> Term:
        """Return a formula as the given kind, or else as the kind that it has by itself."""
        term = self._term(node, kind or self._common([node]))
        if term.kind != _NUMBER:
            return term
        return Term(self.query.let(self.dialect.finite(term.sql)), _NUMBER, term.checks)

    def as_written(self, node: Node) -> Term:
        """Return a choice among columns and quoted text, without reading any as a number."""
        if isinstance(node, Name):
            return self.reader.text(self.resolve(node.name).as_codes())
        if isinstance(node, Call) and node.operation in _CHOOSING:
            return self._choice(node, _TEXT, self.as_written)
        return self._term(node, _TEXT)

    def passes_on_text(self, nodes: Sequence[Node]) -> bool:
        """Tell whether nodes are only stored text, quoted text and choices among those."""
        values = self._passed_on(nodes, through_numbers=True)
        return bool(values) and all(map(_is_spelt, values or ()))

    def _has_quoted_code(self, nodes: Sequence[Node]) -> bool:
        """Tell whether stored text meets a code in quotes, such as `'250.10'`."""
        return any(map(is_code, _texts(nodes))) and self.passes_on_text(nodes)

    def passes_on_codes(self, nodes: Sequence[Node]) -> bool:
        """Tell whether nodes are only codes, quoted text and choices among those."""
        if any(self.reader.holds_codes(value) for value in self._passed_on(nodes) or ()):
            return True
        return any(self._differ_between([node]) for node in nodes)

    def _differ_between(self, nodes: Sequence[Node]) -> bool:
        """Tell whether the columns behind some nodes spell one number in different ways."""
        sources = {value.source for value in self._passed_on(nodes) or ()}
        return self.reader.styles.codes.differ_between(sources)

    def _passed_on(
        self, nodes: Sequence[Node], through_numbers: bool = False
    ) -> list[Value] | None:
        """Return the values that nodes give unchanged, or None if one is computed or no text."""
        values: list[Value] = []
        for node in nodes:
            if isinstance(node, Name):
                values.append(value := self.resolve(node.name))
                if value.kind not in (None, _TEXT) and not through_numbers:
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
        """Return a node's kind, or None where that depends on its neighbours."""
        if isinstance(node, Name):
            value = self.resolve(node.name)
            return None if value.cut_from else value.kind
        if isinstance(node, Constant):
            kinds: dict[type, Kind] = {bool: _BOOLEAN, float: _NUMBER, datetime.date: _DATE}
            return kinds.get(type(node.value))
        if id(node) not in self._kinds:
            self._kinds[id(node)] = self._call_kind(node)
        return self._kinds[id(node)]

    def _call_kind(self, call: Call) -> Kind | None:
        if call.operation in _SIGNATURES:
            return _SIGNATURES[call.operation][1]
        if call.operation in ("+", "-"):
            return _DATE if self._sum_kinds(call).count(_DATE) == 1 else _NUMBER
        if call.operation in ("case", "coalesce", "nullif", "least", "greatest"):
            results = _results(call)
            nothing = all(node == Constant(None) for node in results)
            return None if nothing else self._common(results, call.operation)
        return _BOOLEAN

    def _sum_kinds(self, call: Call) -> list[Kind]:
        """Return the kinds of the two sides of a sum or difference.

        Dates may be subtracted, and days added to or taken from one.
        """
        kinds: list[Kind] = [
            _DATE if self._common([n]) == _DATE else _NUMBER for n in call.arguments
        ]
        if call.operation == "-":
            dates = [
                k == _DATE or (isinstance(n, Constant) and _days(n.value) is not None)
                for k, n in zip(kinds, call.arguments, strict=True)
            ]
            return [_DATE if any(dates) else _NUMBER, _DATE if dates[1] else _NUMBER]
        if kinds == [_DATE, _DATE]:
            raise KindError("two dates cannot be added")
        return kinds

    def _common(self, nodes: Sequence[Node], operation: str = "") -> Kind:
        """Return the one kind as which several nodes are compared or chosen among.

        A node whose kind is certain decides. Failing that, the first rows of the columns do. An
        equality trusts them only if all of them agree, since text can always be tested for it.
        """
        texts, orders = _texts(nodes), operation in _ORDERING
        values = [self.resolve(node.name) for node in nodes if isinstance(node, Name)]
        numeric = all(map(is_plain_number, texts))
        # A number in a list of words, as in `in (1, 'X')`, is one more word.
        sure = {
            self._kind(n)
            for n in nodes
            if numeric or not isinstance(n, Constant) or self._kind(n) != _NUMBER
        }
        if orders and (
            any(v.labels and v.root.kind == _NUMBER for v in values)
            or (texts and numeric and _DATE not in sure)
        ):
            sure.add(_NUMBER if _TEXT not in sure else _TEXT)
        for kind in (_DATE, _NUMBER, _BOOLEAN, _TEXT):
            if kind in sure:
                return kind
        if not all(any(map(str.isdigit, text)) for text in texts):
            return _TEXT
        profiles = [self.reader.profile(value) for value in values]
        possible = {_DATE: True, _NUMBER: numeric, _BOOLEAN: not texts}
        for kind in (kind for kind, is_possible in possible.items() if is_possible):
            if any(p.kind == kind and (p.pure or operation not in _EQUALITY) for p in profiles):
                return kind
        return _TEXT

    def _term(self, node: Node, kind: Kind) -> Term:
        """Return a node as the given kind, converted if it has another."""
        if isinstance(node, Name):
            return self.reader.read(self.resolve(node.name), kind)
        if isinstance(node, Constant):
            return Term(self._constant(node.value, kind), kind)
        term = self._call(node, kind)
        return (
            term if term.kind == kind else self.reader.converted(term, kind, "part of the formula")
        )

    def _constant(self, value: object, kind: Kind) -> str:
        """Return SQL for a constant as the given kind. Raise KindError if it cannot be one."""
        dialect, given = self.dialect, value
        if value is None:
            sql_type = {_TEXT: dialect.string, _BOOLEAN: "boolean"}.get(kind, dialect.double)
            return f"cast(null as {sql_type})"
        if isinstance(value, str) and kind != _TEXT:
            truths = dict.fromkeys(TRUE_WORDS, True) | dict.fromkeys(FALSE_WORDS, False)
            number = float(value) if is_plain_number(value) else None
            value = {_NUMBER: number, _BOOLEAN: truths.get(value.lower())}.get(kind)
        if kind == _DATE and (days := _days(given)) is not None:
            return dialect.number(days)
        if isinstance(value, float | bool) and kind in (_NUMBER, _BOOLEAN):
            return dialect.number(value) if kind == _NUMBER else str(bool(value)).lower()
        if isinstance(value, str | float | bool) and kind == _TEXT:
            return dialect.text(spelled(value))
        hint = "\nWrite a date as date '2020-12-31'." if kind == _DATE else ""
        raise KindError(f"'{given}' stands where {KIND_WORDS[kind]} is needed{hint}")

    def _derived(self, sql: str, kind: Kind, terms: Sequence[Term]) -> Term:
        """Return the term that `sql` computes from other terms, whose checks it inherits."""
        if kind in (_NUMBER, _DATE):
            # Integers and decimals would each overflow and divide in their engine's own way.
            sql = f"cast({sql} as {self.dialect.double})"
        checks = tuple(dict.fromkeys(check for term in terms for check in term.checks))
        return Term(self.query.let(sql), kind, checks)

    def _call(self, call: Call, wanted: Kind) -> Term:
        """Return the term of an operation. `wanted` is its kind if it has none by itself."""
        operation, nodes = call.operation, call.arguments
        kind = self._kind(call) or wanted
        if (kind, wanted) == (_NUMBER, _TEXT) and self.passes_on_codes([call]):
            kind = _TEXT
        if operation in _SIGNATURES:
            return self._by_signature(operation, nodes)
        if operation == "+" and nodes[1] == Constant(0.0) and (codes := self._codes(nodes[0])):
            return codes
        if operation in ("+", "-"):
            terms = list(map(self._term, nodes, self._sum_kinds(call)))
            return self._derived(f" {operation} ".join(t.sql for t in terms), kind, terms)
        if operation in ("and", "or"):
            terms = [self._term(node, _BOOLEAN) for node in nodes]
            sql = self.query.let(f" {operation} ".join(t.sql for t in terms))
            return self._derived(sql, _BOOLEAN, [self._only_if(t, f"{sql} is null") for t in terms])
        if operation == "is_null":
            if isinstance(nodes[0], Name):
                return self.reader.is_null(self.resolve(nodes[0].name))
            term = self._term(
                nodes[0], _TEXT if self.passes_on_codes(nodes) else self._common(nodes)
            )
            return self._derived(f"{term.sql} is null", _BOOLEAN, [term])
        if operation in (*_CHOOSING, "least", "greatest"):
            return self._choice(call, kind, partial(self._term, kind=kind))
        return self._comparison(operation, nodes)

    def _choice(self, call: Call, kind: Kind, compiled: Callable[[Node], Term]) -> Term:
        """Return the term that chooses one of a call's arguments, each of which is `compiled`."""
        operation, nodes = call.operation, call.arguments
        if operation == "nullif" and self._has_quoted_code(nodes):
            call = Call("case", (Call("=", nodes), Constant(None), nodes[0]))
        terms = list(map(compiled, _results(call)))
        if call.operation == "case":
            return self._case(call, kind, terms)
        parts = [self._ordered(term, operation) for term in terms]
        sql = f"{operation}({', '.join(parts)})" if parts[1:] else parts[0]
        return self._derived(sql, kind, terms)

    def _codes(self, node: Node) -> Term | None:
        """Return the codes behind labels that are numbers, which `column + 0` asks for."""
        if not isinstance(node, Name):
            return None
        value = self.resolve(node.name)
        if value.is_grouped or not hidden_code(value.labels):
            return None
        term = self.reader.by_code(value, _NUMBER)
        remark = Remark(Message("slip.codes_used", variable=value.name))
        return replace(term, checks=(*term.checks, remark))

    def _only_if(self, term: Term, condition: str) -> Term:
        """Return a term whose unreadable values are faults only where a condition holds.

        A value that cannot be read does no harm in a row whose result does not rest on it.
        """
        checks = (
            replace(c, harm=self.query.let(f"{c.fault} and {condition}"))
            if isinstance(c, Readable)
            else c
            for c in term.checks
        )
        return replace(term, checks=tuple(checks))

    def _case(self, call: Call, kind: Kind, results: Sequence[Term]) -> Term:
        """Return a `case`. Only the tests reached and the result taken need be readable."""
        tests = [self._term(node, _BOOLEAN) for node in call.arguments[:-1:2]]
        numbered = " ".join(f"when {test.sql} then {i}" for i, test in enumerate(tests))
        branch = self.query.let(f"case {numbered} else {len(tests)} end")
        used = [self._only_if(test, f"{branch} >= {i}") for i, test in enumerate(tests)]
        used += [self._only_if(result, f"{branch} = {i}") for i, result in enumerate(results)]
        arms = " ".join(f"when {i} then {result.sql}" for i, result in enumerate(results))
        return self._derived(f"case {branch} {arms} end", kind, used)

    def _ordered(self, term: Term, operation: str) -> str:
        """Return a term's SQL. Text that is ordered goes by code point, whatever the locale."""
        sorts_text = term.kind == _TEXT and operation in _ORDERING
        return self.dialect.by_code_point(term.sql) if sorts_text else term.sql

    def _by_signature(self, operation: str, nodes: Sequence[Node]) -> Term:
        """Return the term of an operation that has one signature."""
        takes, gives, template = _SIGNATURES[operation]
        nodes = (*nodes, Constant(0.0))[: len(takes)]  # round's digits are optional
        terms = [self._term(node, kind) for node, kind in zip(nodes, takes, strict=True)]
        dialect, names = self.dialect, [self.query.let(term.sql) for term in terms]
        if operation in ("lower", "upper"):
            sql = dialect.recased(operation, names[0])
        elif operation in ("like", "ilike"):
            sql = dialect.like(
                *(dialect.recased("lower", n) if operation == "ilike" else n for n in names)
            )
        elif operation in ("year", "month", "day"):
            sql = dialect.date_part(operation, names[0])
        else:
            sql = _FLOOR.sub(lambda match: f"({dialect.floor(match[1])})", template.format(*names))
        return self._derived(sql, gives, terms)

    def _comparison(self, operation: str, nodes: Sequence[Node]) -> Term:
        """Return the term of an equality or an ordering."""
        kind = self._common(nodes, operation)
        remarks: tuple[Demand, ...] = ()
        is_exact = operation in _EQUALITY and self._has_quoted_code(nodes)
        if is_exact or (operation in _EQUALITY and self._compares_codes(nodes, kind)):
            kind = _TEXT
        elif operation in _EQUALITY and kind == _NUMBER:
            remarks = self._codes_as_numbers(nodes)
        literals = [
            spelled(n.value) for n in nodes if isinstance(n, Constant) and n.value is not None
        ]
        terms = []
        for node in nodes:
            if kind == _TEXT and isinstance(node, Name):
                value = self.resolve(node.name)
                _require_levels(value, operation, literals)
                self._require_quotes(value, nodes)
                value = value.as_codes() if is_exact else value
                terms.append(self.reader.text(value, () if operation in _ORDERING else literals))
            else:
                terms.append(self.as_written(node) if is_exact else self._term(node, kind))
        first, *others = (self._ordered(term, operation) for term in terms)
        if kind == _NUMBER and operation in _EQUALITY and (stored := self._stored_numbers(nodes)):
            # As doubles, two long identifiers can be equal where the stored integers are not.
            exact = f"{stored[0]} {operation} ({', '.join(stored[1:])})"
            sql = f"case when {first} is not null and {others[0]} is not null then {exact} end"
        else:
            sql = f"{first} {operation} ({', '.join(others)})"
        term = self._derived(sql, _BOOLEAN, terms)
        return replace(term, checks=(*term.checks, *remarks))

    def _require_quotes(self, value: Value, nodes: Sequence[Node]) -> None:
        """Refuse a bare fraction beside codes: `250.10` has lost its last zero by now."""
        numbers = (n.value for n in nodes if isinstance(n, Constant) and isinstance(n.value, float))
        if not all(map(float.is_integer, numbers)) and self.reader.holds_codes(value):
            raise KindError(
                f"'{value.name}' holds codes, and is compared with a number\nPut each code in"
                " single quotes."
            )

    def _stored_numbers(self, nodes: Sequence[Node]) -> list[str]:
        """Return the SQL of two nodes, if both are numbers as a typed source stores them."""
        values = [self.resolve(node.name) for node in nodes if isinstance(node, Name)]
        if len(values) == len(nodes) == 2 and all(
            v.kind == _NUMBER and not v.cut_from for v in values
        ):
            return [self.reader.stored(value).sql for value in values]
        return []

    def _compares_codes(self, nodes: Sequence[Node], kind: Kind) -> bool:
        """Tell whether an equality must hold of the text, as a number could merge two codes."""
        numbers = [text for text in _texts(nodes) if is_plain_number(text)]
        if any(text.isdigit() and int(text) >= DOUBLE_EXACT_BELOW for text in numbers):
            return True
        if kind != _NUMBER and not numbers:
            return False
        return self.passes_on_codes(nodes)

    def _codes_as_numbers(self, nodes: Sequence[Node]) -> tuple[Demand, ...]:
        """Return the remarks on an equality of numbers that may be codes.

        A number without quotes equals every spelling of it, which may be several codes.
        """
        numbers = [n.value for n in nodes if isinstance(n, Constant) and isinstance(n.value, float)]
        names = [node for node in nodes if isinstance(node, Name)]
        if names and any(abs(number) >= DOUBLE_EXACT_BELOW for number in numbers):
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
    """Tell whether a value's numbers are written in some way, and not merely stored."""
    if value.labels and not value.is_grouped:
        return any(map(is_code, value.labels.values()))
    return value.kind in (None, _TEXT) or value.spelling is not None


def _require_levels(value: Value, operation: str, literals: Sequence[str]) -> None:
    """Refuse to order levels, or to name one that cannot occur, which no row would meet."""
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
