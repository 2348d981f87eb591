"""Regression as a part of a report."""

from collections.abc import Iterator
from dataclasses import replace

from planrunner.core.findings import Caution
from planrunner.core.wording import Phrase
from planrunner.document import values
from planrunner.document.elements import Cell, Element, Paragraph, Section, Table, section
from planrunner.document.model_cautions import weighed
from planrunner.document.parts import Analysed, Headline, Planned, ReportPart, Scope
from planrunner.document.shells import shell
from planrunner.document.trail import trail
from planrunner.messages import Message
from planrunner.methods.regression.report import (
    dose_response,
    figures,
    methods,
    sentences,
    sources,
    tables,
)
from planrunner.plan.method_blocks import Model
from planrunner.plan.regression import regressions_of
from planrunner.results.regression import ModelFit

_OF_OWN_MEASURE = ("model_failed", "conditional_effect", "no_limits", "model_disagrees")


class RegressionPart(ReportPart):
    def _models(self, planned: Planned) -> list[Model]:
        return regressions_of(planned.analysis)

    def headlines(self, subject: Analysed) -> Iterator[Headline]:
        """But for those that are the answer."""
        answered = {(subject.result.answer_model, a.level, a.measure) for a in subject.answered}
        for model, fit in subject.fits:
            for level in fit.shown:
                if (fit.id, level, fit.measure) not in answered:
                    yield _headline(subject, model, fit, level)

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, pairs = subject.words, subject.fits
        if subject.analysis.exposure.kind == "number":
            counts = section("counts", None, [dose_response.quartile_table(subject)])
            own = (pair for pair in pairs if pair[1] is subject.answer_fit)
            curves = (dose_response.figure(words, *pair) for pair in own)
            yield section("estimates", words("section.dose_response"), [*curves, counts])
        elements: list[Element | None] = [
            Paragraph(
                list(sentences.of_model(words, model, fit)), words("lead.model", model=model.id)
            )
            for model, fit in pairs
        ]
        is_compared = len(pairs) > 1 or any(fit.beside for _, fit in pairs)
        if is_compared and not (subject.answer_fit or subject.scores):
            elements.append(sources.side_by_side(subject))
        elements += [
            tables.fit_table(words, subject.result.models),
            *figures.survival_curves(subject),
        ]
        yield section("models", words("section.models"), elements)

    def appendix(self, subject: Analysed) -> Iterator[Element]:
        words, fits = subject.words, subject.result.models
        if not subject.shows("models"):
            return
        if any(fit.coefficients for fit in fits):
            yield from tables.coefficients(words, fits)
        blocks = [(words("head.model_named", model=fit.id), fit.steps) for fit in fits]
        yield trail(words, words("models.trail"), blocks)

    def cautions(self, subject: Analysed) -> Iterator[tuple[Scope, Caution]]:
        for fit in subject.result.models:
            scope = Scope(
                Message("name.model", model=fit.id), gives_answer=fit is subject.answer_fit
            )
            # Standardized risks owe nothing to what is said of the model's own odds ratio.
            is_aside = scope.gives_answer and _has_marginal_answer(subject)
            for caution in fit.cautions:
                matters = not (is_aside and caution.code in _OF_OWN_MEASURE)
                yield weighed(subject, replace(scope, matters=matters), caution)

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        words = planned.words
        if planned.analysis.exposure.kind == "number":
            yield words(
                "methods.dose", per=planned.analysis.exposure.per, at=planned.analysis.exposure.at
            )
        for model in self._models(planned):
            yield from methods.of_model(planned, model)

    def shells(self, planned: Planned) -> Iterator[Table]:
        words = planned.words
        if planned.analysis.exposure.kind == "number":
            quartiles = dose_response.quartile_head(words, planned.analysis.measures[0])
            yield shell(words("quartiles.caption"), quartiles, planned.analysis.exposure.levels)
        first, *others = tables.fit_head(words)
        head = [first, words("models.head.estimate"), *others]
        titles = [words("head.model_named", model=model.id) for model in self._models(planned)]
        yield shell(words("models.shell"), head, titles)


def _has_marginal_answer(subject: Analysed) -> bool:
    return all(a.effect.method == "marginal" and a.effect.has_limits for a in subject.answered)


def _headline(subject: Analysed, model: Model, fit: ModelFit, level: str) -> Headline:
    words, effect = subject.words, fit.shown[level]
    how, brief = (say(words, model, fit, effect) for say in (sentences.how, sentences.in_brief))
    crude = (b.crude for b in fit.beside if (b.level, b.measure) == (level, fit.measure))
    return Headline(
        level=level,
        measure=fit.measure,
        effect=effect,
        source=words("name.model", model=fit.id),
        how=words("headline.check", how=how),
        brief=words("headline.check", how=brief),
        crude=next((Cell(values.limits(words, fit.measure, e)) for e in crude), None),
        model=model.id,
        response=sentences.other_response(words, model),
    )
