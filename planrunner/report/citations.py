"""Finds the result that the authors cite, and words it as the report does."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from planrunner.combine.disclosure.report import answers as released
from planrunner.core.estimates import Estimate
from planrunner.core.record import AnalysisResult
from planrunner.core.wording import Phrase, Wording
from planrunner.document import values
from planrunner.document.parts import Analysed
from planrunner.document.values import frequency_of
from planrunner.errors import suggest
from planrunner.plan.markdown import KEYS, Citation, TextError
from planrunner.plan.measures import MEASURES
from planrunner.report import answers
from planrunner.results.entries import Entry, Key, entries_of
from planrunner.results.release import SMALLEST_P, Rounded

_EMPTY_UNLESS_GIVEN = {"subgroup": "", "term": ""}
_MOST_CANDIDATES = 12
_NEEDS_NO_QUOTES = re.compile(r"\w[^,\[\]{}:#?\"]*")


@dataclass(frozen=True)
class _Row:
    entry: Entry
    subject: Analysed

    def __getitem__(self, key: str) -> str:
        return getattr(self.entry.key, key)


def _is_no_result(entry: Entry) -> bool:
    """An exposure's coefficient in a product: its effect where the other variables are zero."""
    key = entry.key
    if key.step != "model" or not key.exposure or key.term or entry.headline_of is not None:
        return False
    return not MEASURES[key.measure].is_frequency


def _as_released(result: AnalysisResult, effect: Estimate) -> Estimate:
    """An answer with the digits that disclosure control let out: more would be false."""
    if result.release and result.answer:
        for answered in result.answer.estimates:
            found = result.release.estimate(result.answer.model, answered.level, answered.measure)
            if found and effect is answered.effect:
                return found.value
            if found and effect is answered.effectiveness:
                return released.effectiveness(answered, found)
    return effect


def _derived(words: Wording, effect: Estimate) -> Phrase:
    """What follows from the answer or the flow's summary, and is not on its measure's scale."""
    match effect.method:
        case "effectiveness":
            return values.estimate(words, "effectiveness", effect)
        case "e_value":
            return words("value.fixed", value=effect.estimate, places=words.digits)
        case "number_needed_to_treat":
            limits = None
            if effect.has_limits:
                limits = words("needed.limits", fewest=effect.lower, most=effect.upper)
            return words("cited.needed_to_treat", people=effect.estimate, limits=limits)
        case _:
            return words("value.fraction", effect=effect)


def _estimate(words: Wording, key: Key, effect: Estimate) -> Phrase:
    if key.step == "impact" or (key.step == "answer" and key.term):
        return _derived(words, effect)
    if key.step == "interaction":
        return words("cited.index", effect=effect)
    if key.step == "standardized_group":
        return values.estimate(words, frequency_of(words, key.measure) or "mean", effect)
    return values.estimate(words, key.measure, effect)


def _said(row: _Row) -> Phrase | None:
    """None where the row has no value."""
    words, key, value = row.subject.words, row.entry.key, row.entry.value
    match value:
        case None | Estimate(kind="test", p_value=None):
            return None
        case Estimate(kind="test"):
            return words("cited.p", p=value.p_value)
        case Rounded(estimate=None, p_value=float(p)):
            return words("value.released_p", p=p, is_bound=p == SMALLEST_P)
        case Estimate(estimate=None) | Estimate(method="synergy_index", lower=None):
            return None
        case Estimate():
            return _estimate(words, key, _as_released(row.subject.result, value))
        case _ if key.step == "confounding" or key.term == "outside_overlap":
            return words("value.percent", share=value)
        case _ if (key.step, key.method) == ("frequency", "expected"):
            return words("smr.expected", cases=value)
        case _:
            return values.amount(words, value)


def _why_no_value(row: _Row) -> str:
    value = row.entry.value
    notes = (*row.entry.remarks, *(value.notes if isinstance(value, Estimate) else ()))
    return "; ".join(map(row.subject.words.say, notes)) or "it cannot be estimated"


def _quoted(value: str) -> str:
    return value if _NEEDS_NO_QUOTES.fullmatch(value) else json.dumps(value, ensure_ascii=False)


def _typed(keys: Mapping[str, str]) -> str:
    pairs = (f"{key}: {_quoted(keys[key])}" for key in KEYS if key in keys and key != "step")
    return "{" + ", ".join([keys["step"], *pairs]) + "}"


class Citable:
    """The rows of `estimates.csv`. Under disclosure control, those hold only what may leave."""

    def __init__(self, analyses: Sequence[Analysed]) -> None:
        self._analyses = analyses
        self._leading = {subject.analysis.id for subject in answers.leading(analyses)}

    @cached_property
    def _rows(self) -> list[_Row]:
        return [
            _Row(entry, subject)
            for subject in self._analyses
            for entry in entries_of(subject.analysis, subject.result)
            if not _is_no_result(entry)
        ]

    def _is_meant(self, row: _Row, keys: Mapping[str, str]) -> bool:
        """A subgroup, or an analysis that is not the primary one, is never meant unless named."""
        fits = all(row[key] == value for key, value in {**_EMPTY_UNLESS_GIVEN, **keys}.items())
        return fits and ("analysis" in keys or row["analysis"] in self._leading)

    def _described(self, keys: Mapping[str, str]) -> dict[str, str] | None:
        """In an analysis that compares no groups, the answer is the value that it leads with."""
        ids = {keys["analysis"]} if "analysis" in keys else self._leading
        meant = [subject for subject in self._analyses if subject.analysis.id in ids]
        if len(meant) != 1 or (subject := meant[0]).result.answer:
            return None
        leads = (
            h for h in answers.headlines(subject) if keys.get("measure", h.measure) == h.measure
        )
        if not (lead := next(leads, None)):
            return None
        own = {"measure": lead.measure, "method": lead.effect.method}
        return {**own, **keys, "step": "frequency"} | ({} if lead.level else {"exposure": ""})

    def said(self, citation: Citation) -> Phrase:
        """Raises TextError unless it names one row, and that has a value."""
        typed, keys = citation.typed, dict(citation.keys)
        if keys["step"] == "answer" and (described := self._described(keys)):
            keys = described
        found = [row for row in self._rows if self._is_meant(row, keys)]
        if not found:
            raise TextError(typed, f"{typed} names no row of estimates.csv", self._advice(keys))
        if len(found) > 1:
            message = f"{typed} fits {len(found):,} rows of estimates.csv"
            raise TextError(typed, message, self._candidates(found, keys))
        if (said := _said(found[0])) is None:
            message = f"{typed} has no value: {_why_no_value(found[0])}"
            raise TextError(typed, message, "Cite another result, or leave it out.")
        return said

    def _advice(self, keys: Mapping[str, str]) -> str:
        """The first key that nothing has or, if all fit, the rows that need more keys."""
        rows = self._rows
        for key in (key for key in KEYS if key in keys):
            if not (fitting := [row for row in rows if row[key] == keys[key]]):
                choices = dict.fromkeys(filter(None, (row[key] for row in rows)))
                offer = suggest(keys[key], choices, "choices") or "Leave that key out."
                return f"Here '{key}' cannot be '{keys[key]}'. {offer}"
            rows = fitting
        return self._candidates(rows, keys)

    def _candidates(self, rows: Sequence[_Row], given: Mapping[str, str]) -> str:
        """Each with the keys that it takes to name that row alone."""
        lines = []
        for row in rows[:_MOST_CANDIDATES]:
            keys = {**given, "step": row["step"]}
            keys |= {key: row[key] for key in _EMPTY_UNLESS_GIVEN if row[key]}
            if row["analysis"] not in self._leading:
                keys["analysis"] = row["analysis"]
            for key in KEYS:
                if any(other[key] != row[key] and self._is_meant(other, keys) for other in rows):
                    keys[key] = row[key]
            lines.append(f"  {_typed(keys)}")
        if len(rows) > _MOST_CANDIDATES:
            lines.append(f"  and {len(rows) - _MOST_CANDIDATES:,} more")
        return "\n".join(["Write one of these:", *lines])
