"""The step that gives attributable fractions and E-values."""

import math
from collections.abc import Callable
from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.data.counts import AnalysisData
from planrunner.messages import Message
from planrunner.methods.recording import as_effect, no_effect
from planrunner.methods.strata import complete
from planrunner.methods.stratified import standardizing
from planrunner.methods.stratified.question import Working
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.stats import impact
from planrunner.stats.numeric import Limits
from planrunner.stats.survey import SurveyTables
from planrunner.stats.tables import Tables
from planrunner.stats.timed_risks import RiskTables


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


def _obstacle(ratio: Estimate) -> Message | None:
    if ratio.estimate is None:
        return Message("note.no_ratio")
    if ratio.estimate == 0 or math.isinf(ratio.estimate):
        return Message("note.ratio_at_boundary")
    return None


def fractions(ratio: Estimate, t: Tables, all_cases: float, confidence: float) -> list[Estimate]:
    """`all_cases` include those of any other exposed level."""
    if why := _obstacle(ratio):
        names = impact.PREVENTED if ratio.estimate == 0 else impact.ATTRIBUTABLE
        return [no_effect(name, why) for name in names]
    if not (t.exposed_cases.any() and t.unexposed_cases.any()):
        return [
            no_effect(name, Message("note.group_without_cases")) for name in impact.ATTRIBUTABLE
        ]
    ends = (ratio.lower, ratio.upper) if ratio.has_limits else (None, None)
    value, lower, upper, error = np.array([ratio.estimate, *ends, ratio.standard_error], float)
    limits = Limits(value, lower, upper, error, "log")
    if isinstance(t, SurveyTables):
        all_cases = t.all_cases
    if isinstance(t, RiskTables):
        t = t.collapsed()
    found = impact.fractions(limits, t, all_cases, confidence)
    notes = [Message("note.ratio_of_overlap")] if ratio.term == "overlap" else []
    why = Message("note.ratio_without_limits")
    own, whole = (as_effect(name, f, why=why, notes=notes) for name, f in found.items())
    if isinstance(t, SurveyTables | RiskTables):
        is_sampled = isinstance(t, SurveyTables)
        why = Message("note.fraction_under_design" if is_sampled else "note.fraction_at_a_time")
    elif lower <= 1 <= upper and (whole.lower or 0) > 0:
        # The delta method fails with few cases, and a fraction is 0 just when the ratio is 1.
        why = Message("note.fraction_against_ratio")
    else:
        return [own, whole]
    return [own, Estimate(method=whole.method, estimate=whole.estimate, notes=(why, *notes))]


def e_values(ratio: Estimate, convert: Callable[[float], float] = float) -> list[Estimate]:
    """`convert` turns the ratio and its limits into risk ratios."""
    if why := _obstacle(ratio):
        return [no_effect("e_value", why)]
    assert ratio.estimate is not None
    found = [Estimate(method="e_value", estimate=impact.e_value(convert(ratio.estimate)))]
    if ratio.lower is not None and ratio.upper is not None:
        nearer = impact.e_value_of_limit(convert(ratio.lower), convert(ratio.upper))
        found.append(Estimate(method="e_value", term="limit", estimate=nearer))
    return found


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
