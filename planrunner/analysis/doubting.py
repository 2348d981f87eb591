"""Stops a plan whose answers rest on a doubt that it does not confirm."""

from collections.abc import Callable, Iterable, Iterator

from planrunner.analysis.cell_doubts import cell_doubts
from planrunner.analysis.follow_up import follow_up_doubts
from planrunner.analysis.model_doubts import code_doubts, event_doubts
from planrunner.data.analysis_data import AnalysisData, StudyData
from planrunner.doubts import Doubt
from planrunner.errors import DataError, Problem
from planrunner.messages import Message
from planrunner.plan.loading import Plan
from planrunner.plan.study import Analysis, Study

Finder = Callable[[Study, Analysis, AnalysisData], Iterable[Doubt]]

# These see their signs in the counts. Signs that only the rows show come with the data.
FINDERS: tuple[Finder, ...] = (follow_up_doubts, code_doubts, event_doubts, cell_doubts)


def doubts_of(study: Study, analysis: Analysis, data: AnalysisData) -> list[Doubt]:
    """Return the doubts of one analysis that its plan does not confirm."""
    found = [doubt for doubt in data.doubts if isinstance(doubt, Doubt)]
    found += [doubt for find in FINDERS for doubt in find(study, analysis, data)]
    return [doubt for doubt in found if doubt.id not in analysis.confirm]


def require_no_doubts(plan: Plan, source: StudyData) -> None:
    """Raise one DataError that lists every open doubt on which an answer rests."""
    problems = [
        _problem(plan, analysis, doubt)
        for analysis, data in _every_analysis(plan.study, source)
        for doubt in doubts_of(plan.study, analysis, data)
        if _bears_on_the_answer(doubt, analysis)
    ]
    if problems:
        raise DataError(*dict.fromkeys(problems))


def lesser_doubts(study: Study, analysis: Analysis, data: AnalysisData) -> list[Message]:
    """Return the cautions on open doubts that concern other estimates than the answer."""
    if study.disclosure:
        return []
    return list(dict.fromkeys(d.caution for d in doubts_of(study, analysis, data) if d.caution))


def _every_analysis(study: Study, source: StudyData) -> Iterator[tuple[Analysis, AnalysisData]]:
    """Yield each analysis with its data, and each exposure of a list as one of its own."""
    for analysis in study.analyses:
        data = source.analyses[analysis.id]
        yield analysis.without_parts, data
        yield from ((part, data.parts[part.exposure.variable]) for part in analysis.parts)


def _bears_on_the_answer(doubt: Doubt, analysis: Analysis) -> bool:
    return doubt.sources is None or analysis.answer_source in doubt.sources


def _problem(plan: Plan, analysis: Analysis, doubt: Doubt) -> Problem:
    lines = [
        "" if plan.study.disclosure else doubt.evidence,
        doubt.mend,
        f"If the plan is right as it is, say why: 'confirm: {{{doubt.id}: REASON}}'.",
    ]
    place = plan.key_of(analysis, *doubt.at)
    return plan.source.problem(place, f"doubt {doubt.id}: {doubt.sign}", "\n".join(lines))
