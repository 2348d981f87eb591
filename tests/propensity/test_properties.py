"""What must hold whatever the data, and what follows from the definitions."""

import random
from collections import Counter

import numpy as np
import pytest

from planrunner.stats.propensity.matching import matched
from tests.propensity.support import RISKS, USES, cohort, details, each_use, run_counts, score
from tests.support import grouped_rows, limits, one, run, same_estimates

TIMED = {
    "confirm": {"follow_up_is_equal": "The times are drawn by lot."},
    "person_time": {"variable": "t"},
    "measures": [*RISKS, "rate_ratio", "hazard_ratio"],
    "models": each_use(covariates=["age", "s"]),
}
STRATA = [(30, 70, 40, 260), (60, 90, 15, 35), (12, 8, 50, 50)]


@pytest.mark.parametrize("seed", range(2))
def test_neither_the_order_of_rows_nor_counting_them_changes_anything(tmp_path, seed):
    head, *rows = cohort(seed)
    first = run(tmp_path, [head, *rows], **TIMED)
    random.Random(seed).shuffle(rows)
    assert run(tmp_path, [head, *rows], **TIMED).estimates == first.estimates
    counts = [(*head, "n"), *((*row, n) for row, n in Counter(rows).items())]
    counted = run(tmp_path, counts, data={"path": "data.csv", "count": "n"}, **TIMED)
    same_estimates(first, counted, skip=("records", "model_check"))


def test_grouped_counts_agree_with_people(tmp_path):
    people = run_counts(tmp_path, STRATA, models=each_use())
    outcome = {"case_count": "cases", "non_case_count": "others"}
    grouped = run(tmp_path, grouped_rows(STRATA), outcome=outcome, models=each_use())
    same_estimates(people, grouped, skip=("records", "model_check"))


def test_the_outcome_has_no_part_in_the_diagnostics(tmp_path):
    head, *rows = cohort(3)
    flipped = [(age, s, x, k % 2, 1 + k % 5) for k, (age, s, x, _, _) in enumerate(rows)]
    first, second = (run(tmp_path, [head, *own], **TIMED) for own in (rows, flipped))
    for use in USES:
        ours, theirs = (details(results, use) for results in (first, second))
        for name in ("covariates", "overlap", "weights", "subsets"):
            assert _rounded(ours[name]) == _rounded(theirs[name]), (use, name)
    ours, theirs = (
        [row.estimate for row in results.estimates if row.step == "balance" or row.term == "pairs"]
        for results in (first, second)
    )
    assert len(ours) == 13 and ours == pytest.approx(theirs)


def _rounded(value):
    if isinstance(value, dict | list):
        return [_rounded(item) for item in (value.values() if isinstance(value, dict) else value)]
    return round(value, 7) if isinstance(value, float) else value


@pytest.mark.parametrize(
    ("keys", "standard"),
    [
        ({}, lambda n1, n0: n1 + n0),
        ({"use": "doubly_robust"}, lambda n1, n0: n1 + n0),
        ({"target": "exposed"}, lambda n1, n0: n1),
        ({"target": "overlap"}, lambda n1, n0: n1 * n0 / (n1 + n0)),
    ],
)
def test_a_saturated_score_is_direct_standardization(tmp_path, keys, standard):
    a, b, c, d = np.array(STRATA, float).T
    weights = standard(a + b, c + d)
    exposed, reference = (np.average(r, weights=weights) for r in (a / (a + b), c / (c + d)))
    results = run_counts(tmp_path, STRATA, models=[score(**keys)], measures=["risk_ratio", "risk"])
    assert one(results, "answer", term="").estimate == pytest.approx(exposed / reference)
    own = one(results, "model", measure="risk", exposure="x=no")
    assert own.estimate == pytest.approx(reference) and own.lower < reference < own.upper
    assert {row.estimate for row in results.estimates if row.step == "balance"} == {0}


def test_strata_of_a_score_go_through_the_flow_as_a_confounder_does(tmp_path):
    varying = [(30, 70, 90, 210), (120, 30, 10, 40), (12, 8, 50, 50)]
    models = [score(use="strata", groups=50)]
    results = run_counts(tmp_path, varying, models=models, confounders=["s"], answer="ps")
    by_score, plain = (one(results, "decision", adjusted_for=name) for name in ("ps", "s"))
    assert by_score.method == plain.method == "standardize"
    assert limits(one(results, "answer", term="")) == pytest.approx(limits(plain))


def test_the_effective_size_is_kishs(tmp_path):
    a, b, c, d = np.array(STRATA, float).T
    weights = (a + b + c + d) / (a + b)
    row = one(run_counts(tmp_path, STRATA), "model_check", term="effective_size", exposure="x=yes")
    assert row.estimate == pytest.approx(((a + b) @ weights) ** 2 / ((a + b) @ weights**2))


@pytest.mark.parametrize("seed", range(20))
def test_matching_takes_the_nearest_free_person(seed):
    generator = np.random.default_rng(seed)
    exposed = generator.random(60) < generator.uniform(0.2, 0.8)
    logits = generator.normal(size=60) + exposed
    free, expected = set(np.flatnonzero(~exposed)), []
    for own in sorted(np.flatnonzero(exposed), key=lambda k: -logits[k]):
        gaps = {other: abs(logits[other] - logits[own]) for other in free}
        if gaps and min(gaps.values()) <= 0.2 * logits.std(ddof=1):
            expected.append((own, min(gaps, key=gaps.get)))
            free.remove(expected[-1][1])
    rows = matched(logits, exposed, np.ones(60), seed).rows
    assert list(zip(*rows.reshape(2, -1), strict=True)) == expected


def test_ties_favour_no_one():
    """One exposed person lies midway between two rows of two, so each has a chance of a quarter."""
    logits, people = np.array([0.0, 0.1, -0.1, 9.0]), np.array([1.0, 2, 2, 3])
    every = (matched(logits, np.arange(4) == 0, people, seed) for seed in range(800))
    chosen = Counter((pairs.rows[1], pairs.places[1]) for pairs in every)
    assert set(chosen) == {(1, 0), (1, 1), (2, 0), (2, 1)}
    assert all(abs(count - 200) < 4 * np.sqrt(800 * 3 / 16) for count in chosen.values())


def test_people_with_no_counterpart_drop_out_of_the_effect_in_the_exposed(tmp_path):
    models = [score(target="exposed")]
    whole = run_counts(tmp_path, [*STRATA, (0, 0, 9, 11)], models=models)
    without = run_counts(tmp_path, STRATA, models=models)
    assert limits(one(whole, "model")) == pytest.approx(limits(one(without, "model")))
    cautions = whole.to_dict()["analyses"][0]["cautions"]
    assert [c["code"] for c in cautions if c.get("model") == "ps"] == ["certain_scores"]


def test_a_stratum_without_exposed_cases_leaves_a_doubly_robust_estimate(tmp_path):
    strata = [(0, 50, 10, 90), (30, 70, 10, 40)]
    results = run_counts(tmp_path, strata, models=[score(use="doubly_robust")])
    assert one(results, "model").estimate == pytest.approx((0 + 0.3) / (0.1 + 0.2))


@pytest.mark.parametrize("use", USES)
def test_groups_that_never_meet_give_no_estimate(tmp_path, use):
    results = run_counts(tmp_path, [(5, 5, 0, 0), (0, 0, 5, 5)], models=[score(use=use)])
    row = one(results, "answer", term="")
    assert row.estimate is None and "with certainty" in row.note
    assert "The propensity score gives no estimate" in results.to_html()


def test_an_outcome_model_does_not_predict_for_people_it_never_saw(tmp_path):
    """The exposed all have one dose, in the middle of the others', so no score is 0 or 1."""
    rows = [(k % 3, "no", k % 2) for k in range(60)] + [(1, "yes", k % 2) for k in range(30)]
    model = score(use="doubly_robust", as_numbers=["s"])
    row = one(run(tmp_path, [("s", "x", "y"), *rows], models=[model]), "model")
    assert row.estimate is None and "cannot predict" in row.note


def test_no_exposed_case_gives_a_ratio_of_zero_without_limits(tmp_path):
    results = run_counts(tmp_path, [(0, 50, 10, 90), (0, 70, 10, 40)])
    assert limits(one(results, "model")) == (0, None, None)


def test_trimming_everyone_is_a_result_with_its_cause(tmp_path):
    row = one(run_counts(tmp_path, STRATA, models=[score(trim=0.45)]), "model")
    assert row.estimate is None and "no one is left" in row.note
