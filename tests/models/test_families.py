"""What every family must have, so that a new one is told what it lacks."""

import re
from pathlib import Path

import pytest

from planrunner import PlanError
from planrunner.messages.catalog import english
from planrunner.methods.regression.families import REGRESSIONS, Regression
from planrunner.plan.families import FAMILIES
from planrunner.plan.propensity import PROPENSITY
from tests.models.test_errors import model
from tests.support import refusal


def test_each_family_of_a_plan_can_be_fitted():
    assert set(REGRESSIONS) == set(FAMILIES) - {PROPENSITY}


@pytest.mark.parametrize("name", REGRESSIONS)
def test_each_family_has_a_name_and_a_description(name):
    assert {f"method.{name}", f"family.{name}"} <= english().keys()


@pytest.mark.parametrize("name", REGRESSIONS)
def test_each_family_has_names_for_its_measures(name):
    assert {f"measure.{measure}" for measure in FAMILIES[name].measures} <= english().keys()


@pytest.mark.parametrize("name", [n for n in REGRESSIONS if "standardize" in FAMILIES[n].options])
def test_a_family_that_standardizes_has_its_link_and_its_rule(name):
    assert type(REGRESSIONS[name]).inverse_link is not Regression.inverse_link
    assert "marginal" in FAMILIES[name].error_rules


SAMPLED = [name for name in REGRESSIONS if FAMILIES[name].designs != ("matched_case_control",)]


@pytest.mark.parametrize(
    ("name", "kind"), [*((n, "default") for n in REGRESSIONS), *((n, "sampled") for n in SAMPLED)]
)
def test_each_family_has_its_case_in_r(name, kind):
    script = (Path(__file__).parents[2] / "templates/check/models.R").read_text(encoding="utf-8")
    body = script.split(f"fit_in_r.{kind} <- ")[1].split("\n}\n")[0]
    assert re.search(rf'\b{name} = |family == "{name}"', body)


@pytest.mark.parametrize(
    ("word", "said"),
    [
        ("tweedie", "asks for that kind of regression, which planrunner does not offer"),
        ("logistc", "Did you mean 'logistic'?"),
        ("stcox", "Here it is called 'cox'."),
    ],
)
def test_a_family_that_is_not_ours(tmp_path, word, said):
    assert said in refusal(PlanError, tmp_path, "x,y\n", **model(word))
