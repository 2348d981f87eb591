"""Which models give risks by standardization."""

from collections.abc import Iterable

from planrunner.plan.families import FAMILIES, families_of, measure_of_model
from planrunner.plan.method_blocks import Model
from planrunner.plan.question_blocks import Exposure


def marginal_measures(
    model: Model, design: str, measures: Iterable[str], exposure: Exposure
) -> tuple[str, ...]:
    """The ratio and the difference of risks, if the model is standardized, and otherwise nothing.

    It is if the plan says so, or if its `measures` ask for one of the two. An exposure with `per`
    has no two values at which to compare risks.
    """
    can_standardize = "standardize" in FAMILIES[model.family].options and not exposure.per
    if not can_standardize or "linear" not in families_of(design):
        return ()
    both = tuple(measure_of_model(family, design) for family in ("log_binomial", "linear"))
    return both if model.standardize or not set(both).isdisjoint(measures) else ()
