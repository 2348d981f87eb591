import csv
from pathlib import Path

import numpy as np
import yaml

import planrunner

FOLDER = Path(__file__).parent
with (FOLDER / "survey.csv").open(encoding="utf-8") as file:
    PEOPLE = list(csv.DictReader(file))
FULL = {"weight": "w", "strata": "region", "cluster": "psu"}
TWO_ARMS = {"variable": "x", "reference": 0, "exposed": 1}
RISKS = {"outcome": {"variable": "y", "case": 1}, "measures": ["risk_ratio", "risk"]}


def survey(tmp_path, people=PEOPLE, **keys):
    return planrunner.run(write_survey(tmp_path, people, **keys))


def write_survey(tmp_path, people=PEOPLE, **keys):
    with (tmp_path / "survey.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(people[0]))
        writer.writeheader()
        writer.writerows(people)
    plan = {
        "version": 1,
        "title": "A survey",
        "data": {"path": "survey.csv"},
        "design": "cohort",
        "exposure": {"variable": "x", "reference": 0, "exposed": [1, 2]},
        "sampling": FULL,
        **RISKS,
    }
    plan = {key: value for key, value in (plan | keys).items() if value is not None}
    (tmp_path / "plan.yaml").write_text(yaml.safe_dump(plan, sort_keys=False), encoding="utf-8")
    return tmp_path / "plan.yaml"


def villages(arms, is_even=False):
    """The people of a cluster trial, the exposed villages first. `height` is a village's own."""
    random, people = np.random.RandomState(sum(arms)), []
    for village in range(sum(arms)):
        shift, height = random.normal(size=2)
        for k in range(12 if is_even else 12 + 24 * (village % 3 == 0) + 40 * (village % 7 == 0)):
            value = round(shift + random.normal(), 3)
            people.append(
                {
                    "village": village,
                    "x": int(village < arms[0]),
                    "height": round(height, 2),
                    "age": ("young", "old")[k % 4 // 2],
                    "v": value,
                    "y": int(random.rand() < 0.2 + 0.1 * np.tanh(shift)),
                    "t": round(random.exponential(4) + 0.1, 2),
                }
            )
    return people


def everything(sampling):
    """A plan's keys for every kind of estimate."""
    terms = {"covariates": ["age", "u"]}
    standards = [
        "exposed",
        "total",
        {"name": "mine", "weights": {"young": 5, "middle": 3, "old": 2}},
    ]
    return {
        "variables": {"unit": {"formula": "region * 10 + psu"}},
        "include": {"label": "Adults", "where": "adult = 1"},
        "sampling": sampling,
        "confounders": ["age"],
        "modifiers": ["sex"],
        "table_one": ["t"],
        "medians": ["u"],
        "rules": {"standard": standards},
        "analyses": [
            {
                "id": "cases",
                "confirm": {"follow_up_is_equal": "The times are made up, apart from the outcome."},
                "person_time": {"variable": "t"},
                "measures": [
                    "risk_ratio",
                    "odds_ratio",
                    "risk_difference",
                    "rate_ratio",
                    "risk",
                    "rate",
                ],
                "models": [
                    {"id": "logistic", "family": "logistic", "standardize": True, **terms},
                    {"id": "log_binomial", "family": "log_binomial"},
                    *(
                        {"id": f, "family": f, **terms}
                        for f in ("modified_poisson", "poisson", "linear")
                    ),
                    {"id": "cox", "family": "cox", "covariates": ["u"], "strata": ["age"]},
                ],
            },
            {
                "id": "values",
                "outcome": {"value": "v"},
                "measures": ["mean_difference", "mean"],
                "models": [{"id": "means", "family": "linear", **terms}],
            },
        ],
    }
