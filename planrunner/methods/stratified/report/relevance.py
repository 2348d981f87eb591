"""Whether a caution on the stratified analysis could change the reading of its result."""

from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Rules
from planrunner.results.stratified import Comparison, Stratification

# A p-value within this factor of alpha might have fallen on its other side.
_NEAR = 4


def _side(effect: Estimate, null: float) -> int | None:
    """Where its limits lie from the null: below it, about it or above it."""
    if effect.lower is None or effect.upper is None:
        return None
    return 1 if effect.lower > null else -1 if effect.upper < null else 0


def _summaries_differ(comparison: Comparison) -> bool:
    """Whether the two lie otherwise to the null, or the pooled limits miss the standardized one."""
    flow, null = comparison.joint, MEASURES[comparison.measure].null
    if not (flow.pooled and flow.standardized):
        return True
    pooled, standardized = flow.pooled_shown[0], flow.standardized[0].shown
    if pooled.lower is None or pooled.upper is None or standardized.estimate is None:
        return True
    is_within = pooled.lower <= standardized.estimate <= pooled.upper
    return not is_within or _side(pooled, null) != _side(standardized, null)


def _choice_is_in_doubt(comparison: Comparison, rules: Rules, is_subgroup: bool) -> bool:
    """Whether the test may have taken the wrong branch, to some effect."""
    flow, alpha = comparison.joint, rules.homogeneity_alpha
    if (p := flow.homogeneity[0].p_value) is None:
        return True
    is_close = alpha / _NEAR <= p < alpha * _NEAR
    if is_subgroup:  # only its summary is shown
        return is_close and _summaries_differ(comparison)
    return is_close or (p >= alpha and _summaries_differ(comparison))


def _is_unconfounded(flow: Stratification) -> bool:
    return any(step.branch_id == "not_confounded" for step in flow.steps)


def matters(caution: Caution, comparison: Comparison, rules: Rules, is_subgroup: bool) -> bool:
    flow = comparison.joint
    varies = flow.decision.branch == "standardize"
    match caution.code:
        case "test_chose_branch":
            return _choice_is_in_doubt(comparison, rules, is_subgroup)
        case "test_miscalibrated":
            # A test that rejects too often casts no doubt on pooling, nor a timid one on variation.
            bears_on_branch = caution.message.arguments.get("too_often", varies) == varies
            return bears_on_branch and _choice_is_in_doubt(comparison, rules, is_subgroup)
        case "wald_on_differences":
            return varies
        case "non_collapsible":
            return not (is_subgroup or _is_unconfounded(flow))
        case _:
            return True
