"""What a method gives to a report. Each hook is optional."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution
from planrunner.core.record import AnalysisResult, Details
from planrunner.core.wording import Phrase, Wording
from planrunner.document.elements import Cell, Element, Figure, Footnote, Section, Table
from planrunner.document.figures.forest import Line
from planrunner.messages import Message
from planrunner.plan.method_blocks import Model
from planrunner.plan.study import Analysis, Study
from planrunner.results.answer import Answered
from planrunner.results.propensity import Propensity
from planrunner.results.regression import Beside, ModelFit
from planrunner.results.stratified import Comparison, Population


@dataclass(frozen=True)
class Analysed:
    """One analysis of a run."""

    study: Study
    words: Wording
    result: AnalysisResult
    _details: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def analysis(self) -> Analysis:
        return self.words.analysis

    def details(self, source: str, kind: type[Details]) -> Details | None:
        """Return a method's details as its own type. They are read once."""
        if source not in self._details:
            self._details[source] = self.result.details_of(source, kind)
        found: Details | None = self._details[source]
        return found

    @property
    def answered(self) -> Sequence[Answered]:
        return self.result.answer.estimates if self.result.answer else ()

    @property
    def answer_model(self) -> Model | None:
        return next((m for m in self.analysis.models if m.id == self.result.answer_model), None)

    @property
    def answer_fit(self) -> ModelFit | None:
        """The regression that gives the answer, if one does."""
        return next((f for f in self.result.models if f.id == self.result.answer_model), None)

    @property
    def fits(self) -> list[tuple[Model, ModelFit]]:
        models = {model.id: model for model in self.analysis.models}
        return [(models[fit.id], fit) for fit in self.result.models]

    @property
    def answer_score(self) -> Propensity | None:
        """The propensity model that gives the answer, if one does."""
        return self.result.propensity_of(self.result.answer_model)

    @property
    def scores(self) -> list[tuple[Model, Propensity]]:
        models = {model.id: model for model in self.analysis.models}
        return [(models[found.id], found) for found in self.result.propensity]

    @property
    def on_answers_rows(self) -> "Analysed":
        """The same analysis with the tables of the answer's own rows, to set beside the answer."""
        result, answer = self.result, self.result.answer
        if not (answer and (tables := answer.tables)):
            return self
        planned = [c for c in tables.comparisons if c.measure in self.analysis.flow_measures]
        everyone = Population(arms=answer.arms, comparisons=tuple(planned))
        changes = {
            "rows": answer.rows,
            "everyone": everyone,
            "groups": answer.arms,
            "frequencies": tables.frequencies,
            "models": tuple(_beside(fit, tables.comparisons) for fit in result.models),
        }
        return replace(self, result=result.model_copy(update=changes))

    def shows(self, section: str) -> bool:
        """Whether the plan asks for one of the optional sections."""
        return section in self.study.report.sections


def _beside(fit: ModelFit, comparisons: Sequence[Comparison]) -> ModelFit:
    """Return a model that is held against these comparisons, in place of the tables' own."""
    measures = {entry.measure for entry in fit.beside}
    own = (Beside.of(c) for c in comparisons if c.measure in measures)
    return fit.model_copy(update={"beside": tuple(own)})


@dataclass(frozen=True)
class Planned:
    """One analysis of a plan. `result`, if there is one, narrows its methods to those used."""

    study: Study
    words: Wording
    result: AnalysisResult | None = None
    is_listed: bool = False
    """Whether it is one exposure of a list, of which the report shows only the answer."""
    typical: AnalysisResult | None = None
    """In a list, the results of one exposure, which tell how the run made the models' errors."""

    @property
    def analysis(self) -> Analysis:
        return self.words.analysis

    @property
    def answered(self) -> Sequence[Answered]:
        return self.result.answer.estimates if self.result and self.result.answer else ()

    @property
    def answer_model(self) -> Model | None:
        """Results that hold no answer were reported with the flow's."""
        is_unanswered = self.result and not (self.result.answer or self.result.release)
        return None if is_unanswered else self.analysis.answer_model

    @property
    def shows_working(self) -> bool:
        """Whether the report has more of the flow than its summary: tests, verdicts and impact."""
        return not (self.is_released or self.is_listed)

    @property
    def is_released(self) -> bool:
        """Whether disclosure control lets out only some estimates, whose methods alone count."""
        return bool(self.study.disclosure and self.study.disclosure.estimates == "raw")


@dataclass(frozen=True, kw_only=True)
class Headline:
    """An estimate for the first page and the terminal."""

    level: str
    measure: str
    effect: Estimate
    name: Phrase | None = None
    """In place of the measure's, with its level where there are several."""
    footnotes: Sequence[Footnote] = ()
    source: Phrase
    """A word or two for a figure, such as `pooled`."""
    how: Phrase
    """For the summary table."""
    brief: Phrase | None = None
    """For the terminal, if not `how`."""
    remarks: Sequence[Phrase] = ()
    crude: Cell | None = None
    model: str = ""
    response: str | None = None
    """The variable whose mean it compares, if that is not the outcome."""
    is_result: bool = False
    detail: Sequence[Line] = ()
    """What a figure draws above it, where there is room."""


@dataclass(frozen=True)
class Scope:
    """Where a caution arose: a subgroup or model, and the comparison within it."""

    place: Message | None = None
    comparison: Message | None = None
    gives_answer: bool = False
    """Whether it is the model whose estimate is the result."""
    is_a_check: bool = False
    """Whether it is the flow, in an analysis that a model answers."""
    matters: bool = True
    """Whether it could change the reading there. If not, only `results.json` has it."""


class ReportPart:
    def answers(self, subject: Analysed) -> Iterable[Sequence[Phrase]]:
        """The paragraphs of the answer, in plain sentences."""
        return ()

    def headlines(self, subject: Analysed) -> Iterable[Headline]:
        return ()

    def first_page(self, subject: Analysed) -> Table | None:
        """A table of its own, in place of its analysis's rows in the summary."""
        return None

    def sections(self, subject: Analysed) -> Iterable[Section]:
        return ()

    def decision(self, subject: Analysed) -> Iterable[Phrase]:
        """Why the answer is made as it is, in a sentence or two for the first page."""
        return ()

    def differences(self, subject: Analysed, original: Analysed) -> Iterable[Section]:
        """Its sections in a sensitivity analysis that repeats the question of `original`."""
        return self.sections(subject)

    def appendix(self, subject: Analysed) -> Iterable[Element]:
        return ()

    def cautions(self, subject: Analysed) -> Iterable[tuple[Scope, Caution]]:
        return ()

    def methods(self, planned: Planned) -> Iterable[Phrase]:
        """Sentences in the present tense, which the protocol and the report share."""
        return ()

    def diagram(self, planned: Planned) -> Figure | None:
        """Its rules, for the protocol."""
        return None

    def shells(self, planned: Planned) -> Iterable[Table]:
        """Its tables without their numbers, for the protocol."""
        return ()
