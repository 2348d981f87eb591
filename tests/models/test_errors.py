"""Errors and limits that hold by default, each against its formula on one row a person."""

import json

import numpy as np
import pytest
from scipy import special, stats

import planrunner
from planrunner import PlanError
from planrunner.stats.regression.fine_gray import fine_gray
from planrunner.stats.survival import Spells
from tests.models.studies import areas, model_rows, rows_of, unequal_spread
from tests.support import limits, one, refusal, run, run_tables, text_of, write_plan

MEANS = {"outcome": {"value": "r"}, "measures": ["mean_difference"], "answer": "m"}
COUNTS = {
    "outcome": {"case_count": "cases"},
    "person_time": {"variable": "years"},
    "measures": ["rate_ratio"],
    "confounders": ["s"],
    "answer": "m",
}
DIFFERENCE = {"measures": ["risk_difference"], "confounders": [], "answer": "m"}
Z = stats.norm.ppf(0.975)


def model(family, **keys):
    return {"models": [{"id": "m", "family": family, **keys}]}


def answer(results):
    return one(results, "answer", term="")


def around(centre, error, df=np.inf):
    return centre + np.array([0, -1, 1]) * stats.t.ppf(0.975, df) * error


def design(data, *more):
    return np.column_stack([np.ones(len(data["x"])), data["x"] == "yes", *more])


def least_squares(x, y):
    """The exposure's coefficient, its weights, the residuals and the matrix that makes them."""
    weights, maker = np.linalg.pinv(x)[1], np.eye(len(x)) - x @ np.linalg.pinv(x)
    return weights @ y, weights, maker @ y, maker


def test_a_measurement_has_hc2_errors_and_a_test_to_match(tmp_path):
    data = unequal_spread(0, exposed=30)
    results = run(tmp_path, rows_of(data), **MEANS, **model("linear", covariates=["u"]))
    value, weights, residuals, maker = least_squares(design(data, data["u"]), data["r"])
    error = np.sqrt(weights**2 @ (residuals**2 / np.diag(maker)))
    assert limits(answer(results)) == pytest.approx(around(value, error, 197))
    test = one(results, "model_check", term="robust_wald")
    assert test.p_value == pytest.approx(2 * stats.t.sf(abs(value) / error, 197))
    assert "robust to unequal spread (HC2)" in text_of(results)


def test_hc2_errors_of_rows_with_frequencies_are_those_of_the_line_list(tmp_path):
    data = unequal_spread(1, exposed=3) | {"n": 1 + np.arange(200) % 3}
    keys = MEANS | model("linear", covariates=["u"])
    counted = run(tmp_path, rows_of(data), data={"path": "data.csv", "count": "n"}, **keys)
    listed = {name: np.repeat(column, data["n"]) for name, column in data.items() if name != "n"}
    assert limits(answer(counted)) == pytest.approx(
        limits(answer(run(tmp_path, rows_of(listed), **keys)))
    )


def test_a_tiny_group_has_satterthwaite_s_degrees_of_freedom(tmp_path):
    data = unequal_spread(2, exposed=5)
    results = run(tmp_path, rows_of(data), **MEANS, **model("linear", covariates=["u"]))
    value, weights, residuals, maker = least_squares(design(data, data["u"]), data["r"])
    a = weights**2 / np.diag(maker)
    roots = np.linalg.eigvalsh(maker @ np.diag(a) @ maker)
    df = roots.sum() ** 2 / (roots**2).sum()
    assert 4 < df < 5
    assert limits(answer(results)) == pytest.approx(around(value, np.sqrt(a @ residuals**2), df))
    assert one(results, "model_check", term="robust_wald").p_value == pytest.approx(
        answer(results).p_value
    )
    assert "Satterthwaite" in answer(results).note


def test_a_group_of_one_has_no_limits(tmp_path):
    results = run(tmp_path, rows_of(unequal_spread(3, exposed=1)), **MEANS, **model("linear"))
    assert answer(results).estimate is not None and answer(results).lower is None
    assert "rests on one person" in answer(results).note
    assert "rests on one person" in one(results, "model_check", term="robust_wald").note


def test_a_covariate_s_level_of_one_takes_nothing_from_the_exposure(tmp_path):
    data = unequal_spread(4, exposed=30) | {"g": np.array(["a"] * 199 + ["b"])}
    whole = run(tmp_path, rows_of(data), **MEANS, **model("linear", covariates=["g"]))
    rest = run(tmp_path, rows_of(data)[:-1], **MEANS, **model("linear"))
    assert limits(answer(whole)) == pytest.approx(limits(answer(rest)))
    assert model_rows(whole)["m", "model", "g=b"].lower is None


@pytest.mark.parametrize("keys", [MEANS, DIFFERENCE], ids=["measurement", "risk"])
def test_classical_errors_of_least_squares(tmp_path, keys):
    data = unequal_spread(5, exposed=30)
    data["y"] = (data["r"] > 1.5).astype(int)
    results = run(tmp_path, rows_of(data), **keys, **model("linear", errors="model"))
    response = data["r"] if keys is MEANS else data["y"]
    value, weights, residuals, _ = least_squares(design(data), response)
    error = np.sqrt(weights @ weights * (residuals @ residuals) / 198)
    assert limits(answer(results)) == pytest.approx(around(value, error, 198))
    assert "classical errors, which take the spread as equal" in text_of(results)


def poisson_by_hand(x, data):
    """Coefficients, classical variances, deviance and Pearson's dispersion."""
    y, beta = data["cases"], np.linalg.lstsq(x, np.log(0.5 + data["cases"] / data["years"]))[0]
    for _ in range(50):
        mean = data["years"] * np.exp(x @ beta)
        covariance = np.linalg.inv(x.T @ (x * mean[:, None]))
        beta = beta + covariance @ x.T @ (y - mean)
    deviance = 2 * special.xlogy(y, y / mean).sum()
    dispersion = ((y - mean) ** 2 / mean).sum() / (len(y) - len(beta))
    return beta, np.diag(covariance), deviance, dispersion


def test_overdispersed_counts_scale_the_limits_and_the_test(tmp_path):
    """Rows that are alike, which the query merges, each count; rows with no time do not."""
    data = {name: np.tile(column, 2) for name, column in areas(0, 20).items()}
    rows = [*rows_of(data), ("yes", "a", "p", 0, 0)]
    results = run(tmp_path, rows, **COUNTS, **model("poisson"))
    x = design(data, data["s"] == "b")
    beta, variances, deviance, dispersion = poisson_by_hand(x, data)
    expected = np.exp(around(beta[1], np.sqrt(variances[1] * dispersion), 37))
    assert dispersion > 3 and limits(answer(results)) == pytest.approx(expected)
    statistic = (poisson_by_hand(x[:, [0, 2]], data)[2] - deviance) / dispersion
    test = one(results, "model_check", term="likelihood_ratio")
    assert test.p_value == pytest.approx(stats.f.sf(statistic, 1, 37))
    assert "the limits and tests allow for that" in text_of(results)
    assert "limits may be too narrow" not in text_of(results)


@pytest.mark.parametrize(
    ("count", "spread", "keys"),
    [(12, 0.5, {}), (40, 0.5, {"errors": "model"}), (40, None, {})],
    ids=["nine degrees of freedom", "asked for", "dispersion under 1"],
)
def test_counts_keep_their_classical_limits(tmp_path, count, spread, keys):
    data = areas(1, count, spread)
    results = run(tmp_path, rows_of(data), **COUNTS, **model("poisson", **keys))
    beta, variances, _, dispersion = poisson_by_hand(design(data, data["s"] == "b"), data)
    assert (dispersion > 1.5) == bool(spread) == ("may be too narrow" in text_of(results))
    assert limits(answer(results)) == pytest.approx(np.exp(around(beta[1], variances[1] ** 0.5)))


def test_classical_errors_are_not_clustered_by_person(tmp_path):
    data = areas(1, 40) | {"id": np.arange(40)}
    data["years"] = data["years"] / 100
    keys = COUNTS | {"data": {"path": "data.csv", "id": "id"}} | model("poisson", errors="model")
    results = run(tmp_path, rows_of(data), **keys)
    beta, variances, _, _ = poisson_by_hand(design(data, data["s"] == "b"), data)
    assert limits(answer(results)) == pytest.approx(np.exp(around(beta[1], variances[1] ** 0.5)))
    assert "which take every event as independent" in text_of(results)
    assert "The test is a likelihood-ratio test" in text_of(results)


def test_the_models_of_modification_are_scaled_by_the_rows_within_their_cells(tmp_path):
    data = areas(2, 48)
    results = run(tmp_path, rows_of(data), **COUNTS, modifiers=["g"], **model("poisson"))
    other = data["g"] == "q"
    x = design(data, other, data["s"] == "b", other & (data["x"] == "yes"))
    beta, variances, deviance, dispersion = poisson_by_hand(x, data)
    expected = np.exp(around(beta[4], np.sqrt(variances[4] * dispersion), 43))
    assert limits(one(results, "interaction", "multiplicative")) == pytest.approx(expected)
    statistic = (poisson_by_hand(x[:, :4], data)[2] - deviance) / dispersion
    test = one(results, "modification", "likelihood_ratio", measure="rate_ratio")
    assert test.p_value == pytest.approx(stats.f.sf(statistic, 1, 43))
    assert "multiplied by the dispersion" in test.note


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        (model("logistic", errors="model"), "errors are classical anyway in logistic"),
        (model("modified_poisson", errors="model"), "not valid for modified_poisson"),
        (model("propensity", errors="model", covariates=["u"]), "not valid for propensity"),
        (model("linear", errors="fixed_weights"), "belongs to the family propensity"),
        (model("linear", errors="model") | {"sampling": {"weight": "u"}}, "ignore the weights"),
        (model("logistic", censoring="pooled"), "belongs to the family fine_gray"),
    ],
)
def test_errors_that_a_model_cannot_have(tmp_path, keys, why):
    assert why in refusal(PlanError, tmp_path, rows_of(unequal_spread(0, 30)), **keys)


def test_a_logistic_model_gives_the_risks_that_the_plan_asks_for(tmp_path):
    """It is saturated, so each person's predictions are the risks of their stratum."""
    strata = [(60, 40, 20, 180), (20, 130, 20, 30)]
    keys = DIFFERENCE | {"confounders": ["s"]} | model("logistic", products=[["x", "s"]])
    results = run_tables(tmp_path, strata, **keys)
    risks, sizes = np.array([[0.6, 0.1], [2 / 15, 0.4]]), np.array([[100, 200], [150, 50]])
    each = np.repeat(risks[:, 0] - risks[:, 1], [300, 200])
    fixed = np.array([0.6, 0.4]) ** 2 @ (risks * (1 - risks) / sizes).sum(axis=1)
    error = np.sqrt(fixed + each.var(ddof=1) / 500)
    assert limits(answer(results)) == pytest.approx(around(each.mean(), error))
    assert "allow for the sampling of the covariates" in text_of(results)
    assert text_of(results).count("no overall one") == 1
    assert "The odds ratio is no overall one" in text_of(results)


@pytest.mark.parametrize(
    "keys",
    [
        {"measures": ["odds_ratio"]},
        {"measures": ["odds_ratio"], "design": "case_control"},
        {"exposure": {"variable": "u", "per": 1}},
    ],
    ids=["not asked", "no risks", "no two values"],
)
def test_a_logistic_model_that_gives_no_risks(tmp_path, keys):
    data = unequal_spread(6, exposed=90)
    data["y"] = (data["r"] > 0.5).astype(int)
    results = run(tmp_path, rows_of(data), **keys, **model("logistic"))
    assert [key for key in model_rows(results) if key[1:3] == ("model", "marginal")] == []


def wilson(cases, people):
    return stats.binomtest(cases, people).proportion_ci(method="wilson")


def newcombe(a, first, b, second):
    (l1, u1), (l0, u0), p1, p0 = wilson(a, first), wilson(b, second), a / first, b / second
    return p1 - p0 + np.array([0, -np.hypot(p1 - l1, u0 - p0), np.hypot(u1 - p1, p0 - l0)])


@pytest.mark.parametrize("family", ["linear", "logistic"])
@pytest.mark.parametrize("table", [(0, 12, 30, 270), (3, 20, 40, 60), (12, 0, 200, 100)])
def test_a_difference_with_few_cases_and_no_covariate_has_newcombe_s_limits(
    tmp_path, family, table
):
    a, c, b, d = table
    results = run_tables(tmp_path, [table], **DIFFERENCE, **model(family))
    assert limits(answer(results)) == pytest.approx(newcombe(a, a + c, b, b + d))
    assert "MOVER" in answer(results).note and answer(results).p_value is None
    assert "The exposure has no estimate" not in text_of(results)
    if family == "linear":
        assert one(results, "model_check", term="robust_wald").p_value is None
        assert "too few cases or non-cases for a Wald test" in text_of(results)


@pytest.mark.parametrize("family", ["modified_poisson", "logistic"])
@pytest.mark.parametrize("non_cases", [0, 4, 5])
def test_a_ratio_where_almost_all_of_a_group_are_cases(tmp_path, family, non_cases):
    """Twelve cases of twelve would otherwise count as a risk that is known to be 1."""
    keys = {"confounders": [], "answer": "m"} | model(family)
    results = run_tables(tmp_path, [(12, non_cases, 400, 200)], **keys)
    risks = np.array([12 / (12 + non_cases), 2 / 3])
    ends = np.log([wilson(12, 12 + non_cases), wilson(400, 600)])
    (l1, u1), (l0, u0) = ends - np.log(risks)[:, None]
    margins = np.array([0, -np.hypot(l1, u0), np.hypot(u1, l0)])
    if non_cases == 5:
        margins = around(0, np.sqrt(((1 - risks) / [12, 400]).sum()))
    assert limits(answer(results)) == pytest.approx(risks[0] / risks[1] * np.exp(margins))
    assert ("MOVER" in answer(results).note) == (non_cases < 5)


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_fifteen_cases_have_wald_s_limits(tmp_path, family):
    results = run_tables(tmp_path, [(15, 85, 30, 70)], **DIFFERENCE, **model(family))
    error = np.sqrt((0.15 * 0.85 + 0.3 * 0.7) / 100)
    assert limits(answer(results)) == pytest.approx(around(-0.15, error))


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_eight_people_without_a_case_who_stand_for_half_of_everyone(tmp_path, family):
    keys = DIFFERENCE | {"confounders": ["s"]} | model(family, products=[["x", "s"]])
    results = run_tables(tmp_path, [(0, 8, 41, 451), (40, 152, 30, 278)], **keys)
    risk, size = 20 / 192, 4 / (1 / 8 + 1 / 192)
    upper = max(np.roots([1 + Z**2 / size, -2 * risk - Z**2 / size, risk**2]))
    assert answer(results).upper - answer(results).estimate == pytest.approx(upper - risk, rel=0.02)
    assert "a few people carry most of a group's weight" in answer(results).note


def test_few_cases_in_the_category_at_which_the_effect_is_given(tmp_path):
    keys = model("linear", covariates=["s"], products=[["x", "s"]], at=[{"s": "s1"}, {"s": "s0"}])
    results = run_tables(tmp_path, [(40, 60, 30, 70), (1, 11, 9, 40)], **DIFFERENCE, **keys)
    assert limits(answer(results)) == pytest.approx(newcombe(1, 12, 9, 49))
    assert not model_rows(results)["m", "model", "s=s0"].note


def test_fine_gray_s_variance_is_that_of_each_person_s_influence():
    """Fine and Gray's formula differs from the exact derivative by a little in a finite sample."""
    random = np.random.default_rng(1)
    group, kinds = random.integers(0, 2, 80), random.integers(0, 3, 80)
    x, time = np.column_stack([group, random.normal(size=80)]), random.exponential(8 - 5 * group)

    def fitted(weights):
        spells = Spells(*((kinds == kind) * weights for kind in (1, 2, 0)), time)
        return fine_gray(x, spells, group).joint(np.eye(2))

    value, covariance = fitted(np.ones(80))
    influence = np.array([fitted(1 + 1e-5 * one)[0] - value for one in np.eye(80)]) / 1e-5
    assert np.diag(covariance) == pytest.approx((influence**2).sum(axis=0), rel=0.01)


def test_a_protocol_names_the_errors(tmp_path, cli):
    plan = write_plan(tmp_path, rows_of(areas(0, 20)), **COUNTS, **model("poisson"))
    assert cli("protocol", plan, "--format", "html").status == 0
    (page,) = tmp_path.rglob("protocol.html")
    assert "dispersion exceeds 1" in " ".join(page.read_text(encoding="utf-8").split())


def test_a_record_without_a_rule_is_not_given_the_new_one(tmp_path):
    results = run(tmp_path, rows_of(unequal_spread(0, 30)), **MEANS, **model("linear"))
    stored = tmp_path / "results.json"
    stored.write_text(json.dumps(results.to_dict()).replace('"hc2"', "null"), encoding="utf-8")
    assert "HC2" in text_of(results) and "HC2" not in text_of(planrunner.load_results(stored))


def test_errors_are_said_to_be_clustered_by_person_only_where_they_are(tmp_path):
    rows = [("id", "town", "x", "y", "start", "end")]
    for person in range(80):
        own = person, person // 2, "yes" if person % 2 else "no"
        rows += [(*own, int(person % 3 == 0), 0, 1), (*own, int(person % 5 < 2), 1, 2)]
    keys = {
        "data": {"path": "data.csv", "person": "id"},
        "person_time": {"entry": "start", "exit": "end"},
        "measures": ["rate_ratio"],
    }
    assert "clustered by person" in text_of(run(tmp_path, rows, **keys))
    assert "clustered by person" not in text_of(run(tmp_path, **keys, sampling={"cluster": "town"}))
