"""What a plan alone tells of a propensity model."""

from collections.abc import Iterable

from planrunner.plan.blocks.methods import Model
from planrunner.plan.blocks.question import Outcome
from planrunner.plan.defaults import with_defaults
from planrunner.plan.families import FAMILIES, risk_difference_for
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import Analysis

PROPENSITY = "propensity"


def scores_of(analysis: Analysis) -> list[Model]:
    """Return the propensity models of an analysis, in the plan's order."""
    return [model for model in analysis.models if model.family == PROPENSITY]


def measures_given(model: Model, measures: Iterable[str], outcome: Outcome) -> tuple[str, ...]:
    """Return those of the plan's comparisons that a model can estimate."""
    return tuple(name for name in measures if _gives(model, name, outcome))


def measures_estimated(model: Model, analysis: Analysis) -> tuple[str, ...]:
    """Return the measures given and, for a trial's number needed to treat, the risk difference."""
    given = measures_given(model, analysis.measures, analysis.outcome)
    if analysis.design == "trial" and any(MEASURES[m].basis in ("risk", "odds") for m in given):
        return tuple(dict.fromkeys([*given, risk_difference_for(analysis.design)]))
    return given


def _gives(model: Model, name: str, outcome: Outcome) -> bool:
    measure = MEASURES[name]
    if measure.is_frequency or name not in FAMILIES[PROPENSITY].measures:
        return False
    if not measure.on_time or (model.use == "strata" and measure.basis == "rate"):
        return True
    return model.use != "doubly_robust" and not outcome.case_count


def needs_own_time(model: Model, analysis: Analysis) -> bool:
    """Return whether a model needs each person's own time, so that summed time would not do."""
    given = measures_given(model, analysis.measures, analysis.outcome)
    bases = {MEASURES[name].basis for name in given}
    return (
        bool(analysis.risk_at) or "hazard" in bases or ("rate" in bases and model.use != "strata")
    )


def in_strata(analysis: Analysis, model: Model, measures: tuple[str, ...]) -> Analysis:
    """Return the analysis with a score's strata for its confounder, and no outside standard."""
    inside = tuple(standard for standard in analysis.rules.standard if not standard.is_external)
    rules = analysis.rules.model_copy(update={"standard": inside})
    changes = {"confounders": (model.id,), "measures": measures, "rules": rules}
    return with_defaults(analysis.model_copy(update=changes))
