"""What a risk or rate ratio would mean if it were causal."""

import math


def e_value(ratio: float) -> float:
    """VanderWeele and Ding (2017). Infinite for a ratio of 0 or infinity."""
    if ratio == 0:
        return math.inf
    away = max(ratio, 1 / ratio)
    return away + math.sqrt(away * (away - 1))


def e_value_of_limit(lower: float, upper: float) -> float:
    """The E-value of the limit nearer 1, which is 1 if the interval holds 1."""
    return 1.0 if lower <= 1 <= upper else e_value(lower if lower > 1 else upper)


def fractions(ratio: float, exposed_share_of_cases: float) -> dict[str, float]:
    """Attributable fractions for a ratio of 1 or more, else prevented fractions (Miettinen 1974).

    The population's prevented fraction is NaN at a ratio of 0, where no case is exposed.
    """
    if ratio >= 1:
        among_exposed = 1 - 1 / ratio
        return {
            "attributable_fraction_exposed": among_exposed,
            "population_attributable_fraction": among_exposed * exposed_share_of_cases,
        }
    prevented = exposed_share_of_cases * (1 - ratio)
    return {
        "prevented_fraction_exposed": 1 - ratio,
        "population_prevented_fraction": prevented / (prevented + ratio) if ratio else math.nan,
    }
