"""The families of models that a plan may ask for, and what a plan must know of each.

The rest of the source asks a family for these traits, and never tests its name. How a regression
family is fitted and diagnosed stands in `methods/regression/families.py`.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from planrunner.plan.measures import MEASURES
from planrunner.plan.vocabulary import Design, OneOf, arithmetic_of

Need = Literal["non_cases", "person_time", "own_time", "own_count", "competing"]
"""What a family needs of the data.

`own_time` is each person's own follow-up, from a line list. `own_count` is each row's own cases
and person-time, whether the row is a person or a group, since sums of rows would not do.
"""

ErrorRule = Literal[
    "classical",
    "few_counts",
    "hc2",
    "dispersion",
    "of_risks",
    "of_risk_ratios",
    "marginal",
    "own_censoring",
]
"""How a model's errors and limits are made, where its family alone does not say:

- `classical`: from the model's own likelihood, as `errors: model` asks;
- `few_counts`: the same, but widened if few rows are left to estimate a dispersion from;
- `hc2`: robust errors for a measurement;
- `dispersion`: scaled up if grouped counts vary more than Poisson counts;
- `of_risks`: MOVER limits if a linear model of risks has few cases;
- `of_risk_ratios`: MOVER limits if almost all of a group in a model of risk ratios are cases;
- `marginal`: for standardized risks, those two rules, and errors that allow for sampled covariates;
- `own_censoring`: from a censoring curve for each level of the exposure.
"""

UNCLUSTERED: tuple[ErrorRule, ...] = ("classical", "few_counts")
"""The rules that take the rows as independent, even where other errors are clustered by person."""


@dataclass(frozen=True, kw_only=True)
class Family:
    """A kind of model. The message `method.<name>` names it."""

    name: str
    other_names: tuple[str, ...] = ()
    """What other programs call it. A plan that uses one of these is told our name."""
    designs: tuple[Design, ...]
    measures: tuple[str, ...]
    """It estimates the first of these that suits the design."""
    options: tuple[str, ...] = ()
    """The keys of a model that belong to this family and its like alone."""
    needs: tuple[Need, ...] = ("non_cases",)
    error_rules: tuple[ErrorRule, ...] = ()
    """The first of these whose condition a plan meets makes the errors."""
    is_robust: bool = False
    """Whether its usual errors are robust ones, with no likelihood to go with them."""
    suits_split_time: bool = False
    """Whether one person's follow-up may come in several pieces."""

    @property
    def is_of_rates(self) -> bool:
        """Whether it sets cases against person-time, so that non-cases limit nothing."""
        return "person_time" in self.needs

    @property
    def needs_rows(self) -> bool:
        """Whether a table of summed counts cannot feed it."""
        return "own_time" in self.needs or "own_count" in self.needs

    def suits(self, design: str) -> bool:
        """Return whether a study of this design may have such a model."""
        return arithmetic_of(design) in self.designs

    def measure_for(self, design: str) -> str:
        """Return what its coefficients estimate of the outcome, in a design that it suits."""
        design = arithmetic_of(design)
        return next(name for name in self.measures if design in MEASURES[name].designs)


_FAMILIES = (
    Family(
        name="logistic",
        other_names=("logit",),
        designs=("cohort", "cross_sectional", "case_control"),
        measures=("odds_ratio",),
        options=("standardize",),
        error_rules=("marginal",),
    ),
    Family(
        name="conditional_logistic",
        other_names=("clogit",),
        designs=("matched_case_control",),
        measures=("odds_ratio",),
    ),
    Family(
        name="log_binomial",
        designs=("cohort", "cross_sectional"),
        measures=("risk_ratio", "prevalence_ratio"),
    ),
    Family(
        name="modified_poisson",
        designs=("cohort", "cross_sectional"),
        measures=("risk_ratio", "prevalence_ratio"),
        error_rules=("of_risk_ratios",),
        is_robust=True,
    ),
    Family(
        name="poisson",
        designs=("cohort",),
        measures=("rate_ratio",),
        needs=("person_time",),
        error_rules=("classical", "dispersion"),
        suits_split_time=True,
    ),
    Family(
        name="negative_binomial",
        other_names=("negbin", "nbreg"),
        designs=("cohort",),
        measures=("rate_ratio",),
        needs=("person_time", "own_count"),
        error_rules=("classical", "few_counts"),
    ),
    Family(
        name="cox",
        other_names=("coxph", "stcox", "proportional_hazards"),
        designs=("cohort",),
        measures=("hazard_ratio",),
        options=("ties", "origin", "entry", "exit", "entry_unit", "strata"),
        needs=("non_cases", "person_time", "own_time"),
        suits_split_time=True,
    ),
    Family(
        name="fine_gray",
        other_names=("crr", "stcrreg", "competing_risks", "subdistribution"),
        designs=("cohort",),
        measures=("subdistribution_hazard_ratio",),
        options=("censoring",),
        needs=("non_cases", "person_time", "own_time", "competing"),
        error_rules=("own_censoring",),
        is_robust=True,
    ),
    Family(
        name="linear",
        other_names=("ols", "lm"),
        designs=("cohort", "cross_sectional"),
        measures=("risk_difference", "prevalence_difference"),
        options=("response",),
        error_rules=("classical", "of_risks", "hc2"),
        is_robust=True,
    ),
    Family(
        name="propensity",
        other_names=("propensity_score", "iptw", "ipw", "psm"),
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
        is_robust=True,
    ),
)

FAMILIES = {family.name: family for family in _FAMILIES}
FamilyName = Annotated[str, OneOf(FAMILIES)]


def families_of(design: str) -> list[str]:
    """Return the names of the families that suit a design."""
    return [family.name for family in _FAMILIES if family.suits(design)]


def measure_of_model(family: str, design: str, has_response: bool = False) -> str:
    """Return what a model's coefficients estimate. With a `response` of its own, that is a mean."""
    return "mean_difference" if has_response else FAMILIES[family].measure_for(design)


def risk_ratio_for(design: str) -> str:
    """Return the name of the ratio of two risks, which in a cross-section are prevalences."""
    return "prevalence_ratio" if design == "cross_sectional" else "risk_ratio"


def risk_difference_for(design: str) -> str:
    """Return the name of the difference of two risks, which in a cross-section are prevalences."""
    return "prevalence_difference" if design == "cross_sectional" else "risk_difference"
