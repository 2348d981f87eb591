"""What every family must have, so that a new one is told what it lacks."""

import pytest

from planrunner import PlanError
from planrunner.messages.catalog import english
from planrunner.methods.regression.families import REGRESSIONS
from planrunner.plan.families import FAMILIES
from planrunner.plan.propensity import PROPENSITY
from tests.models.test_errors import model
from tests.support import refusal


def test_each_family_of_a_plan_can_be_fitted():
    assert set(REGRESSIONS) == set(FAMILIES) - {PROPENSITY}


@pytest.mark.parametrize("name", REGRESSIONS)
def test_each_family_has_a_name_and_a_description(name):
    assert {f"method.{name}", f"family.{name}"} <= english().keys()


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
