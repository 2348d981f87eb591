"""Every fit's scores sum to zero, and give the robust variance that R gives."""

import subprocess

import numpy as np
import pytest

from planrunner.stats.regression import glm
from planrunner.stats.regression.conditional_logistic import conditional_logistic
from planrunner.stats.regression.cox import Cox
from planrunner.stats.survival import RiskSets
from tests.models.studies import rows_of, study
from tests.support import as_csv

IN_R = {
    "logistic": "sandwich(glm(y ~ x + u + c, binomial, d, control = tight))",
    "log_binomial": "sandwich(glm(y ~ x + u + c, binomial('log'), d, control = tight))",
    "modified_poisson": "sandwich(glm(y ~ x + u + c, poisson, d, control = tight))",
    "poisson": "sandwich(glm(y ~ x + u + c + offset(log(t)), poisson, d, control = tight))",
    "linear": "sandwich(lm(y ~ x + u + c, d))",
    "mean": "sandwich(lm(r ~ x + u + c, d))",
    "efron": "vcov(coxph(Surv(start, start + t, y) ~ x + u + c, d, cluster = seq_along(y)))",
    "breslow": "vcov(coxph(Surv(t, y) ~ x + u + c, d, ties = 'breslow', robust = TRUE))",
    "sets": "vcov(coxph(Surv(t / t, first) ~ x + u + c + strata(set), d, cluster = set))",
}


def data():
    d = study(2)
    return d | {"c": (d["g"] == "c") * 1, "first": (np.arange(400) % 8 == 0) * 1}


def fits(d):
    x, y = np.column_stack([d["x"] == "yes", d["u"], d["c"]]).astype(float), d["y"] * 1.0
    first, sets = d["first"] * 1.0, d["set"]
    mixed = (np.bincount(sets, y) % 8 > 0)[sets]
    return {
        "logistic": glm.logistic(x, y, 1 - y),
        "log_binomial": glm.log_binomial(x, y, 1 - y),
        "modified_poisson": glm.modified_poisson(x, y, 1 - y),
        "poisson": glm.poisson(x, y, d["t"]),
        "linear": glm.linear_risk(x, y, 1 - y),
        "mean": glm.linear(x, d["r"], np.ones(400)),
        "efron": Cox(x, RiskSets(y, 1 - y, d["start"] + d["t"], d["start"]), "efron").fit(),
        "breslow": Cox(x, RiskSets(y, 1 - y, d["t"]), "breslow").fit(),
        "sets": conditional_logistic(x, first, 1 - first, sets),
        "several cases": conditional_logistic(x[mixed], y[mixed], 1 - y[mixed], sets[mixed]),
    }


@pytest.mark.parametrize("trouble", ["none", "separation", "far value"])
def test_scores_sum_to_zero(trouble):
    d = data()
    if trouble == "separation":
        d["y"] = d["y"] * (1 - d["c"])
    if trouble == "far value":
        d["u"][d["y"].argmin()] = -999_999
    for name, fit in fits(d).items():
        scores = fit.scores()
        influence = scores.values @ scores.bread
        spread = np.sqrt(scores.copies @ influence**2)
        assert not fit.failure and (spread > 0).all(), name
        assert scores.copies @ influence / spread == pytest.approx(0, abs=1e-6), name


def test_scores_know_their_rows_under_separation():
    x = np.array([[1.0, 1], [1, 0], [0, 0]])
    scores = glm.logistic(x, np.array([0.0, 3, 2]), np.array([5.0, 4, 6])).scores()
    assert (scores.rows.tolist(), scores.copies.tolist()) == ([1, 2, 1, 2], [3, 2, 4, 6])


@pytest.mark.r
def test_the_sandwich_is_that_of_r(tmp_path):
    (tmp_path / "d.csv").write_text(as_csv(rows_of(data())))
    lines = ["library(survival); library(sandwich)", "d <- read.csv('d.csv')"]
    lines += ["tight <- glm.control(1e-14, 200)"]
    lines += [f"cat(tail(diag({variance}), 3), '\\n')" for variance in IN_R.values()]
    (tmp_path / "robust.R").write_text("\n".join(lines))
    printed = subprocess.check_output(["Rscript", "robust.R"], cwd=tmp_path, text=True)
    ours = fits(data())
    for name, line in zip(IN_R, printed.splitlines(), strict=True):
        variances = np.diag(ours[name].with_robust_errors().joint(np.eye(3))[1])
        assert variances == pytest.approx(list(map(float, line.split())), rel=1e-5), name
