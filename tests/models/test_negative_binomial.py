"""The negative binomial family, against its likelihood as SciPy has it, and against R."""

import subprocess

import numpy as np
import pytest
from scipy import optimize, stats

from planrunner import DataError, PlanError
from tests.models.studies import areas, model_rows, rows_of, study
from tests.models.test_errors import COUNTS, answer, around, design, model
from tests.models.test_errors_in_r import assert_agrees
from tests.support import as_csv, limits, one, refusal, run, text_of

FAMILY = "negative_binomial"
PLAIN = model(FAMILY)
OF_PEOPLE = {"data": {"path": "data.csv", "id": "id"}}


def people(seed, count=300):
    """Each person's own count. Many rows are alike, so the query merges them."""
    random = np.random.RandomState(seed)
    x, s, years = (
        random.randint(0, 2, count),
        random.randint(0, 2, count),
        random.randint(1, 3, count),
    )
    rate = np.exp(0.5 * x + 0.3 * s) * random.gamma(1.5, 1 / 1.5, count)
    return {
        "id": np.arange(count),
        "x": np.where(x, "yes", "no"),
        "s": np.where(s, "b", "a"),
        "u": random.normal(size=count).round(1),
        "cases": random.poisson(rate * years),
        "years": years,
        "w": random.randint(1, 5, count),
        "town": np.arange(count) % 40,
    }


def by_definition(x, counts, time, weights=1):
    """The coefficients, their covariance, α and the log-likelihood at the maximum."""

    def lack_of_fit(parameters):
        mean, shape = time * np.exp(x @ parameters[1:]), np.exp(-parameters[0])
        return -np.sum(weights * stats.nbinom.logpmf(counts, shape, shape / (shape + mean)))

    start = np.linalg.lstsq(x, np.log((counts + 0.5) / time), rcond=None)[0]
    best = optimize.minimize(lack_of_fit, np.append(0.0, start), jac="3-point", tol=1e-9)
    alpha, beta = np.exp(best.x[0]), best.x[1:]
    mean = time * np.exp(x @ beta)
    information = x.T @ (x * (weights * mean / (1 + alpha * mean))[:, None])
    return beta, np.linalg.inv(information), alpha, -best.fun


def check(results, term):
    return one(results, "model_check", term=term)


def test_the_fit_maximises_the_likelihood_of_each_row_s_own_count(tmp_path):
    data = people(0)
    results = run(tmp_path, [*rows_of(data), (300, "yes", "a", 0, 0, 0, 1, 0)], **COUNTS, **PLAIN)
    x, counts = design(data, data["s"] == "b"), (data["cases"], data["years"])
    beta, covariance, alpha, level = by_definition(x, *counts)
    expected = np.exp(around(beta[1], covariance[1, 1] ** 0.5))
    assert limits(answer(results)) == pytest.approx(expected, rel=1e-5)
    assert check(results, "alpha").estimate == pytest.approx(alpha, rel=1e-5)
    assert check(results, "theta").estimate == pytest.approx(1 / alpha, rel=1e-5)
    assert check(results, "log_likelihood").estimate == pytest.approx(level)
    gain = 2 * (level - by_definition(x[:, [0, 2]], *counts)[3])
    assert check(results, "likelihood_ratio").statistic == pytest.approx(gain, rel=1e-6)
    assert f"Its dispersion α is {alpha:.3g} (95% CI" in text_of(results)
    assert "negative binomial regression with log person-time as offset" in text_of(results)


def test_counts_without_overdispersion_have_the_poisson_fit(tmp_path):
    data = rows_of(areas(1, 40, spread=None))
    poisson = run(tmp_path, data, **COUNTS, **model("poisson", errors="model"))
    results = run(tmp_path, data, **COUNTS, **PLAIN)
    assert limits(answer(results)) == pytest.approx(limits(answer(poisson)))
    ours, theirs = (check(each, "log_likelihood").estimate for each in (results, poisson))
    assert ours == pytest.approx(theirs)
    assert (check(results, "alpha").estimate, check(results, "theta").estimate) == (0, np.inf)
    assert "the fit is that of a Poisson model" in text_of(results)


def test_a_large_count_that_is_fitted_exactly_hides_no_overdispersion(tmp_path):
    """It makes the likelihood fall away from α = 0, though the maximum lies elsewhere."""
    city = {"x": "no", "s": "c", "cases": 200_000, "years": 100_000}
    data = {name: np.append(people(1)[name], value) for name, value in city.items()}
    results = run(tmp_path, rows_of(data), **COUNTS, **PLAIN)
    x = design(data, data["s"] == "b", data["s"] == "c")
    alpha = by_definition(x, data["cases"], data["years"])[2]
    assert alpha > 0.3 and check(results, "alpha").estimate == pytest.approx(alpha, rel=1e-4)


def test_a_level_without_cases_leaves_the_fit_of_the_others(tmp_path):
    data = people(2)
    data["s"][:30], data["cases"][:30] = "c", 0
    whole = run(tmp_path, rows_of(data), **COUNTS, **PLAIN)
    rest = run(tmp_path, rows_of({k: column[30:] for k, column in data.items()}), **COUNTS, **PLAIN)
    assert limits(answer(whole)) == pytest.approx(limits(answer(rest)))
    assert "separation" in model_rows(whole)["m", "model", "s=c"].note


def test_an_exposure_without_cases_has_no_estimate(tmp_path):
    data = people(2)
    data["cases"][data["x"] == "yes"] = 0
    found = answer(run(tmp_path, rows_of(data), **COUNTS, **PLAIN))
    assert found.estimate is None and "separation" in found.note


def test_a_line_list_gives_what_its_counts_of_zero_and_one_give(tmp_path):
    data = study(3)
    data["t"] = np.where(data["y"], np.ceil(data["t"] / 3) / 4, data["t"])  # early events
    keys = {"person_time": {"variable": "t"}, "measures": ["rate_ratio"], "answer": "m"} | PLAIN
    results = run(tmp_path, rows_of(data), **keys)
    beta, covariance, _, _ = by_definition(design(data), data["y"], data["t"])
    expected = np.exp(around(beta[1], covariance[1, 1] ** 0.5))
    assert limits(answer(results)) == pytest.approx(expected, rel=1e-5)
    assert "No one can have more than one event" in text_of(results)


def test_people_s_own_counts_are_not_clustered_again(tmp_path):
    plain = run(tmp_path, rows_of(people(4)), **COUNTS, **PLAIN)
    named = run(tmp_path, **COUNTS, **OF_PEOPLE, **PLAIN)
    assert limits(answer(named)) == pytest.approx(limits(answer(plain)))
    assert "this model's errors are not clustered by person" in text_of(named)


def test_a_design_weights_the_likelihood_and_gives_the_errors(tmp_path):
    data = people(5)
    sampling = {"weight": "w", "cluster": "town"}
    results = run(tmp_path, rows_of(data), **COUNTS, **PLAIN, sampling=sampling)
    x = design(data, data["s"] == "b")
    beta, bread, alpha, _ = by_definition(x, data["cases"], data["years"], data["w"])
    mean = data["years"] * np.exp(x @ beta)
    influence = data["w"] * (data["cases"] - mean) / (1 + alpha * mean) * (x @ bread[1])
    error = np.sqrt(40 * np.bincount(data["town"], influence).var(ddof=1))
    assert limits(answer(results)) == pytest.approx(np.exp(around(beta[1], error, 39)), rel=1e-5)
    assert check(results, "alpha").lower is None
    assert "maximum pseudo-likelihood" in text_of(results)


def test_a_numeric_exposure(tmp_path):
    data = people(6)
    results = run(tmp_path, rows_of(data), **COUNTS, **PLAIN, exposure={"variable": "u", "per": 2})
    x = np.column_stack([np.ones(300), data["u"] / 2, data["s"] == "b"])
    beta = by_definition(x, data["cases"], data["years"])[0]
    assert answer(results).estimate == pytest.approx(np.exp(beta[1]), rel=1e-5)
    assert check(results, "non_linearity").df == 2


def test_each_exposure_of_a_list_has_its_own_fit(tmp_path):
    data = people(7)
    data["z"] = np.where(data["u"] > 0, "yes", "no")
    alone = answer(run(tmp_path, rows_of(data), **COUNTS, **PLAIN))
    exposure = {"variable": ["x", "z"], "exposed": "yes", "reference": "no"}
    listed = run(tmp_path, **COUNTS, **PLAIN, exposure=exposure)
    assert limits(one(listed, "answer", exposure="x=yes", term="")) == pytest.approx(limits(alone))
    assert "negative binomial regression" in text_of(listed)


@pytest.mark.parametrize(("rows", "is_widened"), [(12, True), (36, True), (37, False)])
def test_few_rows_widen_the_limits(tmp_path, rows, is_widened):
    """Three parameters need 10 + 8 × 3 rows beyond them for normal limits."""
    data = areas(0, rows)
    results = run(tmp_path, rows_of(data), **COUNTS, **PLAIN)
    x = design(data, data["s"] == "b")
    beta, covariance, _, _ = by_definition(x, data["cases"], data["years"])
    normal = np.exp(around(beta[1], covariance[1, 1] ** 0.5))
    student = np.exp(around(beta[1], (covariance[1, 1] * rows / (rows - 3)) ** 0.5, rows - 3))
    assert limits(answer(results)) == pytest.approx(student if is_widened else normal, rel=1e-5)
    assert (check(results, "alpha").lower is None) == is_widened
    assert (f"From only {rows} counts for 3 parameters" in text_of(results)) == is_widened
    if is_widened:
        assert check(results, "wald").p_value == pytest.approx(answer(results).p_value)
    classical = run(tmp_path, **COUNTS, **model(FAMILY, errors="model"))
    assert limits(answer(classical)) == pytest.approx(normal, rel=1e-5)
    assert "variances are multiplied" not in text_of(classical)


def test_rows_without_time_or_in_a_level_without_cases_are_not_spare(tmp_path):
    data = areas(0, 60)
    data["cases"][20:], data["s"][20:40], data["years"][40:] = 0, "c", 0
    results = run(tmp_path, rows_of(data), **COUNTS, **PLAIN)
    assert "From only 20 counts for 3 parameters" in text_of(results)


def test_a_parameter_for_every_row_leaves_no_limits(tmp_path):
    data = areas(0, 3)
    results = run(tmp_path, rows_of(data), **COUNTS, **PLAIN)
    rates = data["cases"] / data["years"]
    assert answer(results).estimate == pytest.approx(rates[1] / rates[2])
    assert answer(results).lower is None and "a parameter for every row" in answer(results).note
    assert "Its dispersion" not in text_of(results)


def test_the_doubt_on_overdispersed_rows_offers_the_family(tmp_path):
    keys = {name: value for name, value in COUNTS.items() if name != "answer"}
    assert FAMILY in refusal(DataError, tmp_path, rows_of(areas(0, 40)), **keys)
    assert "'answer: m'" in refusal(DataError, tmp_path, None, **keys, **PLAIN)


def test_disclosure_control_releases_the_ratio_and_not_the_dispersion(tmp_path):
    raw = answer(run(tmp_path, rows_of(people(8, 900)), **COUNTS, **PLAIN))
    released = run(tmp_path, **COUNTS, **PLAIN, disclosure={"estimates": "raw"})
    assert answer(released).estimate == pytest.approx(raw.estimate, abs=0.05)
    assert not [row for row in released.estimates if row.term in ("alpha", "theta")]
    protected = {"disclosure": {"estimates": "protected"}}
    assert "raw" in refusal(PlanError, tmp_path, None, **COUNTS, **PLAIN, **protected)


def test_follow_up_in_pieces_is_refused(tmp_path):
    """The pieces of one person share a rate, so the fit would depend on where time was cut."""
    keys = {
        "data": {"path": "data.csv", "person": "id"},
        "person_time": {"entry": "start", "exit": "end"},
        "measures": ["rate_ratio"],
    }
    assert "takes each person once" in refusal(PlanError, tmp_path, "x,y\n", **keys, **PLAIN)


@pytest.mark.r
def test_the_numbers_are_those_of_glm_nb(tmp_path):
    data = people(9)
    (tmp_path / "d.csv").write_text(as_csv(rows_of(data)))
    script = """d <- read.csv('d.csv')
        f <- MASS::glm.nb(cases ~ x + s + offset(log(years)), d, epsilon = 1e-12)
        ratio <- exp(c(coef(f)[2], confint.default(f)[2, ]))
        cat(format(c(ratio, f$theta, f$SE.theta), digits = 12))"""
    printed = subprocess.check_output(["Rscript", "-e", script.replace("\n", ";")], cwd=tmp_path)
    results = run(tmp_path, rows_of(data), **COUNTS, **PLAIN)
    theta = check(results, "theta").estimate
    ours = [*limits(answer(results)), theta, theta * check(results, "alpha").standard_error]
    assert ours == pytest.approx(list(map(float, printed.split())), rel=1e-4)


@pytest.mark.r
@pytest.mark.parametrize("keys", [{}, OF_PEOPLE], ids=["rows", "people"])
def test_the_exported_script_agrees(cli, tmp_path, keys):
    data = people(10)
    data |= {"even": 2 * data["years"] + data["id"] % 2, "all": data["cases"] + 2}
    data |= {"y": (data["cases"] > 2) * 1, "t": np.where(data["cases"] > 2, 0.5, 3) * data["w"]}
    survey = {"sampling": {"weight": "w", "cluster": "town"}}
    analyses = {
        "plain": model(FAMILY, covariates=["s", "u"]),
        "product": model(FAMILY, covariates=["u"], products=[["x", "u"]]),
        "number": PLAIN | {"exposure": {"variable": "u", "per": 1}},
        "as_poisson": PLAIN | {"outcome": {"case_count": "even"}},
        "sampled": PLAIN | survey,
        "with_people": PLAIN | survey | {"outcome": {"case_count": "cases", "total_count": "all"}},
        "listed": PLAIN
        | {"outcome": {"variable": "y", "case": 1}, "person_time": {"variable": "t"}},
    }
    assert_agrees(cli, tmp_path, data, analyses, **COUNTS, **keys)


@pytest.mark.r
def test_the_exported_script_agrees_on_few_rows(cli, tmp_path):
    data = areas(0, 24) | {"id": np.arange(24), "part": np.arange(24) % 5 == 0}
    data["years"] = data["years"] / 100
    data |= {"some": data["cases"] * ~data["part"], "part": np.where(data["part"], "q", "p")}
    analyses = {
        "widened": PLAIN,
        "classical": model(FAMILY, errors="model"),
        "separated": model(FAMILY, covariates=["part"]) | {"outcome": {"case_count": "some"}},
    }
    assert_agrees(cli, tmp_path, data, analyses, **COUNTS, **OF_PEOPLE)
