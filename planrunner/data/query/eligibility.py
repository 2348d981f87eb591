"""Which groups an analysis keeps, and the checks that their values must pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from planrunner.data.analysis_data import RuleCount
from planrunner.data.parsing.recoding import UnknownLevelError
from planrunner.data.parsing.values import (
    KIND_WORDS,
    Check,
    Merged,
    Readable,
    Recodable,
    Remark,
    Term,
)
from planrunner.data.query import comparisons, spelling_notes
from planrunner.data.query.scope import Scope
from planrunner.data.sql.query import QueryAnswer, locate
from planrunner.data.sql.table import row_problem
from planrunner.doubts import Doubt
from planrunner.errors import DataError, Problem
from planrunner.messages import Message
from planrunner.plan.data_blocks import Eligibility
from planrunner.plan.levels import same_level, spelled
from planrunner.plan.study import Analysis
from planrunner.stats.numeric import Array

Complaint = str | Callable[..., str]

_REMEDIES = {
    "number": (
        "Correct it, or list it under 'missing'. If the column holds categories, give it 'levels'."
    ),
    "date": (
        "Correct it, list it under 'missing', or set data.date_format. A two-digit year from 40 to"
        " 68 must be written in full, and a spreadsheet's day number saved as a date."
    ),
    "boolean": "Compare the column with a level, as in: column = 'yes'.",
}


@dataclass(frozen=True)
class Forbidden:
    """A condition that no eligible row may meet. `message` takes the `shown` values."""

    flag: str
    shown: tuple[str, ...]
    message: Callable[..., str]
    hint: str


def _of_weight(analysis: Analysis) -> list[Eligibility]:
    """A weight of zero leaves a row out. One that is missing stays, to be refused."""
    if not (analysis.sampling and (name := analysis.sampling.weight)):
        return []
    quoted = '"' + name.replace('"', '""') + '"'
    return [Eligibility(label=f"{name} > 0", where=f"coalesce({quoted}, 1) <> 0")]


@dataclass
class Selection:
    """The eligibility rules of one analysis.

    Its key is 0 for an eligible row, 2k + 1 for one that fails rule k, and 2k + 2 for one in which
    that rule is unknown. A value is checked only in the rows that get as far as its use.
    """

    scope: Scope
    analysis: Analysis
    checks: dict[Check, int] = field(default_factory=dict)
    forbidden: list[Forbidden] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.query = self.scope.reader.query
        arms = []
        self.rules = (*self.analysis.include, *_of_weight(self.analysis))
        for k, rule in enumerate(self.rules):
            path = ("include", k, "where") if rule in self.analysis.include else ("sampling",)
            with self.scope.at(self.scope.plan.key_of(self.analysis, *path)):
                holds = self.demand(self.scope.formula(rule.where, "boolean"), k)
            arms.append(f"when not {holds} then {2 * k + 1} when {holds} is null then {2 * k + 2}")
        self.key = self.query.key(f"case {' '.join(arms)} else 0 end" if arms else "0")

    def demand(self, term: Term, rule: int | None = None) -> str:
        """Have a term's checks made, for a rule or else for eligible rows. Returns its name."""
        for check in term.checks:
            if isinstance(check, Readable):
                self.query.flag(check.flag)
                self.query.flag(check.fault)
            elif isinstance(check, Recodable):
                self.query.key(check.key)
            self.checks.setdefault(check, len(self.rules) if rule is None else rule)
        return self.query.let(term.sql)

    def forbid(
        self, condition: str, shown: Sequence[str], message: Callable[..., str], hint: str
    ) -> None:
        flag = self.query.flag(f"coalesce({condition}, false)")
        self.forbidden.append(Forbidden(flag, tuple(shown), message, hint))

    def reaching(self, answer: QueryAnswer, rule: int | None = None) -> Array:
        """The groups that the rules before this one kept. By default, the eligible ones."""
        stage = answer.numbers(self.key)
        return (stage == 0) | (stage > 2 * (len(self.rules) if rule is None else rule))

    def rule_counts(self, answer: QueryAnswer) -> tuple[RuleCount, ...]:
        stage, rows = answer.numbers(self.key), answer.numbers("n")
        return tuple(
            RuleCount(rule.label, *(int(rows[stage == 2 * k + i].sum()) for i in (1, 2)))
            for k, rule in enumerate(self.rules)
            if rule in self.analysis.include or (stage == 2 * k + 1).any()
        )

    def problem(
        self,
        answer: QueryAnswer,
        faulty: Array,
        keys: Sequence[str],
        message: Complaint,
        hint: str,
        shown: Sequence[str] = (),
    ) -> Problem:
        """A mistake in the first row of the faulty groups, which `keys` tell from the others."""
        row, values = locate(self.query, answer, faulty, [self.key, *keys], shown)
        words = [spelled(value).strip()[:80] for value in values]
        text = message if isinstance(message, str) else message(*words)
        columns = self.query.columns_behind(shown or keys)
        return row_problem(self.query.table, row, text, hint, columns)

    def verify(self, answer: QueryAnswer) -> None:
        """Raise one DataError for every check that fails."""
        eligible = self.reaching(answer)
        found = [
            self.problem(answer, faulty, [rule.flag], rule.message, rule.hint, rule.shown)
            for rule in self.forbidden
            if (faulty := eligible & answer.flags(rule.flag)).any()
        ]
        for check, rule in self.checks.items():
            scope = self.reaching(answer, rule)
            if isinstance(check, Readable):
                problem = self._unreadable(answer, check, scope)
            elif isinstance(check, Recodable):
                problem = self._unfitting(answer, check, scope)
            else:
                continue
            found += [problem] if problem else []
        if found:
            raise DataError(*dict.fromkeys(found))

    def doubts(self, answer: QueryAnswer) -> tuple[Doubt | Message, ...]:
        """Readings that the plan may not mean. A comparison that no row meets is often a slip."""
        found: list[Doubt | Message] = [c.message for c in self.checks if isinstance(c, Remark)]
        # These quote values of the data, which disclosure control must not let out.
        quotable = () if self.scope.plan.study.disclosure else self.checks
        for value in (c.value for c in quotable if isinstance(c, Recodable)):
            codes = self.scope.reader.styles.codes.twins.get(value.source)
            found += spelling_notes.kept_apart(value, codes)
        compared: dict[str, list[Recodable]] = {}
        for check, rule in self.checks.items():
            if isinstance(check, Merged):
                found.append(self._placed(comparisons.merged_codes(check), rule))
            elif isinstance(check, Recodable) and check.literals:
                compared.setdefault(check.value.name, []).append(check)
        for checks in compared.values():
            rule = self.checks[checks[0]]
            absent = comparisons.absent_values(checks, self.query, answer)
            found += [self._placed(a, rule) if isinstance(a, Doubt) else a for a in absent]
        return tuple(dict.fromkeys(found))

    def _placed(self, doubt: Doubt, rule: int) -> Doubt:
        """At the rule that makes the comparison, unless only a variable does."""
        is_of_rule = rule < len(self.analysis.include)
        return replace(doubt, at=("include", rule, "where")) if is_of_rule else doubt

    def _unreadable(self, answer: QueryAnswer, check: Readable, scope: Array) -> Problem | None:
        if not (faulty := scope & answer.flags(check.fault)).any():
            return None
        what = f"the column '{check.name}'" if check.column else check.name

        def message(value: str) -> str:
            return f"{what} holds '{value}', where {KIND_WORDS[check.kind]} is needed"

        hint = _REMEDIES[check.kind]
        if check.column and check.column.may_be_endless:
            hint = (
                "List it under 'missing', as in missing: [infinity, -infinity]. Where it means"
                " that follow-up went on, give the study's last day by a formula:"
                " coalesce(COLUMN, date '2020-12-31')."
            )
        if check.column and (mark := self.scope.reader.styles.numbers.marks.get(check.column)):
            hint += f" Its decimal mark was taken to be '{mark}' (see data.decimal)."
        return self.problem(answer, faulty, [check.fault], message, hint, [check.raw])

    def _unfitting(self, answer: QueryAnswer, check: Recodable, scope: Array) -> Problem | None:
        if not check.value.has_levels:
            return None
        stored, codes = answer.coded(check.key)
        present = sorted(np.unique(codes[scope]), key=lambda code: str(stored[code]))
        spellings: dict[str | None, list[int]] = {}
        for code in present:
            try:
                spellings.setdefault(check.value.level_of(stored[code]), []).append(code)
            except UnknownLevelError as error:
                faulty = scope & (codes == code)
                return self.problem(answer, faulty, [check.key], error.message, error.hint)
        for level, twins in spellings.items() if check.keeps_others else ():
            if level and len({same_level(stored[code].replace(",", ".")) for code in twins}) > 1:
                return self.ambiguous(answer, check, scope, twins)
        return None

    def ambiguous(
        self, answer: QueryAnswer, check: Recodable, scope: Array, twins: Sequence[int]
    ) -> Problem:
        """Two spellings differ in letter case alone, and nothing says if they are one level."""
        stored, codes = answer.coded(check.key)
        rows = answer.numbers("n")
        rare, *_, common = sorted(
            twins, key=lambda c: (rows[scope & (codes == c)].sum(), str(stored[c]))
        )
        name, first, second = (
            check.value.name,
            str(stored[common]).strip(),
            str(stored[rare]).strip(),
        )
        message = f"'{name}' holds both '{first}' and '{second}', which differ only in letter case"
        hint = (
            f"Give '{name}' its 'levels' under variables: one of the two merges them, and both keep"
            " them apart."
        )
        return self.problem(answer, scope & (codes == rare), [check.key], message, hint)
