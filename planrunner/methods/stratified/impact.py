"""The step that gives attributable fractions and E-values."""

from enum import StrEnum, auto

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.data.analysis_data import AnalysisData
from planrunner.messages import Message
from planrunner.methods.impact import e_values as e_values  # TRANSITIONAL
from planrunner.methods.impact import fractions as fractions
from planrunner.methods.impact import obstacle_to_impact as _obstacle
from planrunner.methods.strata import complete
from planrunner.methods.stratified import standardizing
from planrunner.methods.stratified.question import Working
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.stats import impact


class Impact(StrEnum):
    ATTRIBUTABLE = auto()
    PREVENTED = auto()
    NO_FRACTION = auto()


def has_impact(working: Working) -> bool:
    return working.is_answer and MEASURES[working.question.measure].has_impact


def assess_impact(working: Working) -> Done:
    """Where the ratio varies, fractions come from the exposed's own ratio."""
    question, decision = working.question, working.decision
    varies = decision.branch == "standardize"
    ratio = standardizing.to_the_exposed(question) if varies else decision.summary
    all_cases = question.strata.all_cases(question.tables.on_time)
    shares = fractions(ratio, question.tables, all_cases, question.rules.confidence)
    working.impact = (*shares, *e_values(decision.summary))
    if _obstacle(ratio) or ratio.estimate is None:
        branch = Impact.NO_FRACTION
    else:
        branch = Impact.ATTRIBUTABLE if ratio.estimate >= 1 else Impact.PREVENTED
    return Done(
        branch=branch,
        inputs={"method": ratio.method, "ratio": ratio.model_dump(mode="json")["estimate"]},
        rule=Message("impact.rule", varies=varies),
        observed=Message("summary.observed", measure=question.measure, effect=ratio),
        reason=Message("impact.reason", kind=branch),
    )


def e_values_of_model(
    ratio: Estimate, measure: str, data: AnalysisData, model: Model
) -> list[Estimate]:
    """A hazard ratio stands for a risk ratio only if few of the model's people are cases."""
    if MEASURES[measure].basis != "hazard" or _obstacle(ratio):
        return e_values(ratio)
    rows, people = (
        complete(own.model_groups[model.id], model.variables).weighted
        for own in (data, data.people)
    )
    is_common = rows.cases.sum() > impact.COMMON_ABOVE * people.sizes_once.sum() * (1 + 1e-12)
    found = e_values(ratio, impact.as_risk_ratio if is_common else float)
    return [each.noting(Message("note.hazard_as_risk", is_common=is_common)) for each in found]
