"""Which parts make up the report of an analysis."""

from planrunner.core.record import AnalysisResult
from planrunner.core.wording import Wording
from planrunner.document.answered import answer_in
from planrunner.document.parts import Analysed, ReportPart
from planrunner.methods.catalogue import methods_of
from planrunner.plan.study import Analysis, Study
from planrunner.report.answer_part import AnswerPart
from planrunner.report.old.part import ResultPart


def planned_parts(analysis: Analysis) -> list[ReportPart]:
    """In the order of the methods."""
    if analysis.exposure.variables:
        from planrunner.combine.exposure_list.part import ExposureListPart

        return [ExposureListPart(planned_parts)]
    return [*(method.report for method in methods_of(analysis)), AnswerPart()]


def _has_hooks(part: ReportPart) -> bool:  # TRANSITIONAL
    return type(part).describe is not ReportPart.describe


def analysed(study: Study, words: Wording, result: AnalysisResult) -> Analysed:
    """Return one analysis of a run, with the parts of its report."""
    parts: list[ReportPart] = []
    if study.disclosure:
        from planrunner.combine.disclosure.report.part import ProtectedPart, ReleasedPart

        if study.disclosure.estimates == "raw":
            return Analysed(study, words, result, [ReleasedPart(), AnswerPart()])
        parts.append(ProtectedPart())
    *methods, last = planned_parts(words.analysis)
    sources = {a.effect.source for a in answer_in(result.estimates)}
    if any(part.source in sources and not _has_hooks(part) for part in methods):
        last = ResultPart()
    members = [
        analysed(study, words.about(member), result.exposures[member.exposure.variable])
        for member in words.analysis.parts
    ]
    return Analysed(study, words, result, [*methods, *parts, last], members)


def reporting(subject: Analysed) -> list[ReportPart]:
    """The answer first. What disclosure control has released takes the place of all the rest."""
    *methods, last = subject.parts or analysed(subject.study, subject.words, subject.result).parts
    return [last, *methods]
