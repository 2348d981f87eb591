"""How the answer, and the estimates beside it, differ between two runs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from planrunner.core.estimates import Estimate
from planrunner.core.record import AnalysisResult, RunRecord
from planrunner.core.wording import Wording
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import FLOW, Analysis, Study
from planrunner.plan.vocabulary import Role
from planrunner.results.entries import entries_of


class _Asked(NamedTuple):
    level: str
    measure: str


@dataclass
class _Headlines:
    """Those of one analysis, or of one exposure of a list."""

    words: Wording
    model: str | None
    """The one that answers."""
    answers: dict[_Asked, Estimate] = field(default_factory=dict)
    effectiveness: dict[_Asked, Estimate] = field(default_factory=dict)
    frequencies: dict[tuple[_Asked, str], Estimate] = field(default_factory=dict)
    """With `crude` or the standard."""
    estimates: dict[tuple[_Asked, str | None], Estimate] = field(default_factory=dict)
    """With the model, or None for the flow."""
    branches: dict[_Asked, str] = field(default_factory=dict)


def _headlines(words: Wording, result: AnalysisResult) -> _Headlines:
    found = _Headlines(words, result.answer_model)
    for entry in entries_of(words.analysis, result):
        if entry.headline_of is None or not isinstance(entry.value, Estimate):
            continue
        asked, method = _Asked(entry.headline_of, entry.key.measure), entry.key.method
        if entry.key.step == "frequency":
            found.frequencies[asked, method] = entry.value
        elif entry.key.step == "decision":
            found.estimates[asked, None], found.branches[asked] = entry.value, method
        elif entry.key.step != "answer":
            found.estimates[asked, method] = entry.value
    if not result.answer:  # release 1.0.0 always led with the flow
        found.answers = {asked: found.estimates[asked, None] for asked in found.branches}
    for answered in result.answer.estimates if result.answer else ():
        asked = _Asked(answered.level, answered.measure)
        found.answers[asked] = answered.effect
        if answered.effectiveness:
            found.effectiveness[asked] = answered.effectiveness
    return found


def _by_role(analysis: Analysis) -> int:
    return get_args(Role).index(analysis.role)


def _every(record: RunRecord) -> dict[tuple[str, str], _Headlines]:
    """By analysis, the primary first, and by exposure in a list."""
    found = {}
    pairs = zip(record.plan.analyses, record.analyses, strict=True)
    for analysis, result in sorted(pairs, key=lambda pair: _by_role(pair[0])):
        for part in analysis.parts:
            name = part.exposure.variable
            found[analysis.id, name] = _headlines(record.wording(part), result.exposures[name])
        if not analysis.parts:
            found[analysis.id, ""] = _headlines(record.wording(analysis), result)
    return found


def _shown(words: Wording, measure: str, value: str) -> str:
    """With its unit."""
    space = "" if MEASURES[measure].unit == "percent" else " "
    return f"{value}{space}{words.unit(measure)}".strip()


def _source(model: str | None) -> str:
    return f"the model '{model}'" if model else f"the {FLOW}"


def _other_source(old: str | None, new: str | None) -> str:
    return f"the result comes from {_source(new)}, no longer from {_source(old)}"


@dataclass(frozen=True)
class _Pair:
    """The same analysis, or exposure of a list, in two runs."""

    old: _Headlines
    new: _Headlines
    scope: str

    def _moved(self, measure: str, old: Estimate, new: Estimate) -> list[str]:
        """The estimates or, where they look the same, their limits too."""
        words = self.new.words
        first, second = (words.numbers(measure, e.estimate)[0] for e in (old, new))
        if first != second:
            return [f"{first} → {_shown(words, measure, second)}"]
        first, second = (words.limits(measure, e) for e in (old, new))
        return [f"{first} → {second} {words.unit(measure)}".strip()] if first != second else []

    def _flipped(self, asked: _Asked) -> list[str]:
        old, new = self.old.branches[asked], self.new.branches[asked]
        return [f"{old} → {new} (the decision flipped)"] if old != new else []

    def _line(self, level: str, name: str, parts: list[str], source: str = "") -> Iterator[str]:
        words = self.new.words
        exposure = words.analysis.exposure
        is_named = level and (len(exposure.compared) > 1 or level not in exposure.compared)
        group = f"{words.group(level)}: " if is_named else ""
        if parts:
            yield f"{self.scope}{source}{group}{name} {'; '.join(parts)}"

    def answers(self) -> Iterator[str]:
        old, new = self.old, self.new
        for asked, effect in new.effectiveness.items():
            if earlier := old.effectiveness.get(asked):
                name = new.words.measure("effectiveness")
                if sum(other.level == asked.level for other in new.effectiveness) > 1:
                    name += f" by the {new.words.measure(asked.measure)}"
                moved = self._moved("effectiveness", earlier, effect)
                yield from self._line(asked.level, name, moved)
        for asked, effect in new.answers.items():
            if earlier := old.answers.get(asked):
                parts = self._moved(asked.measure, earlier, effect)
                parts += [] if old.model or new.model else self._flipped(asked)
                yield from self._line(asked.level, new.words.measure(asked.measure), parts)
        yield from self._other_measures()
        if not new.answers:
            yield from self._frequencies()

    def _other_measures(self) -> Iterator[str]:
        """Where a level's result is on another measure than before."""
        for level in dict.fromkeys(asked.level for asked in self.new.answers):
            old, new = (
                {a.measure: effect for a, effect in side.answers.items() if a.level == level}
                for side in (self.old, self.new)
            )
            if old and old.keys().isdisjoint(new):
                first, second = _first_of(self.old.words, old), _first_of(self.new.words, new)
                yield from self._line(level, first, [f"→ {second}"])

    def _frequencies(self) -> Iterator[str]:
        words = self.new.words
        for (asked, method), effect in self.new.frequencies.items():
            if earlier := self.old.frequencies.get((asked, method)):
                name = words.measure(asked.measure)
                if method != "crude":
                    name += f", standardized to {words.standard(method)},"
                moved = self._moved(asked.measure, earlier, effect)
                source = f"{words.group(asked.level)}: " if asked.level else ""
                yield from self._line("", name, moved, source)

    def others(self) -> Iterator[str]:
        """The headlines that `answers` does not give."""
        old, new = self.old, self.new
        for (asked, model), effect in new.estimates.items():
            is_answer = all(side.model == model and asked in side.answers for side in (old, new))
            if (earlier := old.estimates.get((asked, model))) and not is_answer:
                parts = self._moved(asked.measure, earlier, effect)
                parts += [] if model else self._flipped(asked)
                source = f"model {model}: " if model else f"{FLOW}: "
                yield from self._line(asked.level, new.words.measure(asked.measure), parts, source)
        if new.answers:
            yield from self._frequencies()


def _first_of(words: Wording, effects: dict[str, Estimate]) -> str:
    measure, effect = next(iter(effects.items()))
    (value,) = words.numbers(measure, effect.estimate)
    return f"{words.measure(measure)} {_shown(words, measure, value)}"


def _scope(study: Study, analysis: str) -> str:
    return f"{analysis}: " if len(study.analyses) > 1 else ""


def _pairs(old: RunRecord, new: RunRecord) -> Iterator[tuple[str, _Pair]]:
    before = _every(old)
    for (analysis, exposure), after in _every(new).items():
        if earlier := before.get((analysis, exposure)):
            scope = _scope(new.plan, analysis)
            scope += f"{after.words.variable(exposure)}: " if exposure else ""
            yield analysis, _Pair(earlier, after, scope)


def _source_change(study: Study, analysis: str, pair: _Pair) -> Iterator[str]:
    if pair.old.model != pair.new.model and pair.old.answers and pair.new.answers:
        yield _scope(study, analysis) + _other_source(pair.old.model, pair.new.model)


def source_changes(old: RunRecord, new: RunRecord) -> list[str]:
    """Where the result is another's estimate than before."""
    every = (_source_change(new.plan, *named) for named in _pairs(old, new))
    return list(dict.fromkeys(line for lines in every for line in lines))


def answer_changes(old: RunRecord, new: RunRecord) -> list[str]:
    """For each analysis: whose estimate is the result, and then the result."""
    lines: list[str] = []
    for analysis, pair in _pairs(old, new):
        lines += [*_source_change(new.plan, analysis, pair), *pair.answers()]
    return list(dict.fromkeys(lines))


def headline_changes(old: RunRecord, new: RunRecord) -> list[str]:
    """The answers, and then the estimates that stand beside them."""
    others = (line for _, pair in _pairs(old, new) for line in pair.others())
    return [*answer_changes(old, new), *others]
