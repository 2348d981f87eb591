"""A Fine-Gray model under a sampling design."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from tests.models.studies import rows_of
from tests.models.test_errors import answer, model
from tests.models.test_errors_in_r import assert_agrees
from tests.support import as_csv, limits, one, run, text_of

COMPETING = {
    "outcome": {"variable": "end", "case": 1, "competing": [2]},
    "person_time": {"variable": "t"},
    "measures": ["subdistribution_hazard_ratio"],
}
SURVEY = {"sampling": {"weight": "w", "strata": "region", "cluster": "town"}}
ADJUSTED = model("fine_gray", covariates=["u"])


def survey(seed, people=120):
    """Two regions of 20 towns. The weights and the censoring both go with the exposure."""
    random = np.random.RandomState(seed)
    x, u = random.uniform(size=people) < 0.5, random.normal(size=people).round(2)
    rates = [0.2 + 0.3 * x, 0.3 * np.exp(0.5 * x + 0.4 * u), np.full(people, 0.4)]
    times = random.exponential(size=(3, people)) / rates
    return {
        "x": np.where(x, "yes", "no"),
        "u": u,
        "end": times.argmin(axis=0),
        "t": times.min(axis=0).round(5) + 0.001,
        "w": random.randint(1, 4, people) + 2 * (x & (u > 0)),
        "town": np.arange(people) % 40,
        "region": np.arange(people) % 2,
    }


def by_definition(data, weights):
    """The exposure's coefficient, from a matrix of each person's weight at each case's time."""
    time, end, exposed = data["t"], data["end"], data["x"] == "yes"
    x, is_case = np.column_stack([exposed, data["u"]]), end == 1
    uncensored = np.ones((len(time), len(time)))  # in a person's group, just before another's time
    for group in (exposed, ~exposed):
        followed = (time[:, None] <= time) @ (weights * group)
        lost = np.divide(weights, followed, out=0.0 * time, where=group & (end == 0))
        uncensored[group] = np.prod(1 - lost * (time < time[:, None]), axis=1) * (followed > 0)
    lingering = (end == 2)[:, None] * uncensored / np.diag(uncensored)[:, None]
    at_risk = weights[:, None] * np.where(time[:, None] >= time, 1, lingering)[:, is_case]

    def score(beta):
        risks = at_risk * np.exp(x @ beta)[:, None]
        return weights[is_case] @ (x[is_case] - risks.T @ x / risks.sum(axis=0)[:, None])

    return optimize.root(score, np.zeros(2), tol=1e-12).x[0]


def error_by_derivative(data):
    """The design's error, from how the estimate and its curves move with each town's weights."""
    towns = [data["w"] * (1 + 1e-5 * (data["town"] == town)) for town in range(40)]
    moved = np.array([by_definition(data, w) for w in towns]) - by_definition(data, data["w"])
    return np.sqrt(sum(20 * moved[region::2].var(ddof=1) for region in (0, 1))) / 1e-5


def test_the_estimate_and_its_error_follow_from_the_weighted_equation(tmp_path):
    """Fine and Gray's influence through the curves is the exact derivative only in the limit."""
    data = survey(0)
    found = answer(run(tmp_path, rows_of(data), **COMPETING, **SURVEY, **ADJUSTED))
    centre = by_definition(data, data["w"])
    assert np.log(found.estimate) == pytest.approx(centre)
    assert found.standard_error == pytest.approx(error_by_derivative(data), rel=0.005)
    margin = stats.t.ppf(0.975, 38) * found.standard_error
    assert found.upper == pytest.approx(np.exp(centre + margin))


@pytest.mark.parametrize("censoring", ["by_exposure", "pooled"])
def test_equal_weights_give_the_usual_variance_times_n_over_n_minus_one(tmp_path, censoring):
    """Times are tied, so that rows merge people who end in different ways."""
    data = survey(1, 200)
    data |= {"w": np.full(200, 7), "t": np.ceil(data["t"]), "u": (data["u"] > 0) * 1}
    keys = COMPETING | model("fine_gray", covariates=["u"], censoring=censoring)
    plain = answer(run(tmp_path, rows_of(data), **keys))
    sampled = answer(run(tmp_path, **keys, sampling={"weight": "w"}))
    assert sampled.estimate == pytest.approx(plain.estimate)
    assert sampled.standard_error**2 == pytest.approx(plain.standard_error**2 * 200 / 199)


def test_the_scale_of_the_weights_changes_nothing(tmp_path):
    data, keys = survey(2), COMPETING | SURVEY | ADJUSTED
    first = answer(run(tmp_path, rows_of(data), **keys))
    second = answer(run(tmp_path, rows_of(data | {"w": data["w"] * 1e6}), **keys))
    assert limits(first) == pytest.approx(limits(second))


def test_the_report_says_how_the_design_enters(tmp_path):
    results = run(tmp_path, rows_of(survey(3)), **COMPETING, **SURVEY, **ADJUSTED)
    assert "sampling weights enter both its estimating equation" in text_of(results)
    assert "has its own censoring curve" in text_of(results)
    test = one(results, "model_check", term="design_wald")
    assert test.p_value == pytest.approx(answer(results).p_value)


@pytest.mark.r
def test_whole_weights_give_the_estimate_of_crr_on_repeated_rows(tmp_path):
    data = survey(4)
    data["t"] = np.ceil(10 * data["t"])
    (tmp_path / "d.csv").write_text(as_csv(rows_of(data)))
    script = """d <- read.csv('d.csv'); d <- d[rep(seq_len(nrow(d)), d$w), ]
        fit <- with(d, cmprsk::crr(t, end, cbind(x == 'yes', u), cengroup = x, gtol = 1e-10))
        cat(format(exp(fit$coef[1]), digits = 12))"""
    printed = subprocess.check_output(["Rscript", "-e", script.replace("\n", ";")], cwd=tmp_path)
    found = answer(run(tmp_path, rows_of(data), **COMPETING, **SURVEY, **ADJUSTED))
    assert found.estimate == pytest.approx(float(printed), rel=1e-7)


@pytest.mark.r
def test_against_finegray_and_svycoxph(tmp_path):
    """R takes the censoring curves as known, so its errors lack one small term of ours."""
    data = survey(8, 200)
    (tmp_path / "d.csv").write_text(as_csv(rows_of(data)))
    script = Path(__file__).with_name("fine_gray_sampled.R")
    lines = subprocess.check_output(["Rscript", script, tmp_path / "d.csv"], text=True).splitlines()
    in_r = {route: tuple(map(float, numbers)) for route, *numbers in map(str.split, lines)}
    for censoring in ("pooled", "by_exposure"):
        keys = model("fine_gray", covariates=["u"], censoring=censoring)
        ours = answer(run(tmp_path, rows_of(data), **COMPETING, **SURVEY, **keys))
        centre, error = in_r[censoring]
        assert np.log(ours.estimate) == pytest.approx(centre, abs=1e-7)
        assert ours.standard_error == pytest.approx(error, rel=0.04)
    # The gap is the curves' term: a derivative that lets them move too sides with our error.
    exact = error_by_derivative(data)
    assert abs(ours.standard_error - exact) < abs(error - exact) / 4
    # Leaving the weights out of the curve moves R's estimate, by a small share of its error.
    assert 1e-5 < abs(in_r["unweighted_curve"][0] - in_r["pooled"][0]) < 0.05 * error


@pytest.mark.r
def test_the_exported_script_agrees(cli, tmp_path):
    data = survey(5, 200)
    data |= {"t": np.ceil(10 * data["t"]), "clinic": data["town"] % 5 + 5 * (data["x"] == "yes")}
    analyses = {
        "own": ADJUSTED | SURVEY,
        "pooled": model("fine_gray", censoring="pooled") | {"sampling": {"weight": "w"}},
        "few_clusters": ADJUSTED | {"sampling": {"weight": "w", "cluster": "clinic"}},
        "number": model("fine_gray") | SURVEY | {"exposure": {"variable": "u", "per": 1}},
    }
    assert_agrees(cli, tmp_path, data, analyses, **COMPETING)
