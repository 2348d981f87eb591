"""The names that a plan chooses from, and which of them go together."""

from dataclasses import dataclass
from typing import Literal

Design = Literal["cohort", "cross_sectional", "case_control", "matched_case_control"]
MeasureName = Literal[
    "risk_ratio",
    "risk_difference",
    "odds_ratio",
    "rate_ratio",
    "rate_difference",
    "prevalence_ratio",
    "prevalence_difference",
]
HomogeneityTest = Literal[
    "woolf", "wald", "breslow_day", "tarone", "likelihood_ratio", "resampling"
]
Pooling = Literal["mantel_haenszel", "inverse_variance", "conditional_mle"]
Interval = Literal["exact", "mid_p", "score", "test_based"]
Family = Literal[
    "logistic",
    "conditional_logistic",
    "log_binomial",
    "modified_poisson",
    "poisson",
    "cox",
    "linear",
]
Role = Literal["primary", "secondary", "sensitivity", "exploratory"]
Section = Literal[
    "participants",
    "table_one",
    "counts",
    "decisions",
    "confounding",
    "impact",
    "modifiers",
    "models",
    "dag",
    "methods",
    "strobe",
]

INTERNAL_STANDARDS = ("exposed", "unexposed", "total")
AGE_STANDARDS = ("who_2000", "esp_2013", "us_2000", "segi")


@dataclass(frozen=True)
class Measure:
    """A measure of association: what it compares, and whether as a ratio or a difference."""

    words: str
    basis: Literal["risk", "odds", "rate", "hazard", "mean"]
    is_ratio: bool

    @property
    def null(self) -> float:
        """The value that means no association."""
        return 1.0 if self.is_ratio else 0.0


MEASURES: dict[str, Measure] = {
    "risk_ratio": Measure("risk ratio", "risk", True),
    "risk_difference": Measure("risk difference", "risk", False),
    "prevalence_ratio": Measure("prevalence ratio", "risk", True),
    "prevalence_difference": Measure("prevalence difference", "risk", False),
    "odds_ratio": Measure("odds ratio", "odds", True),
    "rate_ratio": Measure("rate ratio", "rate", True),
    "rate_difference": Measure("rate difference", "rate", False),
    "hazard_ratio": Measure("hazard ratio", "hazard", True),
    "mean_difference": Measure("mean difference", "mean", False),
}

DESIGN_MEASURES: dict[str, tuple[str, ...]] = {
    "cohort": ("risk_ratio", "risk_difference", "odds_ratio", "rate_ratio", "rate_difference"),
    "cross_sectional": ("prevalence_ratio", "prevalence_difference", "odds_ratio"),
    "case_control": ("odds_ratio",),
    "matched_case_control": ("odds_ratio",),
}

DESIGN_FAMILIES: dict[str, tuple[str, ...]] = {
    "cohort": ("logistic", "log_binomial", "modified_poisson", "poisson", "cox", "linear"),
    "cross_sectional": ("logistic", "log_binomial", "modified_poisson", "linear"),
    "case_control": ("logistic",),
    "matched_case_control": ("conditional_logistic",),
}


def applies(method: str, measure: str) -> bool:
    """Whether a homogeneity test, pooling method or interval is defined for a measure."""
    kind = MEASURES[measure]
    match method:
        case "breslow_day" | "tarone" | "conditional_mle":
            return kind.basis == "odds"
        case "likelihood_ratio" | "test_based":
            return kind.is_ratio
        case "exact" | "mid_p":
            return kind.is_ratio and kind.basis in ("odds", "rate")
        case "score":
            return kind.basis == "risk" or measure == "rate_difference"
        case _:
            return True


def measure_of_model(family: str, design: str, has_response: bool = False) -> str:
    """What a model's coefficients estimate."""
    if has_response:
        return "mean_difference"
    risk = "prevalence" if design == "cross_sectional" else "risk"
    return {
        "log_binomial": f"{risk}_ratio",
        "modified_poisson": f"{risk}_ratio",
        "linear": f"{risk}_difference",
        "poisson": "rate_ratio",
        "cox": "hazard_ratio",
    }.get(family, "odds_ratio")


def other_scale(measure: str, design: str) -> str | None:
    """The difference that goes with a ratio, or the reverse. Case-control designs have none."""
    if measure == "odds_ratio":
        twin = measure_of_model("linear", design)
    else:
        stem, _, scale = measure.partition("_")
        twin = f"{stem}_{'difference' if scale == 'ratio' else 'ratio'}"
    return twin if twin in DESIGN_MEASURES[design] else None
