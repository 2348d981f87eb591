"""A list of exposures, each of which has a score of its own."""

import numpy as np
import pytest
from scipy.special import expit

from tests.propensity.support import RISKS, USES, first_page, score
from tests.propensity.test_exported_limits import assert_agrees
from tests.support import limits, one, run, text_of, write_plan

FOODS = ["ham", "egg", "jam"]
LIST = {"variable": FOODS, "exposed": "yes", "reference": "no"}


def picnic(people=400):
    """Age all but settles who ate jam, and some do not recall eating egg."""
    random = np.random.default_rng(0)
    age = random.normal(size=people)
    ham, egg, jam = (random.random(people) < expit(slope * age) for slope in (0.5, -0.4, 5))
    ill = random.random(people) < expit(0.5 * age + ham - 0.8)
    eaten = [np.where(food, "yes", "no") for food in (ham, egg, jam)]
    eaten[1][:20] = ""
    columns = (age, *eaten, ill * 1, random.uniform(1, 3, people), np.arange(people) % 30)
    return [("age", *FOODS, "y", "w", "table"), *zip(*(c.tolist() for c in columns), strict=True)]


@pytest.mark.parametrize(
    ("use", "sampling"),
    [*((use, None) for use in USES), ("weights", {"weight": "w", "cluster": "table"})],
)
def test_each_exposure_is_as_it_would_be_alone(tmp_path, use, sampling):
    covariates, keys = ["age", "ham"], {"measures": RISKS, "sampling": sampling}
    listed = run(
        tmp_path, picnic(), exposure=LIST, models=[score(use=use, covariates=covariates)], **keys
    )
    for food in FOODS:
        model = score(use=use, covariates=[name for name in covariates if name != food])
        alone = run(tmp_path, picnic(), exposure=LIST | {"variable": food}, models=[model], **keys)
        ours, theirs = (
            [vars(row) for row in results.estimates if row.exposure.startswith(f"{food}=")]
            for results in (listed, alone)
        )
        assert any(row["step"] == "balance" for row in ours) and ours == theirs


def test_the_reader_learns_whose_score_failed_its_checks(tmp_path):
    models = [score(covariates=["age"], balance_threshold=0.05)]
    results = run(tmp_path, picnic(), exposure=LIST, models=models)
    text = text_of(results)
    for said in (first_page(text), " ".join(str(results).split())):
        assert (
            said.count("The groups overlap poorly") == said.count("leaves the groups unlike") == 1
        )
        assert "jam" in said.partition("The groups overlap poorly")[0][-40:].lower()
    outside = one(results, "model_check", term="outside_overlap", exposure="jam").estimate
    table = text.partition("each exposure has a score of its own")[2]
    shown = float(table.partition("Jam 400 ")[2].partition("%")[0])
    assert shown == pytest.approx(100 * outside, abs=0.06) and "Egg 380" in table


def test_one_score_that_fails_leaves_the_others(tmp_path):
    head, *rows = picnic()
    rows = [(age, ham, egg, "yes" if age > 0 else "no", *rest) for age, ham, egg, _, *rest in rows]
    results = run(tmp_path, [head, *rows], exposure=LIST, models=[score(covariates=["age"])])
    assert limits(one(results, "answer", exposure="jam=yes", term="")) == (None, None, None)
    assert one(results, "answer", exposure="ham=yes", term="").lower
    assert "The propensity score gives no estimate" in first_page(text_of(results))


def test_check_and_the_protocol_cover_every_score(cli, tmp_path):
    plan = write_plan(tmp_path, picnic(), exposure=LIST, models=[score(covariates=["age"])])
    checked = cli("check", plan)
    said = " ".join((checked.out + checked.err).split())
    assert said.count("difference in age") == 3 and "overlap poorly" in said
    assert cli("protocol", plan, "--format", "html").status == 0
    assert "logistic regression of" in (tmp_path / "reports/plan/protocol.html").read_text()


@pytest.mark.r
def test_the_exported_script_agrees(cli, tmp_path):
    models = [score(use, use=use, covariates=["age", "ham"]) for use in USES]
    assert_agrees(cli, tmp_path, write_plan(tmp_path, picnic(), exposure=LIST, models=models))
