"""Curves of survival or of cumulative incidence, as a figure."""

from collections.abc import Sequence

from planrunner.core.wording import Phrase, Wording
from planrunner.document import values
from planrunner.document.elements import Figure
from planrunner.document.figures.survival import survival_plot
from planrunner.document.parts import Analysed
from planrunner.results.regression import SurvivalCurve


def is_changing(subject: Analysed) -> bool:
    """Whether a person can be at two levels of the exposure."""
    followed = subject.result.follow_up
    is_clock = subject.study.clocks.of(subject.analysis.exposure.variable)
    return bool(is_clock or (followed and sum(g.people for g in followed.groups) > followed.people))


def curves_figure(
    words: Wording,
    curves: Sequence[SurvivalCurve],
    remarks: Sequence[Phrase],
    axis: Phrase | None = None,
) -> Figure:
    """They rise as risks where events compete or the plan compares risks, and otherwise fall."""
    analysis = words.analysis
    assert analysis.person_time is not None
    has_competing = bool(analysis.outcome.competing)
    as_risks = has_competing or bool(analysis.risk_at)
    caption = [words("curves.kind", has_competing=has_competing, as_risks=as_risks), *remarks]
    if spacing := curves[0].spacing:
        caption.append(words("curves.spacing", spacing=spacing))
    if any(curve.limits for curve in curves):
        caption.append(words("curves.limits", has_band=curves[0].has_band))
    caption += values.weighting(words)
    if analysis.exposure.kind == "number":
        caption.append(words("curves.by_quartile"))
    axis = axis or words("curves.axis", entry=None, unit=analysis.person_time.unit)
    return Figure(caption, [survival_plot(words, curves, axis, as_risks)], "survival")
