"""The sentences of the methods paragraph on time."""

from collections.abc import Iterator

from planrunner.core.base import messages_in
from planrunner.core.wording import Phrase
from planrunner.document.parts import Planned
from planrunner.plan.clocks import Clock
from planrunner.plan.measures import MEASURES

_FEW_CUTS = 6


def sentences(planned: Planned) -> Iterator[Phrase]:
    words, analysis, study = planned.words, planned.analysis, planned.study
    splitting = (name for name, path in analysis.uses if path[0] not in ("table_one", "medians"))
    if clocks := study.clocks.among(splitting):
        yield words("methods.splitting", clocks=[_clock(planned, clock) for clock in clocks])
        never = [clock.name for clock in clocks if study.variables[clock.defined_by].never]
        if never:
            yield words("methods.never", variables=never)
    if study.data.person:
        followed = planned.result.follow_up if planned.result else None
        is_clustered = bool(followed.repeaters) if followed else None
        if analysis.sampling and analysis.sampling.cluster != study.data.person:
            is_clustered = False  # the errors are those of the plan's own design
        yield words("methods.person", is_clustered=is_clustered)
    has_competing = bool(analysis.outcome.competing)
    if analysis.risk_at or has_competing:
        yield words(
            "methods.incidence", has_competing=has_competing, is_sampled=bool(analysis.sampling)
        )
    if analysis.risk_at and any(MEASURES[name].basis == "risk" for name in analysis.flow_measures):
        yield words("methods.risks_in_flow", is_stratified=bool(analysis.confounders))
    if analysis.risk_at and _may_be_thin(planned):
        has_ratios = any(MEASURES[name].is_ratio for name in analysis.flow_measures)
        yield words("methods.thin_risks", has_ratios=has_ratios)
    if has_competing:
        yield words("methods.censor_at_competing")


def _may_be_thin(planned: Planned) -> bool:
    """Whether a risk at a time, or a comparison of them, has limits other than the usual."""
    notes = ("note.thin_risk", "note.small_sample")
    return not planned.result or any(said.id in notes for said in messages_in(planned.result))


def _clock(planned: Planned, clock: Clock) -> Phrase:
    return planned.words(
        "methods.clock",
        variable=clock.name,
        cut=clock.cut,
        is_calendar=clock.is_calendar,
        is_long=len(clock.cut) > _FEW_CUTS,
    )
