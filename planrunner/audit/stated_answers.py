"""Holds the estimates that a report states against its record, where it cannot be rebuilt."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from planrunner.audit.statements import NUMBER, Known, Statement, statements_in
from planrunner.combine.exposure_list.ranking import ranked
from planrunner.core.estimates import Estimate
from planrunner.core.record import AnalysisResult, RunRecord
from planrunner.document.parts import Analysed
from planrunner.plan.study import Analysis
from planrunner.results.answer import Answered
from planrunner.results.stratified import Comparison
from planrunner.stored.estimates_file import rows_of

_ROLES = ("primary", "secondary", "sensitivity", "exploratory")
_LACKS_ANSWER = "it lacks the answer"

Choice = Sequence[Estimate | None]
"""An estimate, then those whose limits it may borrow."""


def _dumped(records: Any) -> list[Any]:
    return [record.model_dump() for record in records if record is not None]


def _answer(comparison: Comparison) -> Choice:
    return [comparison.joint.decision.summary, comparison.joint.decision.fallback]


def _forms(answered: Answered) -> list[Choice]:
    return [[effect] for effect in (answered.effect, answered.effectiveness) if effect]


def _results_of(analysis: Analysis, result: AnalysisResult) -> list[tuple[str, Choice]]:
    """Each with its level. A record that names no answer leads with the flow, or only describes."""
    if result.answer:
        return [(a.level, choice) for a in result.answer.estimates for choice in _forms(a)]
    if comparisons := result.everyone.comparisons:
        return [(comparison.level, _answer(comparison)) for comparison in comparisons]
    if result.indirect:
        return [("", [result.indirect.groups[0].ratio])]
    whole = (f for f in result.frequencies if not (f.subgroup or f.stratum))
    return [(f.level, [f.effect]) for f in whole if f.level in analysis.exposure.levels]


class Answers:
    """What any honest report of a record states."""

    def __init__(self, record: RunRecord) -> None:
        self._record = record
        pairs = zip(record.plan.analyses, record.analyses, strict=True)
        self._analyses = sorted(pairs, key=lambda pair: _ROLES.index(pair[0].role))
        self._leading = [p for p in self._analyses if p[0].role == "primary"] or self._analyses[:1]
        times = (analysis.person_time for analysis in record.plan.analyses)
        self._factors = {1.0, 100.0, *(time.per for time in times if time)}

    def _known(self, tree: list[Any]) -> Known:
        return Known(tree, self._factors)

    @cached_property
    def everything(self) -> Known:
        return self._known(
            [self._record.model_dump(exclude={"appearance"}), *map(vars, rows_of(self._record))]
        )

    @cached_property
    def quoted(self) -> Known:
        """What only looks like an estimate, or is the user's: a label, or a quoted study."""
        record = self._record
        return self._known([record.plan.model_dump(), record.labels, record.level_labels])

    @cached_property
    def _details(self) -> Known:
        """The estimates of strata and subgroups, which may stand before or among the answers."""
        parts: list[Any] = []
        for _, result in self._leading:
            for comparison in () if result.answer_model else result.everyone.comparisons:
                if comparison.joint.decision.branch == "standardize":
                    parts += comparison.joint.strata
            parts += result.indirect.groups[1:] if result.indirect else ()
            parts += (level for modifier in result.modifiers for level in modifier.levels)
        return self._known(_dumped(parts))

    def _is_aside(self, statement: Statement) -> bool:
        return statement in self._details or statement in self.quoted

    def unknown(self, statements: list[Statement]) -> list[str]:
        strange = (statement for statement in statements if statement not in self.everything)
        return [
            f"{text} is no estimate of these results" for text in dict.fromkeys(map(str, strange))
        ]

    def _with_limits(self, due: Sequence[Choice]) -> Known | None:
        """None if one has no limits, since how that is put is a matter of wording."""
        has_limits = all(choice[0] and choice[0].has_limits for choice in due)
        return self._known([_dumped(choice) for choice in due]) if due and has_limits else None

    def unanswered(self, statements: list[Statement]) -> list[str]:
        """Of the summary figure, in which a list of exposures has no part."""
        drawn = (_results_of(*pair) for pair in self._leading if not pair[1].exposures)
        answers = self._with_limits([choice for own in drawn for _, choice in own])
        is_lacking = answers and not any(statement in answers for statement in statements)
        return [_LACKS_ANSWER] if is_lacking else []

    def misleading(self, statements: list[Statement]) -> list[str]:
        """In any layout, the first answer comes before all but its strata and subgroups."""
        if not (answers := self._with_limits(self._opening())):
            return []
        first = next((s for s in statements if s in answers or not self._is_aside(s)), None)
        if first is None:
            return [_LACKS_ANSWER]
        return [] if first in answers else [f"it leads with {first}, which is not the answer"]

    def _opening(self) -> list[Choice]:
        """Of the first analysis: its first level's results, or those of a list's strongest."""
        analysis, result = self._leading[0]
        if result.exposures:
            subject = Analysed(self._record.plan, self._record.wording(analysis), result)
            return [choice for a in ranked(subject)[0].estimates for choice in _forms(a)]
        results = _results_of(analysis, result)
        return [choice for level, choice in results if level == results[0][0]]

    def _first_opening(self) -> Iterator[Choice]:
        """The estimates with which release 1.0.0 began: the answers, then a table of them all."""
        for analysis, result in self._leading:
            for level in analysis.exposure.exposed:
                yield from (_answer(c) for c in result.everyone.comparisons if c.level == level)
        for _, result in self._analyses:
            for comparison in result.everyone.comparisons:
                yield comparison.crude
                yield _answer(comparison)
            for fit in result.models:
                crude = {e.level: e.crude for e in fit.beside if e.measure == fit.measure}
                for level, effect in fit.effects.items():
                    yield [crude.get(level)]
                    yield [effect]

    def misplaced_in_first_layout(self, text: str, is_whole: bool) -> list[str]:
        """Release 1.0.0's layout is known for good, so each answer must be in its own place."""
        statements = iter(statements_in(text))
        for choice in self._first_opening():
            if choice[0] is None or choice[0].estimate is None:
                continue
            due = self._known([_dumped(choice)])
            found = next((s for s in statements if s in due or not self._is_aside(s)), None)
            if found is None:
                return ["it lacks an answer"] if is_whole else []
            if found not in due:
                return [f"{found} stands in the place of another estimate"]
        return []

    def missing_sizes_in_first_layout(self, text: str) -> list[str]:
        """Release 1.0.0 gave the cases, and the controls or the people, before any answer."""
        analysis, result = self._leading[0]
        if result.protected and not any(row.used for row in result.protected.rows):
            return []
        arms = result.everyone.arms.values()
        controls = sum(arm.non_cases or 0 for arm in arms)
        sizes = {"cases": sum(arm.cases for arm in arms)}
        sizes |= (
            {"controls": controls}
            if analysis.is_case_control
            else {"people": result.rows.people or 0}
        )
        stated = NUMBER.findall(text.partition("Summary table")[0])
        return [
            f"its summary does not give the {size:,} {name}"
            for name, size in sizes.items()
            if size and f"{size:,}" not in stated
        ]
