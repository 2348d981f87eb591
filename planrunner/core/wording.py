"""Says messages with the labels, units and rounding of one analysis."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Protocol

import jinja2

from planrunner.core import formatting
from planrunner.core.formatting import NOTHING, fixed, places_for
from planrunner.core.short_labels import ShortLabels
from planrunner.messages import Message
from planrunner.messages.catalog import english
from planrunner.messages.phrasebook import Phrasebook
from planrunner.plan.levels import label_of, labels_by_level
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.study import Analysis, Study
from planrunner.plan.vocabulary import BUILT_IN_STANDARDS

_ANSWERS = ("yes", "no", "true", "false")
_ARROW = re.compile("( [←→] )")
_WORDING = "the wording"
"""Its key in a message's context. No template can name it."""


class HasLimits(Protocol):
    """Anything that holds an estimate and its limits."""
    @property
    def estimate(self) -> float | None: ...
    @property
    def lower(self) -> float | None: ...
    @property
    def upper(self) -> float | None: ...


@dataclass(frozen=True)
class Phrase:
    """A message with the wording that will say it. It holds values until a renderer asks."""

    message: Message
    words: "Wording" = field(compare=False, repr=False)

    def __str__(self) -> str:
        return self.words.say(self.message)


@dataclass(frozen=True, eq=False)
class Wording:
    """The words of one analysis. Without `own_messages`, a user's files by name, they are the
    built-in English.
    """

    analysis: Analysis
    labels: Mapping[str, str]
    level_labels: Mapping[str, Mapping[str, str]]
    digits: int = 2
    own_messages: tuple[tuple[str, str], ...] = ()
    short: ShortLabels = field(default_factory=ShortLabels)
    cited: list[str] = field(default_factory=list)
    """The sources cited so far. The analyses of one document share the list."""
    _said: dict[Message, str] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls,
        study: Study,
        analysis: Analysis,
        labels: Mapping[str, str],
        code_labels: Mapping[str, Mapping[str, str]],
    ) -> "Wording":
        """Return a wording that puts the plan's labels before those that came with the data."""
        names = {**labels, **{name: v.label for name, v in study.variables.items() if v.label}}
        levels = {name: dict(found) for name, found in code_labels.items()}
        for name, variable in study.variables.items():
            levels.setdefault(name, {}).update(labels_by_level(variable.level_labels))
        labelled = {name: found for name, found in levels.items() if found}
        short = ShortLabels.of(study, names, labelled)
        return cls(analysis, names, labelled, study.report.digits, short=short)

    def for_document(
        self, study: Study, own_messages: tuple[tuple[str, str], ...]
    ) -> "list[Wording]":
        """Return one wording for each analysis. Together they number the sources that they cite."""
        cited: list[str] = []
        return [
            replace(self, analysis=a, own_messages=own_messages, cited=cited)
            for a in study.analyses
        ]

    def about(self, analysis: Analysis) -> "Wording":
        """Return the same wording for another analysis."""
        return replace(self, analysis=analysis)

    def built_in(self, id: str, /, **arguments: Any) -> Phrase:
        """Return a phrase that no user may reword."""
        return replace(self, own_messages=())(id, **arguments)

    def __call__(self, id: str, /, **arguments: Any) -> Phrase:
        """Return a phrase for a document. Another phrase may be an argument."""
        return Phrase(Message(id, **{k: _unbound(v) for k, v in arguments.items()}), self)

    def phrase(self, message: Message) -> Phrase:
        return Phrase(message, self)

    def say(self, message: Message) -> str:
        """Return the text of a message."""
        if message not in self._said:
            context = {name: self._argument(value) for name, value in message.arguments.items()}
            context |= {_WORDING: self, "the": self._facts}
            self._said[message] = phrasebook(self.own_messages).say(message.id, context)
        return self._said[message]

    def text(self, id: str, /, **arguments: Any) -> str:
        """Make a message and return its text at once."""
        return str(self(id, **arguments))

    def _argument(self, value: Any) -> Any:
        if isinstance(value, Message):
            return self.say(value)
        return tuple(map(self._argument, value)) if type(value) is tuple else value

    @cached_property
    def _facts(self) -> "_Facts":
        return _Facts(self)

    def cite(self, *keys: str) -> str:
        """Write ` [1, 2]` for those of the keys that have a source."""
        known = [key for key in dict.fromkeys(keys) if f"source.{key}" in english()]
        self.cited.extend(key for key in known if key not in self.cited)
        numbers = ", ".join(str(self.cited.index(key) + 1) for key in known)
        return f"\u00a0[{numbers}]" if known else ""

    # Names

    def listed(self, items: Iterable[str], most: int = 12) -> str:
        return formatting.listed(
            items, most, self.text("list.and"), lambda count: self.text("list.more", count=count)
        )

    def variable(self, name: str) -> str:
        """Return a variable's label, short enough for a sentence, or else its name as words."""
        return self.short.variables.get(name) or self.labels.get(name) or formatting.readable(name)

    def path(self, text: str) -> str:
        """Write a path in the causal graph with the labels of its nodes."""
        return "".join(
            piece if _ARROW.fullmatch(piece) else self.variable(piece)
            for piece in _ARROW.split(text)
        )

    def term(self, text: str) -> str:
        """Write a model's term, which `estimates.csv` names as `age*sex=male`, with labels."""
        names = {name for name, _ in self.analysis.uses}
        if not names:
            return text
        variable = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        pieces = re.split(rf"\*(?=(?:{variable})(?:$|[*=^ ]))", text)
        return " × ".join(self._piece(piece, variable) for piece in pieces)

    def _piece(self, text: str, variable: str) -> str:
        found = re.fullmatch(rf"({variable})(?:=(.*)|(\^2)| \(spline (\d+)\))?", text, re.DOTALL)
        if not found:
            return text
        name, level, square, spline = found.groups()
        if square or spline:
            shape = Message("shape.curve", spline=spline)
            return self.text("term.shaped", variable=name, shape=shape)
        return self.text("term.piece", variable=name, level=level)

    def model(self, id: str) -> str:
        """Name a model, as `Cox model`, or as `second Cox model` where the analysis has several."""
        if not (alike := self._models_like(id)):
            return self.text("name.other_model", name=formatting.readable(id))
        position = [model.id for model in alike].index(id) + 1 if self.has_namesake(id) else None
        return self.text("name.numbered_model", kind=self._kind_of(alike[0]), position=position)

    def has_namesake(self, id: str) -> bool:
        return len(self._models_like(id)) > 1

    def _models_like(self, id: str) -> list[Model]:
        kinds = {model.id: self._kind_of(model) for model in self.analysis.models}
        return [model for model in self.analysis.models if kinds[model.id] == kinds.get(id)]

    def _kind_of(self, model: Model) -> str:
        if model.family == PROPENSITY:
            return self.text("name.score_kind", use=model.use)
        is_named = f"method.{model.family}" in english()
        return self.method(model.family) if is_named else formatting.readable(model.family)

    def variables(self, names: Iterable[str]) -> str:
        return self.listed(map(self.variable, names), most=20)

    def level(self, variable: str, level: str) -> str:
        """Return a level's label, or else the level with its signs set for reading."""
        if (label := label_of(self.level_labels.get(variable, {}), level)) is not None:
            return label
        shown = level.replace(">=", "≥")
        return shown.replace("-<", f" {self.text('level.to')} <") if "-<" in shown else shown

    def _short_level(self, variable: str, level: str) -> str:
        shown = self.level(variable, level)
        return self.short.levels.get(variable, {}).get(shown, shown)

    def level_in_prose(self, variable: str, level: str) -> str:
        """Name a level in a sentence. One that cannot stand alone, such as `1`, follows its
        variable's name.
        """
        shown = self._short_level(variable, level)
        stands_alone = shown[:1].isalpha() and len(shown) > 2 and shown.lower() not in _ANSWERS
        return shown if stands_alone else f"{self.variable(variable)} {shown}"

    def stratum(self, levels: Iterable[tuple[str, str]]) -> str:
        """Name a stratum in full, as in `Sex: male; Age: <45`."""
        return "; ".join(f"{self.variable(v)}: {self.level(v, level)}" for v, level in levels)

    def stratum_in_prose(self, levels: Iterable[tuple[str, str]]) -> str:
        return ", ".join(self.level_in_prose(*pair) for pair in levels)

    def stratum_in_table(self, levels: Sequence[tuple[str, str]]) -> str:
        """Name a stratum by its levels alone, where the table's head names the variables."""
        names = []
        for variable, level in levels:
            shown = self.level(variable, level)
            is_unclear = len(levels) > 1 and shown.replace(" ", "").isalnum()
            names.append(self.level_in_prose(variable, level) if is_unclear else shown)
        return "; ".join(names)

    def is_labelled(self, level: str) -> bool:
        """Return whether a level of the exposure has a label that can stand alone, unlike `Yes`."""
        label = label_of(self.level_labels.get(self.analysis.exposure.variable, {}), level)
        return label is not None and label.casefold() not in _ANSWERS

    def group(self, level: str) -> str:
        """Name those at a level of the exposure by its label, or else as `variable = level`."""
        exposure = self.analysis.exposure
        if not (variable := exposure.variable):
            return self.text("name.everyone")
        if exposure.kind == "number" and level not in exposure.levels:
            return self.text("name.dose", value=level, per=exposure.per)
        shown = self._short_level(variable, level)
        return shown if self.is_labelled(level) else f"{self.variable(variable)} = {shown}"

    def people(self, level: str) -> str:
        """Name a group in a sentence: `smokers`, or `the group smoker = yes` where it
        has no label.
        """
        if self.analysis.exposure.kind == "number" and level not in self.analysis.exposure.levels:
            return self.text("name.at_dose", value=level)
        variable = self.analysis.exposure.variable
        are_answers = bool(self.short.levels.get(variable))  # to a question, and no names of people
        if self.is_labelled(level) and not are_answers:
            return self.group(level)
        return self.text("name.unlabelled_group", level=level)

    def measure(self, name: str) -> str:
        """Name a measure, with its time or its cause where the analysis has one."""
        if self.analysis.risk_at and name in MEASURES and MEASURES[name].is_of_risks:
            return self.text("name.at_a_time", measure=Message(f"measure.{name}"))
        if name == "hazard_ratio" and self.analysis.outcome.competing:
            return self.text("name.cause_specific", measure=Message(f"measure.{name}"))
        return self.text(f"measure.{name}")

    def method(self, name: str) -> str:
        return self.text(f"method.{name}")

    def standard(self, name: str) -> str:
        if name in BUILT_IN_STANDARDS:
            return self.text(f"standard.{name}")
        return self.text("standard.own", name=name)

    # Values

    @property
    def confidence(self) -> str:
        return f"{formatting.plain(100 * self.analysis.rules.confidence)}%"

    @property
    def time_unit(self) -> str:
        """The unit of person-time, such as `person-years`."""
        time = self.analysis.person_time
        if time and time.unit.lower().startswith(("person", "patient")):
            return time.unit
        return self.text("unit.person_time", unit=time.unit if time else None)

    @property
    def per(self) -> float:
        return self.analysis.person_time.per if self.analysis.person_time else 1.0

    def factor(self, measure: str) -> float:
        """Return what a measure is multiplied by for display."""
        factors = {None: 1.0, "percent": 100.0, "percentage_points": 100.0, "per_time": self.per}
        return factors[MEASURES[measure].unit]

    def unit(self, measure: str) -> str:
        unit = MEASURES[measure].unit
        return self.text(f"unit.{unit}") if unit else ""

    def numbers(self, measure: str, *values: float | None) -> list[str]:
        """Write values that are read together, in display units and rounded alike."""
        scaled = [None if v is None else float(f"{v * self.factor(measure):.12g}") for v in values]
        finite = [v for v in scaled if v is not None and math.isfinite(v)]
        if MEASURES[measure].is_frequency and MEASURES[measure].unit and finite:
            # Alike from group to group, however wide their limits.
            places = min(places_for(finite[0] or max(finite), self.digits + 1, 0), self.digits)
            places = self.digits - 1 if MEASURES[measure].unit == "percent" else places
            spread = max(finite) - min(finite)
            places = places_for(min(filter(None, (finite[0], spread / 3)), default=0), 1, places)
            return [fixed(v, places) for v in scaled]
        if not MEASURES[measure].is_ratio:
            spread = (
                max(finite) - min(finite) if len(finite) > 1 else max(map(abs, finite), default=0)
            )
            return [fixed(v, places_for(spread, self.digits, self.digits - 1)) for v in scaled]
        # Narrow limits and small ratios get more places.
        spread = max(finite) - min(finite) if len(values) > 2 and finite else 0
        places = places_for(spread / 3, 1, self.digits)
        return [
            fixed(v, 0 if v is None or v >= 1000 or v == 0 else places_for(v, 2, places))
            for v in scaled
        ]

    def to_places(self, measure: str, values: Iterable[float], places: Iterable[int]) -> list[str]:
        """Write values in display units, with the digits that were released: more would
        be false.
        """
        factor = self.factor(measure)
        shift = places_for(factor, 1, -12)
        pairs = zip(values, places, strict=True)
        return [fixed(float(f"{value * factor:.12g}"), max(n + shift, 0)) for value, n in pairs]

    def value(self, measure: str, value: float | None) -> str:
        """Write one value with its unit."""
        return f"{self.numbers(measure, value)[0]} {self.unit(measure)}".strip()

    def limits(self, measure: str, effect: HasLimits) -> str:
        """Write `1.42 (1.15 to 1.76)`, for a table."""
        return self.text("value.limits", measure=measure, effect=effect)

    def estimate(self, measure: str, effect: HasLimits, by: str | None = None) -> str:
        """Write `11.4 per 10,000 person-years (95% CI 5.4 to 17.5)`, for a sentence."""
        return self.text("value.estimate", measure=measure, effect=effect, by=by)

    def risk(self, risk: float | None) -> str:
        return NOTHING if risk is None else fixed(100 * risk, places_for(100 * risk, 2, 1)) + "%"

    def rate(self, rate: float | None) -> str:
        """Write a rate in display units, without naming them."""
        if rate is None:
            return NOTHING
        return fixed(rate * self.per, places_for(rate * self.per, 2, 1))

    def p(self, p: float | None) -> str:
        """Write `p = 0.037` or `p < 0.001`."""
        text = formatting.p_text(p, self.analysis.rules.homogeneity_alpha)
        return f"p\u00a0{text[0]}\u00a0{text[1:]}" if text[0] in "<>" else f"p\u00a0=\u00a0{text}"


def _unbound(value: Any) -> Any:
    if isinstance(value, Phrase):
        return value.message
    return [_unbound(item) for item in value] if type(value) in (list, tuple) else value


class _Facts:
    """What any message may read of its analysis, as `the.outcome` or `the.confidence`."""

    def __init__(self, words: Wording) -> None:
        self._words = words

    @property
    def exposure(self) -> str:
        return self._words.analysis.exposure.variable

    @property
    def reference(self) -> str:
        return self._words.analysis.exposure.reference

    @property
    def confidence(self) -> str:
        return self._words.confidence

    @property
    def digits(self) -> int:
        return self._words.digits

    @property
    def per(self) -> float:
        return self._words.per

    @property
    def alpha(self) -> float:
        return self._words.analysis.rules.homogeneity_alpha

    @property
    def threshold(self) -> float:
        return self._words.analysis.rules.confounding_threshold

    @property
    def time_unit(self) -> str:
        return self._words.time_unit

    @property
    def risk_at(self) -> float:
        """Zero where risks are plain ones."""
        return self._words.analysis.risk_at or 0.0

    def unit_of_time(self, amount: float) -> str:
        """Return `months`, or `month` for one."""
        time = self._words.analysis.person_time
        unit = re.sub(r"(?i)^(person|patient)[- ]?", "", time.unit if time else "")
        return unit.removesuffix("s") if amount == 1 else unit

    @property
    def competing(self) -> list[str]:
        words, outcome = self._words, self._words.analysis.outcome
        return [words.level_in_prose(outcome.name, level) for level in outcome.competing]

    @property
    def design(self) -> str:
        return self._words.text(f"design.{self._words.analysis.design}")

    @property
    def outcome(self) -> str:
        """The outcome's label, or else the column and level that mark a case."""
        words, outcome = self._words, self._words.analysis.outcome
        if outcome.name in words.labels:
            return words.variable(outcome.name)
        if outcome.case_count and "case" in outcome.name.lower():
            return words.text("name.the_outcome")
        return words.text(
            "name.outcome_column", column=words.variable(outcome.name), level=outcome.case
        )


def _worded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a filter that gets the wording of its message as its first argument."""

    @jinja2.pass_context
    def in_context(context: Any, /, *arguments: Any, **named: Any) -> Any:
        return function(context[_WORDING], *arguments, **named)

    return in_context


_WORDED_FILTERS: dict[str, Callable[..., Any]] = {
    "label": Wording.variable,
    "labels": Wording.variables,
    "path": Wording.path,
    "term": Wording.term,
    "model": Wording.model,
    "has_namesake": Wording.has_namesake,
    "listed": Wording.listed,
    "level": lambda words, level, variable: words.level(variable, level),
    "level_in_prose": lambda words, level, variable: words.level_in_prose(variable, level),
    "stratum": Wording.stratum,
    "stratum_in_prose": Wording.stratum_in_prose,
    "stratum_in_table": Wording.stratum_in_table,
    "group": Wording.group,
    "people": Wording.people,
    "measure": Wording.measure,
    "method": Wording.method,
    "standard": Wording.standard,
    "unit": Wording.unit,
    "in_percent": lambda _, measure: MEASURES[measure].unit == "percent",
    "numbers": lambda words, values, measure: words.numbers(measure, *values),
    "to_places": lambda words, values, measure, places: words.to_places(measure, values, places),
    "value": lambda words, value, measure: words.value(measure, value),
    "limits": lambda words, effect, measure: words.limits(measure, effect),
    "estimate": lambda words, effect, measure, by=None: words.estimate(measure, effect, by),
    "risk": Wording.risk,
    "rate": Wording.rate,
    "p": Wording.p,
    "test": lambda words, test: words.text("value.test", test=test),
}
_PLAIN_FILTERS: dict[str, Callable[..., Any]] = {
    "amount": formatting.amount,
    "cap": formatting.capitalised,
    "counted": formatting.counted,
    "fixed": formatting.fixed,
    "heading": formatting.heading,
    "p_value": formatting.p_text,
    "percent": formatting.percent,
    "plain": formatting.plain,
    "quoted": formatting.quoted,
    "rounded_up": formatting.rounded_up,
    "significant": formatting.significant,
}


@cache
def phrasebook(own_messages: tuple[tuple[str, str], ...] = ()) -> Phrasebook:
    """Return the phrasebook for a user's messages. Raises PlanError for a mistake in them."""
    filters = _PLAIN_FILTERS | {name: _worded(f) for name, f in _WORDED_FILTERS.items()}
    names = {"cite": _worded(Wording.cite), "the": None, "br": "\n", "nbsp": "\u00a0"}
    return Phrasebook(filters, names, dict(own_messages))


def in_plain_english(message: Message) -> str:
    """Say a message that belongs to no one analysis, and so reads nothing of one."""
    return Wording(Analysis.model_construct(), {}, {}).say(message)


def english_of(messages: Iterable[Message]) -> tuple[str, ...]:
    """Return the words that some messages of the record carry."""
    return tuple(message.english or "" for message in messages)
