"""Which parts make up the report of an analysis."""

from planrunner.document.parts import Analysed, ReportPart
from planrunner.methods.catalogue import parts_of
from planrunner.plan.study import Analysis
from planrunner.report.result.part import ResultPart


def planned_parts(analysis: Analysis) -> list[ReportPart]:
    """In the order of the methods."""
    if analysis.exposure.variables:
        from planrunner.combine.exposure_list.part import ExposureListPart

        return [ExposureListPart()]
    return [*parts_of(analysis), ResultPart()]


def reporting(subject: Analysed) -> list[ReportPart]:
    """The answer first. What disclosure control has released takes the place of all the rest."""
    if subject.result.release:
        from planrunner.combine.disclosure.report.part import ReleasedPart

        return [ReleasedPart()]
    *methods, last = planned_parts(subject.analysis)
    return [last, *methods]
