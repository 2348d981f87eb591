"""The crude, stratified and modelled estimates of one comparison, side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from planrunner.core.estimates import Estimate
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Cell, Footnote, RowKind, Table, TableRow, heading_row
from planrunner.document.figures.forest import Line
from planrunner.document.parts import Analysed
from planrunner.document.values import cases_behind
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.report.old import by_score, sentences
from planrunner.report.old.time_scale import own_scale
from planrunner.results.regression import ModelFit
from planrunner.results.stratified import Decision


@dataclass(frozen=True)
class Check:
    """An estimate to hold a model's against. It is crude unless the flow decided on it."""

    measure: str
    effect: Estimate
    decision: Decision | None = None
    is_of_model_rows: bool = False
    scale: Phrase | None = None
    """A model without its covariates is still adjusted by a time scale of its own."""

    @property
    def is_crude(self) -> bool:
        return self.decision is None

    def crude_name(self, words: Wording) -> Phrase:
        """A model without its covariates keeps the matching."""
        if self.scale:
            return words("name.no_covariates")
        return words("name.crude", matched=False) if self.is_of_model_rows else names.crude(words)

    def name(self, words: Wording) -> Phrase:
        if self.decision:
            return names.summary(words, self.decision)
        name = names.capitalised(self.crude_name(words))
        return words("model.on_scale", adjustment=name, scale=self.scale) if self.scale else name

    def cell(self, words: Wording) -> Cell:
        """For a column that is headed crude."""
        notes = [Footnote("§", words("footnote.on_scale", scale=self.scale))] if self.scale else []
        return Cell(values.limits(words, self.measure, self.effect), notes)

    def line(self, words: Wording, level: str) -> Line:
        name = names.comparison(words, level, self.measure)
        return Line(
            words("name.by_source", name=name, source=self.crude_name(words)), self.effect, "crude"
        )


def checks(subject: Analysed, fit: ModelFit | None, level: str, measure: str) -> list[Check]:
    """On that measure or, for a hazard ratio, on the rate ratio. `fit` is a regression's."""
    words, found = subject.words, []
    tabled = measure if fit else MEASURES[measure].comparable_with or measure
    is_comparable = not fit or fit.beside or measure != fit.measure
    flows = [
        (c.measure, values.first_of(words, c.crude).effect, c.joint.decision)
        for c in subject.result.everyone.comparisons
        if (c.level, c.measure) == (level, tabled) and is_comparable
    ]
    if fit and measure == fit.measure:
        flows += [(b.measure, b.crude, b.decision) for b in fit.beside if b.level == level]
        if level in fit.unadjusted:
            scale = own_scale(words, next(model for model, own in subject.fits if own is fit))
            found.append(Check(measure, fit.unadjusted[level], is_of_model_rows=True, scale=scale))
    for own, crude, decision in flows[:1]:
        if not found:
            found.append(Check(own, crude))
        if decision.branch != "crude":
            found.append(Check(own, decision.shown, decision))
    return found


def given_by(fit: ModelFit, level: str) -> dict[str, Estimate]:
    """Measure → the model's estimate."""
    marginal = next((m.contrasts for m in fit.marginal if m.level == level), {})
    return {fit.measure: fit.shown[level], **marginal}


def side_by_side(subject: Analysed) -> Table:
    """For each level and measure, from the least adjusted to the most."""
    words, rows = subject.words, []
    for level in subject.analysis.exposure.compared:
        for (measure, response), own in _by_measure(subject, level).items():
            name = names.with_unit(words, level, measure)
            if response:
                name = words("name.in_response", name=name, response=response)
            rows += [heading_row(name), *_rows(subject, level, measure, own)]
    counted = ["people", "cases"] if not subject.analysis.outcome.value else ["people"]
    return Table(
        caption=[words("sources.caption")],
        head=[
            words("sources.head.source"),
            *(words(f"sources.head.{column}") for column in counted),
            words("head.estimate"),
        ],
        rows=rows,
        notes=list(_notes(subject)),
    )


@dataclass(frozen=True)
class _Modelled:
    """One model's estimate on one measure."""

    model: Model
    name: Phrase
    measure: str
    effect: Estimate
    sizes: tuple[int | None, int | None]
    fit: ModelFit | None = None


def _modelled(subject: Analysed, level: str) -> Iterator[_Modelled]:
    """A regression's own measure is left out if it gives those of the plan."""
    words, planned = subject.words, subject.analysis.measures
    for model, fit in subject.fits:
        name = words("sources.model", model=model.id, family=model.family)
        given = given_by(fit, level)
        for measure in [m for m in given if m in planned] or [fit.measure]:
            yield _Modelled(model, name, measure, given[measure], (fit.people, fit.events), fit)
    for model, score in subject.scores:
        for measure in (m for m in score.effects if m in planned):
            name = by_score.name(words, model, score, measure)
            is_at_a_time = score.events_by_then is not None and not MEASURES[measure].on_time
            sizes = score.people, score.events_by_then if is_at_a_time else score.events
            yield _Modelled(model, name, measure, score.effects[measure], sizes)


def _by_measure(subject: Analysed, level: str) -> dict[tuple[str, str | None], list[_Modelled]]:
    """The answer's measures first."""
    found: dict[tuple[str, str | None], list[_Modelled]] = {}
    answered = [a.measure for a in subject.answered]
    for each in sorted(_modelled(subject, level), key=lambda each: len(each.model.adjusts_for)):
        response = sentences.other_response(subject.words, each.model)
        found.setdefault((each.measure, response), []).append(each)
    return dict(sorted(found.items(), key=lambda item: item[0][0] not in answered))


def _rows(subject: Analysed, level: str, measure: str, own: list[_Modelled]) -> Iterator[TableRow]:
    words, result, analysis = subject.words, subject.result, subject.analysis
    is_result = [Footnote("*", words("footnote.chosen", is_result=True))]

    def row(
        name: Phrase,
        adjusted: Sequence[str],
        sizes: Sequence[int | None],
        estimate: Cell,
        scale: Phrase | None = None,
    ) -> TableRow:
        counts = (
            values.amount(words, size) for size in sizes[: 1 if analysis.outcome.value else 2]
        )
        variables = [variable for variable in adjusted if variable != analysis.matched_set]
        is_matched = analysis.matched_set in adjusted
        title = words("sources.row", name=name, is_matched=is_matched, variables=variables)
        if scale:
            title = words("model.on_scale", adjustment=title, scale=scale)
        return TableRow([title, *counts, estimate], RowKind.INDENTED)

    fit = next((each for each in own if each.model.id == result.answer_model), own[0]).fit
    for check in checks(subject, fit, level, measure):
        other = check.measure if check.measure != measure else None
        is_answer = not subject.answer_model and (check.decision or not analysis.stratifiers)
        is_stratified = not check.is_crude or (check.is_of_model_rows and analysis.matched_set)
        yield row(
            words("models.line", name=check.name(words), measure=other),
            analysis.stratifiers if is_stratified else (),
            (fit.people, fit.events)
            if fit and check.is_of_model_rows
            else _tabled(subject, level, check.measure),
            Cell(
                values.limits(words, check.measure, check.effect),
                is_result if is_answer and check.measure in analysis.flow_measures else (),
            ),
        )
    is_answered = any(a.measure == measure for a in subject.answered)
    for each in own:
        is_answer = is_answered and each.model.id == result.answer_model
        yield row(
            each.name,
            (*filter(None, [analysis.matched_set]), *each.model.adjusts_for),
            each.sizes,
            Cell(values.limits(words, measure, each.effect), is_result if is_answer else ()),
            own_scale(words, each.model),
        )


def _tabled(subject: Analysed, level: str, measure: str) -> tuple[int | None, int]:
    """The people and cases behind an estimate from tables, which hold two groups alone."""
    exposure, every = subject.analysis.exposure, subject.result.everyone.arms
    if len(exposure.exposed) < 2:
        return subject.result.rows.people, sum(cases_behind(measure, a) for a in every.values())
    arms = [arm for name, arm in every.items() if name in (level, exposure.reference)]
    is_counted = not subject.exposure_changes and all(arm.people is not None for arm in arms)
    people = sum(arm.people or 0 for arm in arms) if is_counted else None
    if is_counted and (followed := subject.result.follow_up):
        people = sum(g.people for g in followed.groups if g.level in (level, exposure.reference))
    return people, sum(cases_behind(measure, arm) for arm in arms)


def _notes(subject: Analysed) -> Iterator[Phrase]:
    words = subject.words
    for model, fit in subject.fits:
        if fit.marginal:
            yield words("sources.marginal", model=model.id)
        if place := sentences.place(words, fit):
            yield words("sources.conditional", model=model.id, place=place)
