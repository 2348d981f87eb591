"""The families of models that a plan may ask for."""

from dataclasses import dataclass
from typing import Annotated, Literal

from planrunner.plan.measures import MEASURES
from planrunner.plan.vocabulary import Design, OneOf, arithmetic_of


@dataclass(frozen=True, kw_only=True)
class Family:
    """A kind of model. The message `method.<name>` names it."""

    name: str
    designs: tuple[Design, ...]
    measures: tuple[str, ...]
    """It estimates the first of these that suits the design."""
    options: tuple[str, ...] = ()
    """The keys of a model that belong to this family and its like alone."""
    needs: tuple[Literal["non_cases", "person_time", "own_time", "competing"], ...] = ("non_cases",)
    """What it needs of the data. `own_time` is each person's own follow-up."""
    suits_sampling: bool = False
    suits_split_time: bool = False
    """Whether one person's follow-up may come in several pieces."""


@dataclass(frozen=True, kw_only=True)
class RegressionFamily(Family):
    """`families.FITTERS` fits it, and the message `family.<name>` says how."""

    suits_sampling: bool = True
    has_intercept: bool = True
    has_table: bool = True
    """Whether some table asks the same question, so that it can be held against the flow."""
    is_robust: bool = False
    """Whether its errors for the outcome are robust ones, with no likelihood to go with them."""


REGRESSION_FAMILIES = (
    RegressionFamily(
        name="logistic",
        designs=("cohort", "cross_sectional", "case_control"),
        measures=("odds_ratio",),
        options=("standardize",),
    ),
    RegressionFamily(
        name="conditional_logistic",
        designs=("matched_case_control",),
        measures=("odds_ratio",),
        has_intercept=False,
    ),
    RegressionFamily(
        name="log_binomial",
        designs=("cohort", "cross_sectional"),
        measures=("risk_ratio", "prevalence_ratio"),
    ),
    RegressionFamily(
        name="modified_poisson",
        designs=("cohort", "cross_sectional"),
        measures=("risk_ratio", "prevalence_ratio"),
        is_robust=True,
    ),
    RegressionFamily(
        name="poisson",
        designs=("cohort",),
        measures=("rate_ratio",),
        needs=("person_time",),
        suits_split_time=True,
    ),
    RegressionFamily(
        name="cox",
        designs=("cohort",),
        measures=("hazard_ratio",),
        options=("ties", "origin", "entry", "exit", "entry_unit", "strata"),
        needs=("non_cases", "person_time", "own_time"),
        suits_split_time=True,
        has_intercept=False,
    ),
    RegressionFamily(
        name="fine_gray",
        designs=("cohort",),
        measures=("subdistribution_hazard_ratio",),
        options=("censoring",),
        needs=("non_cases", "person_time", "own_time", "competing"),
        suits_sampling=False,
        has_table=False,
        has_intercept=False,
        is_robust=True,
    ),
    RegressionFamily(
        name="linear",
        designs=("cohort", "cross_sectional"),
        measures=("risk_difference", "prevalence_difference"),
        options=("response",),
        is_robust=True,
    ),
)

_PROPENSITY = Family(
    name="propensity",
    designs=("cohort", "cross_sectional"),
    # It has no measure of its own, so the first is one that implies no comparison of risks.
    measures=(
        "hazard_ratio",
        "rate_ratio",
        "rate_difference",
        "risk_ratio",
        "risk_difference",
        "prevalence_ratio",
        "prevalence_difference",
        "odds_ratio",
        "mean_difference",
    ),
    options=(
        "use",
        "target",
        "errors",
        "groups",
        "trim",
        "truncate",
        "balance_threshold",
        "overlap_threshold",
    ),
)

FAMILIES = {family.name: family for family in (*REGRESSION_FAMILIES, _PROPENSITY)}
FamilyName = Annotated[str, OneOf(FAMILIES)]


def families_of(design: str) -> list[str]:
    return [f.name for f in FAMILIES.values() if arithmetic_of(design) in f.designs]


def measure_of_model(family: str, design: str, has_response: bool = False) -> str:
    """What a model's coefficients estimate."""
    if has_response:
        return "mean_difference"
    design = arithmetic_of(design)
    return next(name for name in FAMILIES[family].measures if design in MEASURES[name].designs)
