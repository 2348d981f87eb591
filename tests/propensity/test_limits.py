"""Scores of 0 or 1, tied scores, and the limits that replace the usual ones."""

import numpy as np
import pytest
from scipy import special, stats

from planrunner.stats.propensity.strata import divided, remaining_bias
from tests.propensity.support import confounded, details, first_page, run_counts, score
from tests.support import limits, one, run, text_of, write_plan

STRATA = [(30, 70, 40, 260), (60, 90, 15, 35), (12, 8, 50, 50)]
NONE_EXPOSED, ALL_EXPOSED = (0, 0, 9, 11), (9, 11, 0, 0)
Z = stats.norm.ppf(0.975)


@pytest.mark.parametrize(
    ("keys", "allows"),
    [
        ({}, ()),
        ({"use": "doubly_robust"}, ()),
        ({"use": "strata"}, ()),
        ({"truncate": 0.01}, ()),
        ({"target": "exposed"}, (NONE_EXPOSED,)),
        ({"target": "overlap"}, (NONE_EXPOSED, ALL_EXPOSED)),
        ({"trim": 0.01}, (NONE_EXPOSED, ALL_EXPOSED)),
    ],
)
@pytest.mark.parametrize("site", [NONE_EXPOSED, ALL_EXPOSED])
def test_a_certain_score_within_the_target_gives_no_estimate(tmp_path, keys, allows, site):
    row = one(run_counts(tmp_path, [*STRATA, site], models=[score(**keys)]), "model")
    if site in allows:
        without = one(run_counts(tmp_path, STRATA, models=[score(**keys)]), "model")
        assert limits(row) == pytest.approx(limits(without))
    else:
        assert limits(row) == (None, None, None)
        assert "where s is s3" in row.note and "20 people" in row.note
        assert ("'target: exposed'" in row.note) == (site == NONE_EXPOSED)


def test_matching_is_for_those_who_have_a_match(tmp_path):
    results = run_counts(tmp_path, [*STRATA, ALL_EXPOSED], models=[score(use="matching")])
    assert one(results, "model").estimate
    assert one(results, "model_check", term="pairs").estimate == 100 + 50 + 20


@pytest.mark.parametrize(
    ("is_mixed", "keys", "named"),
    [
        (lambda u, v: u < 1, {}, "where u is 1 or more, everyone"),
        (lambda u, v: u > 0, {}, "where u is 0 or less, everyone"),
        (lambda u, v: u * v < 1, {"products": [["u", "v"]]}, "at some combinations of u and v"),
    ],
)
def test_the_note_names_numbers_and_combinations(tmp_path, is_mixed, keys, named):
    rows = [
        (u, v, "yes" if k % 2 and is_mixed(u, v) else "no", int(k % 3 == 0))
        for u, v, k in np.ndindex(2, 2, 30)
    ]
    model = score(covariates=["u", "v"], as_numbers=["u", "v"], **keys)
    assert named in one(run(tmp_path, [("u", "v", "x", "y"), *rows], models=[model]), "model").note


def test_the_note_names_the_site_and_not_its_oldest_people(tmp_path):
    rows = [("a", k % 20, "yes" if k % 3 else "no", k % 2) for k in range(90)]
    rows += [("b", age, "no", age % 2) for age in range(10, 30)]
    model = score(covariates=["age", "s"])
    row = one(run(tmp_path, [("s", "age", "x", "y"), *rows], models=[model]), "model")
    assert "where s is b, everyone" in row.note


@pytest.mark.parametrize("seed", range(30))
def test_there_are_as_many_strata_as_the_scores_allow(seed):
    random = np.random.default_rng(seed)
    scores, count = random.integers(0, 9, 12), random.integers(2, 8)
    strata = divided(scores, np.ceil(random.pareto(0.5, 12)), count)
    assert set(strata) == set(range(min(count, len(set(scores)))))
    assert len(set(zip(scores, strata, strict=True))) == len(set(scores))
    assert (np.diff(strata[np.argsort(scores)]) >= 0).all()


def test_ties_halve_the_largest_stratum_that_they_can():
    assert list(divided(np.arange(6), np.array([70.0, 1, 1, 1, 1, 76]), 3)) == [0, 1, 1, 1, 1, 2]
    assert list(divided(np.arange(5), np.array([1.0, 1, 1, 1, 96]), 3)) == [0, 0, 1, 1, 2]
    assert list(divided(np.arange(10), np.ones(10), 5)) == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]


def test_a_small_group_with_the_lower_score_keeps_its_stratum(tmp_path):
    """The risk ratio is 1.5 at both levels."""
    strata = [(15, 5, 65, 65), (75, 425, 35, 315)]
    row = one(run_counts(tmp_path, strata, models=[score(use="strata")]), "model")
    assert row.estimate == pytest.approx(1.5)


@pytest.mark.parametrize("use", ["weights", "doubly_robust"])
def test_no_case_in_a_small_group_is_no_sign_of_a_lower_risk(tmp_path, use):
    """The score is the same for all, so these are Newcombe's limits, but for the leverage."""
    keys = {"models": [score(use=use)], "measures": ["risk_difference"]}
    results = run_counts(tmp_path, [(0, 6, 15, 135)] * 2, **keys)
    own, other = (stats.binomtest(*c).proportion_ci(method="wilson") for c in ((0, 12), (30, 300)))
    expected = (-0.1, -other.high, -0.1 + np.hypot(own.high, 0.1 - other.low))
    row = one(results, "answer", term="")
    assert limits(row) == pytest.approx(expected, rel=5e-3)
    assert "MOVER" in row.note and row.p_value is None
    assert "has MOVER limits instead" in text_of(results)


def test_a_difference_of_rates_with_few_cases_has_score_limits(tmp_path):
    rows = [(s, "yes", 0, 2) for s in "ab" * 6] + [
        (s, "no", int(k < 15), 2) for s in "ab" for k in range(150)
    ]
    keys = {"person_time": {"variable": "t"}, "measures": ["rate_difference"]}
    row = one(run(tmp_path, [("s", "x", "y", "t"), *rows], models=[score()], **keys), "model")
    fewest, most = sorted(np.roots([1, -(60 + Z**2), 900]))  # (30 − m)² = z²·m
    expected = (-0.05, -most / 600, -0.05 + np.hypot(Z**2 / 24, 0.05 - fewest / 600))
    assert limits(row) == pytest.approx(expected)


@pytest.mark.parametrize("keys", [{}, {"target": "overlap"}, {"use": "doubly_robust"}])
def test_errors_that_allow_for_leverage_are_near_the_jackknifes(tmp_path, keys):
    head, *rows = confounded(1, 70, selection=0.3)
    z, x, y = (np.array([row[head.index(name)] for row in rows]) for name in ("z", "x", "value"))
    a, design = x == "yes", np.column_stack([np.ones(70), z])

    def estimate(kept):
        a_, y_, x_, beta = a[kept], y[kept], design[kept], np.zeros(2)
        for _ in range(8):
            p = special.expit(x_ @ beta)
            beta += np.linalg.solve(x_.T * (p * (1 - p)) @ x_, x_.T @ (a_ - p))
        w = np.abs(a_ - p) if "target" in keys else 1 / np.where(a_, p, 1 - p)
        if "use" not in keys:
            return np.average(y_, weights=w * a_) - np.average(y_, weights=w * ~a_)
        m = [x_ @ np.linalg.lstsq(x_[g], y_[g], rcond=None)[0] for g in (a_, ~a_)]
        return np.mean(m[0] + a_ * w * (y_ - m[0]) - m[1] - ~a_ * w * (y_ - m[1]))

    whole = estimate(np.ones(70, bool))
    jackknife = np.linalg.norm([estimate(np.arange(70) != k) - whole for k in range(70)])
    measured = {"outcome": {"value": "value"}, "measures": ["mean_difference"]}
    results = run(tmp_path, [head, *rows], models=[score(covariates=["z"], **keys)], **measured)
    row = one(results, "model")
    assert (row.estimate, row.upper - whole) == pytest.approx((whole, Z * jackknife), rel=0.025)
    assert "enlarged for their leverage" in text_of(results)


def test_extreme_weights_give_no_limits_and_check_says_so(cli, tmp_path):
    rows, model = confounded(0, 1000, selection=2.5), score(covariates=["z"])
    keys = {"person_time": {"variable": "t", "risk_at": 1}, "measures": ["risk_ratio", "risk"]}
    results = run(tmp_path, rows, models=[model, model | {"id": "o", "target": "overlap"}], **keys)
    own = [row for row in results.estimates if (row.step, row.method) == ("model", "ps")]
    assert len(own) == 3
    for row in own:
        assert row.estimate and (row.lower, row.p_value) == (None, None)
        assert "a few very large weights" in row.note
    assert not any(curve["limits"] for curve in details(results)["curves"])
    assert one(results, "model", "o", measure="risk_ratio").lower
    assert "No limits are given where" in text_of(results)
    checked = cli("check", write_plan(tmp_path, rows, models=[model]))
    assert "very large weights" in " ".join((checked.out + checked.err).split())


def test_a_mean_of_few_people_has_no_normal_limits(tmp_path):
    measured = {"outcome": {"value": "value"}, "measures": ["mean_difference"]}
    results = run(tmp_path, confounded(1, 18), models=[score(covariates=["z"])], **measured)
    row = one(results, "model")
    assert row.lower is None and "fewer than 10 people" in row.note


def test_the_remaining_bias_is_what_adjusting_for_the_score_removes():
    random = np.random.default_rng(0)
    logits = random.normal(size=5000)
    exposed, strata = random.random(5000) < special.expit(logits), (logits > 0).astype(int)
    y = logits + random.normal(size=5000)
    terms = np.column_stack([exposed, strata, np.ones(5000), logits])
    plain, adjusted = (np.linalg.lstsq(terms[:, :k], y, rcond=None)[0][0] for k in (3, 4))
    error = np.sqrt(np.linalg.inv(terms[:, :3].T @ terms[:, :3])[0, 0])
    bias = remaining_bias(strata, exposed, logits, y, np.ones(5000), y**2)
    assert bias == pytest.approx((plain - adjusted) / error, rel=0.03)


def test_coarse_strata_widen_a_limit_or_lose_both(tmp_path):
    models = [score(f"g{k}", covariates=["z"], use="strata", groups=k) for k in (3, 2, 40)]
    rules = {"assume": {"effect": "uniform", "reason": "It is so."}}
    results = run(tmp_path, confounded(0, 4000), models=models, rules=rules, answer="g3")
    (coarse, fine), (of_coarse, of_fine) = zip(
        *(
            (one(results, "model", k), one(results, "decision", adjusted_for=k))
            for k in ("g3", "g40")
        ),
        strict=True,
    )
    assert limits(fine) == limits(of_fine)
    assert coarse.lower < of_coarse.lower and coarse.upper == of_coarse.upper
    assert "lower limit is widened" in coarse.note
    assert one(results, "answer", term="attributable_fraction_exposed").lower is None
    nearer = one(results, "answer", term="e_value_limit").estimate
    assert nearer == pytest.approx(coarse.lower + np.sqrt(coarse.lower * (coarse.lower - 1)))
    halves = one(results, "model", "g2")
    assert halves.lower is None and "more 'groups'" in halves.note
    assert "one limit is moved outwards" in text_of(results)
    assert "The lower limit is widened" in first_page(text_of(results))
