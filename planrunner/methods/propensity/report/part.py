"""Propensity scores as a part of a report."""

from collections.abc import Iterator
from dataclasses import replace

from planrunner.core.findings import Caution
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Element, Figure, Paragraph, Section, Table, section
from planrunner.document.figures.forest import Line
from planrunner.document.model_cautions import weighed
from planrunner.document.parts import Analysed, Headline, Planned, ReportPart, Scope
from planrunner.document.shells import shell
from planrunner.document.trail import Block, trail
from planrunner.messages import Message
from planrunner.methods.follow_up.report.curves import curves_figure
from planrunner.methods.propensity.report import methods, sentences, tables
from planrunner.methods.propensity.report.love_plot import Difference, love_plot
from planrunner.methods.propensity.report.score_overlap import overlap_plot
from planrunner.methods.stratified.report import relevance
from planrunner.methods.stratified.report.tables import counts_table, families
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import PROPENSITY, measures_given
from planrunner.results.propensity import Propensity

_MOST_PLOTTED = 40


class PropensityPart(ReportPart):
    """The diagnostics of one model stand in the text, and those of any others in the appendix."""

    def headlines(self, subject: Analysed) -> Iterator[Headline]:
        """But for those that are the answer."""
        for model, score in subject.scores:
            if score is not subject.answer_score:
                planned = (m for m in score.effects if m in subject.analysis.measures)
                yield from (headline(subject, model, score, measure) for measure in planned)

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, ((model, score), *others) = subject.words, _in_order(subject)
        elements = [_paragraph(subject, model, score), *_diagnostics(subject, model, score)]
        elements += (_paragraph(subject, *pair) for pair in others)
        key = "estimates" if subject.answer_score else "models"
        yield section(key, words("section.propensity"), elements)

    def appendix(self, subject: Analysed) -> Iterator[Element]:
        words, every = subject.words, _in_order(subject)
        if not subject.shows("models"):
            return
        for model, score in every[1:]:
            if not _twin(subject, model, score):
                yield from filter(None, _diagnostics(subject, model, score))
        steps = trail(words, words("score.trail"), _blocks(words, every))
        steps.notes = [words("score.shared_steps")] if len(every) > 1 else []
        yield steps
        for model, score in every:
            if score.strata:
                own = sentences.of_strata(words, model)
                flows = [
                    (names.capitalised(own(f"measure.{c.measure}")), c.joint.steps)
                    for c in score.strata.comparisons
                ]
                yield trail(own, words("score.strata_trail", model=model.id), flows)

    def cautions(self, subject: Analysed) -> Iterator[tuple[Scope, Caution]]:
        for model, score in subject.scores:
            name, is_answer = Message("name.model", model=model.id), score is subject.answer_score
            scope, rules = Scope(name, gives_answer=is_answer), subject.analysis.rules
            yield from (weighed(subject, scope, caution) for caution in score.cautions)
            for comparison in score.strata.comparisons if score.strata else ():
                for caution in comparison.joint.cautions:
                    matters = relevance.matters(
                        caution, comparison, rules, is_subgroup=not is_answer
                    )
                    yield replace(scope, is_a_check=not is_answer, matters=matters), caution

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        for model in _models(planned):
            yield from methods.of_model(planned, model)

    def shells(self, planned: Planned) -> Iterator[Table]:
        words, analysis = planned.words, planned.analysis
        titles = [
            words("value.clauses", clauses=[name, words("head.measure_and_unit", measure=measure)])
            for model in _models(planned)
            for measure in measures_given(model, analysis.measures, analysis.outcome)
            for name in [sentences.name(words, model, None, measure)]
        ]
        head = [words("models.head.model"), words("sources.head.people"), words("head.estimate")]
        yield shell(words("score.shell"), head, titles)
        for model in _models(planned):
            use = words("score.use", use=model.use)
            covariates = [words("name.variables", variables=[name]) for name in model.adjusts_for]
            caption = words("balance.caption", model=model.id, use=use)
            yield shell(caption, tables.balance_head(words), covariates)
            if model.use in ("weights", "doubly_robust"):
                groups = names.groups(words, analysis.exposure.exposed[0])
                caption = words("weights.caption", model=model.id)
                yield shell(caption, tables.weights_head(words), groups)


def _models(planned: Planned) -> list[Model]:
    return [model for model in planned.analysis.models if model.family == PROPENSITY]


def _in_order(subject: Analysed) -> list[tuple[Model, Propensity]]:
    """The one that gives the answer first."""
    return sorted(subject.scores, key=lambda pair: pair[1] is not subject.answer_score)


def _blocks(words: Wording, every: list[tuple[Model, Propensity]]) -> Iterator[Block]:
    """Each model's steps, but those that an earlier model took with the same finding."""
    told: set[tuple[Message, Message]] = set()
    for model, score in every:
        own = [step for step in score.steps if (step.rule, step.observed) not in told]
        told |= {(step.rule, step.observed) for step in own}
        yield words("head.model_named", model=model.id), own


def _twin(subject: Analysed, model: Model, score: Propensity) -> str | None:
    """An earlier model with the same weights and checks, whose diagnostics stand for these."""

    def checked(model: Model, score: Propensity) -> tuple[object, ...]:
        thresholds = model.balance_threshold, model.overlap_threshold
        return score.weights, score.overlap, score.balance, thresholds

    own = checked(model, score)
    first = next(other for other, found in _in_order(subject) if checked(other, found) == own)
    return first.id if score.weights and first.id != model.id else None


def headline(subject: Analysed, model: Model, score: Propensity, measure: str) -> Headline:
    words, is_result = subject.words, score is subject.answer_score
    (level,) = subject.analysis.exposure.exposed
    effect, how = score.effects[measure], sentences.name(words, model, score, measure)
    crude = next(
        (
            values.first_of(words, comparison.crude)
            for comparison in subject.result.everyone.comparisons
            if comparison.measure == measure
        ),
        None,
    )
    detail = []
    if crude and is_result:
        compared = names.comparison(words, level, measure)
        label = words("name.by_source", name=compared, source=names.crude(words))
        detail.append(Line(label, crude.effect, "crude", footnotes=crude.footnotes))
    return Headline(
        level=level,
        measure=measure,
        effect=effect,
        source=words("name.model", model=model.id),
        how=how if is_result else words("headline.check", how=how),
        remarks=values.notes_on(words, [effect]),
        crude=crude.cell(words, measure) if crude else None,
        model=model.id,
        is_result=is_result,
        detail=detail,
    )


def _paragraph(subject: Analysed, model: Model, score: Propensity) -> Paragraph:
    words = subject.words
    is_said = score is subject.answer_score or score.failure
    found = () if is_said else sentences.of_model(words, model, score)
    said = [*found, *sentences.diagnosis(words, model, score, _twin(subject, model, score))]
    return Paragraph(said, words("lead.model", model=model.id))


def _diagnostics(subject: Analysed, model: Model, score: Propensity) -> Iterator[Element | None]:
    words = subject.words
    if not score.overlap:
        return
    caption = words(
        "overlap.caption",
        model=model.id,
        use=words("score.use", use=model.use),
        is_trimmed=bool(score.trimmed),
    )
    if score.curves:
        after = words("curves.of_score", use=words("score.use", use=model.use))
        yield curves_figure(words, score.curves, [after])
    yield Figure([caption], [overlap_plot(words, score.overlap)], "overlap")
    yield tables.weights(words, model, score)
    yield tables.balance(words, model, score)
    yield _love_figure(words, model, score)
    yield tables.left_out(words, model, score)
    for family in families(score.strata) if score.strata else ():
        is_changed = any(
            score.effects[c.measure] != c.joint.decision.shown
            for c in family
            if c.measure in score.effects
        )
        is_result = score is subject.answer_score and not is_changed
        table = counts_table(sentences.of_strata(words, model), family, is_result)
        table.caption = [words("lead.model", model=model.id), *table.caption]
        table.notes = [*table.notes, tables.bands(words, score)]
        if is_changed:
            table.notes = [*table.notes, words("score.strata_alone")]
        yield table


def _love_figure(words: Wording, model: Model, score: Propensity) -> Figure | None:
    """Of many terms, those that differ most afterwards."""
    every = [
        Difference(tables.term(words, entry), abs(entry.before), abs(entry.after))
        for entry in score.telling_balance
        if entry.before is not None and entry.after is not None
    ]
    if not every:
        return None
    shown = sorted(every, key=lambda difference: -difference.after)[:_MOST_PLOTTED]
    drawing = love_plot(words, sorted(shown, key=lambda d: -d.before), model.balance_threshold)
    caption = words(
        "love.caption",
        model=model.id,
        most=model.balance_threshold,
        shown=len(shown) if len(shown) < len(every) else None,
    )
    return Figure([caption], [drawing], "balance")
