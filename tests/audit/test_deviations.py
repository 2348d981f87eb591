"""Each key of a question is fixed by a lock, and a change of it is put into words."""

import pytest

from planrunner.audit.plan_changes import plan_changes
from planrunner.core.wording import in_plain_english
from planrunner.plan.loading import read_plan
from tests.support import LINE_LIST, write_plan

MODEL = {"id": "m", "family": "logistic", "covariates": ["age"]}
MODELLED = {"models": [MODEL], "confounders": ["age"]}
QUARTILES = {"variables": {"q": {"from": "age", "quantiles": 4}}}
RULE = {"include": [{"label": "adults", "where": "age >= 18"}]}


def exposures(*names):
    return {"exposure": LINE_LIST["exposure"] | {"variable": list(names)}}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (MODELLED, {"answer": "flow"}, []),
        (
            MODELLED,
            {"answer": "m"},
            ["the result comes from the model 'm', no longer from the flow"],
        ),
        (MODELLED | {"answer": "m"}, {"confounders": None}, ["confounder removed: age"]),
        (exposures("a", "b"), exposures("a", "c"), ["exposure removed: b", "exposure added: c"]),
        (
            exposures("a", "b"),
            exposures("a"),
            ["exposure.variable: none → a", "exposure removed: a", "exposure removed: b"],
        ),
        ({}, {"medians": ["age"]}, ["variable given by its median added: age"]),
        ({}, {"express_as": "effectiveness"}, ["express_as: none → effectiveness"]),
        (MODELLED, {"models": [MODEL | {"at": {"age": 50}}]}, ["model m: at: none → {age: 50}"]),
        (
            MODELLED,
            {"models": [MODEL | {"as_numbers": ["age"]}]},
            ["model m: as_numbers: none → age"],
        ),
        (QUARTILES, RULE, ["eligibility rule added: adults (age >= 18)"]),
        (
            QUARTILES | RULE,
            {"include": None, "analyses": [{"id": "primary"} | RULE]},
            ["the quantiles are taken among other people, as other rules stand at the top level"],
        ),
    ],
)
def test_a_change_in_words(tmp_path, old, new, said):
    before = read_plan(write_plan(tmp_path, name="old", **old)).study
    after = read_plan(write_plan(tmp_path, name="new", **old | new)).study
    assert list(map(in_plain_english, plan_changes(before, after))) == said


def test_a_regressions_errors_change_from_the_default(tmp_path):
    model = {"id": "m", "family": "linear", "response": "v"}
    before, after = (
        read_plan(write_plan(tmp_path, models=models)).study
        for models in (model, model | {"errors": "model"})
    )
    (change,) = plan_changes(before, after)
    assert "errors: default → model" in in_plain_english(change)
