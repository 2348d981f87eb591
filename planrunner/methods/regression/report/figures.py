"""The curves of a Cox model."""

from collections.abc import Iterator

from planrunner.core.wording import Phrase, Wording
from planrunner.document import values
from planrunner.document.elements import Figure
from planrunner.document.figures.survival import curves_figure
from planrunner.document.model_cautions import origin_of
from planrunner.document.parts import Analysed
from planrunner.methods.follow_up.report.curves import is_changing
from planrunner.plan.method_blocks import Model
from planrunner.results.regression import ModelFit


def survival_curves(subject: Analysed) -> Iterator[Figure]:
    """Once for each time scale, from the rows of the answer if that is on it."""
    words, followed = subject.words, subject.result.follow_up
    since_entry = (None, None, None, None)
    drawn: list[object] = [since_entry] if followed and followed.curves else []
    for model, fit in sorted(subject.fits, key=lambda pair: pair[0] != subject.answer_model):
        scale = model.entry, model.exit, model.entry_unit, model.origin
        if fit.curves and scale not in drawn:
            drawn.append(scale)
            remarks = list(_remarks(subject, model, fit))
            yield curves_figure(words, fit.curves, remarks, _axis(words, model))


def _remarks(subject: Analysed, model: Model, fit: ModelFit) -> Iterator[Phrase]:
    """The log-rank test is of the rates, which curves of cumulative incidence do not show."""
    words = subject.words
    yield words("curves.of_model", model=model.id)
    if is_changing(subject):
        yield words("curves.changing")
    if fit.log_rank and not subject.analysis.outcome.competing:
        yield words("curves.log_rank", result=values.test(words, fit.log_rank))


def _axis(words: Wording, model: Model) -> Phrase:
    time = words.analysis.person_time
    assert time is not None
    if origin := origin_of(words, model):
        return words("curves.axis_since", origin=origin, unit=time.unit)
    return words("curves.axis", entry=model.entry, unit=time.unit)
