"""Risks at a time and competing events, against their definitions."""

import numpy as np
import pytest
from scipy.stats import norm

from planrunner.stats.regression.fine_gray import fine_gray
from planrunner.stats.survival import Incidence, Spells
from tests.support import limits, one, run, text_of
from tests.time.support import COMPETING, RATES, cohort, rows_of

AT_FIVE = RATES | {
    "person_time": RATES["person_time"] | {"risk_at": 5},
    "measures": ["risk_ratio", "risk_difference"],
}


def risk_by_hand(time, kinds, weights, horizon):
    """Kinds are 1 for a case, 2 for a competing event and 0 for censoring."""
    free, risk = 1.0, 0.0
    for moment in np.unique(time[time <= horizon]):
        at_risk, now = weights[time >= moment].sum(), time == moment
        risk += free * weights[now & (kinds == 1)].sum() / at_risk
        free *= 1 - weights[now & (kinds > 0)].sum() / at_risk
    return risk


def spells_of(time, kinds, weights):
    return Spells(*(weights * (kinds == kind) for kind in (1, 2, 0)), time)


@pytest.mark.parametrize("seed", range(5))
def test_the_variance_is_that_of_the_derivatives_in_each_weight(seed):
    random = np.random.default_rng(seed)
    time, kinds = random.integers(1, 9, 40).astype(float), random.integers(0, 3, 40)
    weights, step = random.uniform(0.5, 2, 40) if seed % 2 else np.ones(40), 1e-20
    slopes = np.array(
        [risk_by_hand(time, kinds, weights + 1j * step * own, 6).imag / step for own in np.eye(40)]
    )
    incidence = Incidence(spells_of(time, kinds, weights))
    assert incidence.at(6.0) == pytest.approx(risk_by_hand(time, kinds, weights, 6))
    assert incidence.influence(6.0) == pytest.approx(slopes * weights)
    if not seed % 2:
        assert incidence.variance_at(6.0) == pytest.approx((slopes**2).sum())


def test_without_competing_events_the_variance_is_greenwoods():
    time, kinds = np.array([1.0, 2, 2, 3, 4, 5]), np.array([1, 0, 1, 1, 0, 1])
    incidence, free = Incidence(spells_of(time, kinds, np.ones(6))), 5 / 6 * 4 / 5 * 2 / 3
    assert incidence.at(4.0) == pytest.approx(1 - free)
    assert incidence.variance_at(4.0) == pytest.approx(free**2 * (1 / 30 + 1 / 20 + 1 / 6))
    assert (incidence.at(5.0), incidence.variance_at(5.0)) == (pytest.approx(1), 0)
    assert (incidence.at(5.1), incidence.variance_at(5.1)) == (pytest.approx(1), 0)


def test_a_risk_outlasts_follow_up_only_if_no_one_is_left_free_of_events():
    time = np.array([1.0, 2, 3, 4])
    resolved = Incidence(spells_of(time, np.array([1, 0, 1, 2]), np.ones(4)))
    assert resolved.at(9.0) == pytest.approx(1 / 4 + 3 / 4 * 1 / 2)
    assert resolved.variance_at(9.0) == pytest.approx(resolved.variance_at(3.0))
    assert np.isnan(Incidence(spells_of(time, np.array([1, 2, 1, 0]), np.ones(4))).at(9.0))


def test_without_censoring_risks_at_a_time_are_plain_ones(tmp_path):
    people = cohort(0)
    is_early = people["exit"] - people["entry"] <= 5
    people["end"] = np.where(is_early, np.where(people["y"], "ill", "dead"), people["end"])
    people["by_five"] = (is_early & (people["end"] == "ill")).astype(int)
    keys = AT_FIVE | {"confounders": ["s"], "measures": [*AT_FIVE["measures"], "risk"]}
    timed = run(tmp_path, rows_of(people), **keys, **COMPETING)
    plain = run(
        tmp_path, **keys | {"person_time": None}, outcome={"variable": "by_five", "case": "1"}
    )
    compared = 0
    for ours, theirs in zip(
        *(
            [r for r in each.estimates if r.step not in ("records", "follow_up")]
            for each in (timed, plain)
        ),
        strict=True,
    ):
        assert ours.estimate == pytest.approx(theirs.estimate)
        if (ours.method, theirs.method) == ("mover", "score"):
            continue  # with few cases, each has limits of its own kind
        assert (ours.step, ours.method, ours.term) == (theirs.step, theirs.method, theirs.term)
        if ours.step in ("crude", "stratum", "standardized", "standardized_group", "homogeneity"):
            compared += 1
            assert (ours.lower, ours.statistic) == pytest.approx((theirs.lower, theirs.statistic))
    assert compared > 10


def test_a_confounders_tie_to_the_outcome_allows_for_censoring(tmp_path):
    """All losses precede all cases, so Greenwood's variance is the binomial one of those left."""
    cells = {"a": (60, 10, 30), "b": (50, 25, 25), "c": (20, 0, 0)}  # lost, cases, followed
    rows = [["x", "s", "y", "entry", "exit"]]
    for level, counts in cells.items():
        for (y, end), people in zip([(0, 1), (1, 2), (0, 6)], counts, strict=True):
            rows += [[x, level, y, 0, end] for x in (0, 1)] * people
    results = run(tmp_path, rows, **AT_FIVE, confounders=["s"])
    margin = np.exp(norm.ppf(0.975) * np.sqrt(1 / 10 - 1 / 40 + 1 / 25 - 1 / 50))
    tie = one(results, "tie_to_outcome", term="s=b")
    assert limits(tie) == pytest.approx((2, 2 / margin, 2 * margin))
    unknown = one(results, "tie_to_outcome", term="s=c")
    assert unknown.estimate is None and "ends before" in unknown.note


def test_a_stratum_that_ends_too_soon_is_left_out_and_named(tmp_path):
    people = cohort(1)
    short = (people["s"] == 1) & (people["x"] == 1)
    people["exit"] = np.where(
        short, np.minimum(people["exit"], people["entry"] + 4), people["exit"]
    )
    results = run(tmp_path, rows_of(people), **AT_FIVE, confounders=["s"])
    key = {"measure": "risk_ratio"}
    lost, kept = (one(results, "stratum", term=f"s={level}", **key) for level in (1, 0))
    assert lost.estimate is None and "ends before" in lost.note
    assert limits(one(results, "pooled", **key)) == pytest.approx(limits(kept))
    assert f"with {(people['s'] == 1).mean():.0%} of the people" in text_of(results)


def test_curves_are_cumulative_incidence_where_events_compete(tmp_path):
    people = cohort(2)
    models = [{"id": "m", "family": "cox"}, {"id": "aged", "family": "cox", "origin": "born"}]
    results = run(tmp_path, rows_of(people), **RATES, **COMPETING, models=models)
    own, time = people["x"] == 0, people["exit"] - people["entry"]
    kinds = np.select([people["end"] == "ill", people["end"] == "dead"], [1, 2], 0)
    risk = risk_by_hand(time[own], kinds[own], np.ones(own.sum()), np.inf)
    details = results.to_dict()["analyses"][0]["details"]
    for holder in (details["follow_up"], details["regression"]["models"]["m"]):
        assert holder["curves"][0]["survival"][-1] == pytest.approx(1 - risk)
    text = text_of(results)
    assert text.count("Cumulative incidence of") == 2
    assert "Kaplan-Meier curves" not in text and "Log-rank" not in text


def test_a_cox_model_censors_at_a_competing_event(tmp_path):
    people = cohort(3)
    people["y"] = (people["end"] == "ill").astype(int)
    keys = RATES | {"models": [{"id": "m", "family": "cox", "covariates": ["z"]}]}
    first, second = run(tmp_path, rows_of(people), **keys), run(tmp_path, **keys, **COMPETING)
    assert limits(one(first, "answer", term="")) == limits(one(second, "answer", term=""))


def test_without_censoring_fine_gray_is_cox_with_the_competing_kept_at_risk(tmp_path):
    people = cohort(4)
    people["end"] = np.where(people["y"], "ill", "dead")
    people["late"] = np.where(people["y"], people["exit"] - people["entry"], 100)
    model = {"id": "m", "covariates": ["z", "s"]}
    pooled = [model | {"family": "fine_gray", "censoring": "pooled"}]
    ours = run(tmp_path, rows_of(people), **RATES, **COMPETING, models=pooled)
    cox = [model | {"family": "cox", "ties": "breslow"}]
    theirs = run(tmp_path, **RATES | {"person_time": {"variable": "late"}}, models=cox)
    assert one(ours, "model", "m", term="").estimate == pytest.approx(
        one(theirs, "model", "m", term="").estimate
    )


def test_fine_gray_under_separation_is_the_limit_of_the_model():
    random = np.random.default_rng(0)
    x, time, kinds = (
        random.normal(size=(150, 2)),
        random.exponential(size=150),
        random.integers(0, 3, 150),
    )
    x[:, 1] = np.arange(150) < 20
    kinds[:20] = np.where(kinds[:20] == 1, 2, kinds[:20])
    spells = spells_of(time, kinds, np.ones(150))
    fit = fine_gray(x, spells)
    assert fit.obstacle(np.array([0.0, 1.0])) == "separation"
    # One tiny case in that group makes the maximum finite, and all but the same.
    spells.cases[0] = 1e-9
    near, (value, variance) = fine_gray(x, spells), fit.joint(np.array([1.0, 0.0]))
    assert np.ravel(near.joint(np.array([1.0, 0.0]))[0]) == pytest.approx(value, rel=1e-5)
    assert near.joint(np.array([1.0, 0.0]))[1] == pytest.approx(variance, rel=1e-4)


@pytest.mark.parametrize("use", ["weights", "matching", "strata"])
def test_a_propensity_score_gives_risks_at_a_time(tmp_path, use):
    people = cohort(5, people=400)
    models = [{"id": "p", "family": "propensity", "covariates": ["s"], "use": use}]
    results = run(tmp_path, rows_of(people), **AT_FIVE, **COMPETING, models=models)
    found, time = (
        one(results, "answer", measure="risk_difference"),
        people["exit"] - people["entry"],
    )
    kinds = np.select([people["end"] == "ill", people["end"] == "dead"], [1, 2], 0)
    score = np.array([people["x"][people["s"] == s].mean() for s in (0, 1)])[people["s"]]
    weights = np.where(people["x"], 1 / score, 1 / (1 - score))
    exposed, unexposed = (
        risk_by_hand(time[own], kinds[own], weights[own], 5)
        for own in (people["x"] == 1, people["x"] == 0)
    )
    assert found.estimate == pytest.approx(
        exposed - unexposed, abs=1e-9 if use == "weights" else 0.03
    )
    assert "5-year risk difference" in text_of(results)
