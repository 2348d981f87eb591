"""The answer as a part of a report."""

from collections.abc import Iterator, Sequence

from planrunner.core.wording import Phrase
from planrunner.document import names
from planrunner.document.elements import Paragraph, Section, section
from planrunner.document.parts import Analysed, Headline, Planned, ReportPart
from planrunner.plan.measures import MEASURES
from planrunner.report.old import impact, opening, sentences, sources
from planrunner.report.old.by_score import headline
from planrunner.results.answer import Answered


class ResultPart(ReportPart):
    def answers(self, subject: Analysed) -> Iterator[Sequence[Phrase]]:
        return opening.paragraphs(subject)

    def headlines(self, subject: Analysed) -> Iterator[Headline]:
        """The flow gives its own, with its strata."""
        words = subject.words
        for answered in subject.answered:
            if answered.effectiveness:
                yield Headline(
                    level=answered.level,
                    measure="effectiveness",
                    effect=answered.effectiveness,
                    source=words("name.one_minus", measure=answered.measure),
                    how=names.capitalised(words("name.one_minus", measure=answered.measure)),
                    is_result=True,
                )
        if subject.answer_fit:
            for answered in subject.answered:
                yield from _of_model(subject, answered)
        elif (model := subject.answer_model) and (score := subject.answer_score):
            yield from (headline(subject, model, score, a.measure) for a in subject.answered)

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words = subject.words
        if subject.answer_fit or subject.scores:
            table = sources.side_by_side(subject.on_answers_rows)
            yield section("estimates", words("section.result"), [table])
        if subject.answer_model:
            yield section("impact", words("section.impact"), _impact(subject))

    def differences(self, subject: Analysed, original: Analysed) -> Iterator[Section]:
        return (own for own in self.sections(subject) if own.key != "impact")

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        words, analysis, model = planned.words, planned.analysis, planned.answer_model
        if model or analysis.models:
            yield words(
                "methods.answer",
                model=model.id if model else None,
                has_check=bool(analysis.flow_measures),
                is_stratified=bool(analysis.stratifiers),
            )
        if analysis.express_as:
            yield words("methods.effectiveness")
        if analysis.design == "trial":
            if any(MEASURES[name].basis in ("risk", "odds") for name in analysis.associations):
                yield words("methods.needed_to_treat")
        elif planned.is_released:
            return
        elif model and _has_impact(planned):
            yield words(
                "methods.impact_of_model",
                has_fractions=bool(analysis.exposure.exposed),
                has_limits=not analysis.sampling,
            )


def _has_impact(planned: Planned) -> bool:
    if planned.result:
        return any(answered.impact for answered in planned.answered)
    return any(MEASURES[name].has_impact for name in planned.analysis.associations)


def _of_model(subject: Analysed, answered: Answered) -> Iterator[Headline]:
    """One for each place, where the effect depends on the covariates."""
    words, model, fit = subject.words, subject.answer_model, subject.answer_fit
    assert model and fit
    level, measure = answered.level, answered.measure
    crude = [check for check in sources.checks(subject, fit, level, measure) if check.is_crude]
    own_crude = next((check.cell(words) for check in crude if check.measure == measure), None)
    is_placed = bool(fit.conditional_on) and measure == fit.measure
    elsewhere = [entry.effects[level] for entry in fit.at[1:]] if is_placed else []
    for position, effect in enumerate((answered.effect, *elsewhere)):
        source = words("name.model", model=model.id)
        if is_placed and (place := sentences.place(words, fit, position)):
            source = words("name.model_at", model=source, place=place)
        yield Headline(
            level=level,
            measure=measure,
            effect=effect,
            source=source,
            how=sentences.how(words, model, fit, effect, position),
            brief=sentences.in_brief(words, model, fit, effect, position),
            crude=None if position else own_crude,
            model=model.id,
            response=sentences.other_response(words, model),
            is_result=True,
            detail=[] if position else [check.line(words, level) for check in crude],
        )


def _impact(subject: Analysed) -> list[Paragraph]:
    words = subject.words
    return impact.paragraphs(
        words,
        [
            impact.Impact(a.level, a.measure, a.impact, _provisos(subject, a))
            for a in subject.answered
            if a.effect.estimate is not None
        ],
    )


def _provisos(subject: Analysed, answered: Answered) -> list[Phrase]:
    if score := subject.answer_score:
        flow = score.comparison(answered.measure)
        if not score.strata or (flow and flow.joint.decision.branch == "standardize"):
            return [subject.words("impact.standardized")]
    return [
        subject.words("impact.of_model", is_hazard=MEASURES[answered.measure].basis == "hazard")
    ]
