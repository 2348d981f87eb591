import pytest

import planrunner
from planrunner import DataError, PlanError
from tests.support import (
    GROUPED,
    PLANS,
    grouped_rows,
    limits,
    one,
    refusal,
    run,
    run_tables,
    text_of,
)

OPPOSITE = [(40, 10, 10, 40), (10, 40, 40, 10)]
RATES = {
    "outcome": {"case_count": "cases"},
    "person_time": {"variable": "t"},
    "measures": ["rate_ratio"],
    "confounders": ["age"],
}


def steps_of(results, source="stratified"):
    trail = results.to_dict()["analyses"][0]["trail"]
    return [step for step in trail if step.get("source") == source]


def test_the_trail_records_each_step(tmp_path):
    steps = steps_of(run_tables(tmp_path, OPPOSITE))
    assert [(step["id"], step["branch_id"]) for step in steps] == [
        ("stratify", "not_sparse"),
        ("test_homogeneity", "test_standardize"),
        ("standardize", "standardize"),
        ("judge_confounding", "not_confounded"),
    ]
    assert all(step[key] for step in steps for key in ("inputs", "rule", "observed", "reason"))
    assert steps[0]["inputs"]["median_smallest_expected"] == 25


def test_sparse_strata_pool_even_when_a_test_is_significant(tmp_path):
    results = run_tables(tmp_path, [(7, 1, 1, 7), (1, 7, 7, 1)])
    assert one(results, "homogeneity").p_value < 0.05 and one(results, "decision").method == "pool"
    assert "modification is possible, and these data cannot settle it" in text_of(results)


def test_an_expected_count_of_exactly_five_is_not_sparse(tmp_path):
    assert (
        one(run_tables(tmp_path, [(9, 1, 1, 9), (1, 9, 9, 1)]), "decision").method == "standardize"
    )


@pytest.mark.parametrize(
    ("effect", "strata", "branch"),
    [("uniform", OPPOSITE, "pool"), ("varies", [(2, 2, 1, 3)] * 2, "standardize")],
)
def test_assume_fixes_the_branch(tmp_path, effect, strata, branch):
    results = run_tables(
        tmp_path, strata, rules={"assume": {"effect": effect, "reason": "Earlier work"}}
    )
    assert one(results, "decision").method == branch and one(results, "homogeneity").p_value


def test_resampling_may_decide_in_sparse_strata_where_it_was_shown_to_hold(tmp_path):
    keys = {"measures": ["odds_ratio"], "rules": {"homogeneity": "resampling"}}
    strata = [(7, 1, 1, 7), (1, 7, 7, 1)] * 5
    assert one(run_tables(tmp_path, strata, **keys), "decision").method == "standardize"
    assert one(run_tables(tmp_path, strata * 5, **keys), "decision").method == "pool"


def test_the_known_weak_spot_of_woolf_brings_advice(tmp_path):
    results = run_tables(tmp_path, [(10, 10, 8, 12)] * 20, measures=["risk_difference"])
    assert "Set rules.homogeneity to resampling" in str(results)
    assert "simulated" not in str(
        run_tables(tmp_path, [(250, 250, 200, 300)] * 2, measures=["risk_difference"])
    )


@pytest.mark.parametrize(
    ("strata", "direction", "confounded", "outside"),
    [
        ([(80, 120, 10, 40), (5, 45, 10, 190)], "further", True, True),
        ([(20, 30, 40, 160), (20, 180, 3, 57)], "other_side", True, True),
        ([(20, 30, 10, 40)] * 2, "same", False, False),
    ],
)
def test_the_direction_of_confounding(tmp_path, strata, direction, confounded, outside):
    """Every stratum has a risk ratio of 2; the crude ones are 4.25, 0.97 and 2."""
    judged = steps_of(run_tables(tmp_path, strata))[-1]
    assert judged["branch_id"] == ("confounded" if confounded else "not_confounded")
    assert judged["reason"]["place"]["direction"] == direction
    assert judged["reason"]["outside_strata"] == outside


def test_a_difference_whose_interval_holds_zero_gets_no_percentage(tmp_path):
    """Crude 35/150 − 25/150; adjusted 0, since each stratum's risks are equal."""
    text = text_of(
        run_tables(tmp_path, [(30, 70, 15, 35), (5, 45, 10, 90)], measures=["risk_difference"])
    )
    assert "a gap of 6.7." in text and "% larger" not in text


def test_prevented_fractions_by_hand(tmp_path):
    results = run_tables(tmp_path, [(10, 90, 40, 60)], confounders=[])
    found = {r.method: r.estimate for r in results.estimates if r.step == "impact" and not r.term}
    assert found == pytest.approx(
        {
            "prevented_fraction_exposed": 0.75,
            "population_prevented_fraction": 30 / 80,
            "e_value": 4 + 12**0.5,
        }
    )


AGES = "age,x,cases,t\n42,yes,10,100\n42,no,5,100\n61,yes,60,100\n61,no,10,100\n"


def test_an_age_standard_uses_the_whole_bands_that_the_data_reach(tmp_path):
    """Segi: 40-49 weighs 12, and 50-64 weighs 13."""
    results = run(
        tmp_path,
        AGES,
        variables={"age": {"cut": [30, 50, 70]}},
        rules={"standard": "segi"},
        **RATES,
    )
    row = one(results, "standardized", "segi")
    assert (
        row.estimate == pytest.approx((12 * 10 + 13 * 60) / (12 * 5 + 13 * 10))
        and "40 to 64" in row.note
    )


def test_an_age_standard_reads_labelled_bands(tmp_path):
    """European: 40-49 weighs 14, and 50 and over 39."""
    results = run(
        tmp_path,
        AGES.replace("42", "40-49").replace("61", "50+"),
        rules={"standard": "esp_2013"},
        **RATES,
    )
    assert one(results, "standardized").estimate == pytest.approx(
        (14 * 10 + 39 * 60) / (14 * 5 + 39 * 10)
    )


def test_standards_that_do_not_fit(tmp_path):
    assert "divided at 52" in refusal(
        PlanError,
        tmp_path,
        AGES,
        variables={"age": {"cut": [52]}},
        rules={"standard": "segi"},
        **RATES,
    )
    own = {"standard": {"name": "mine", "weights": {"s0": 1, "s9": 1}}}
    assert "no weight for 's1'" in refusal(
        DataError, tmp_path, grouped_rows(OPPOSITE), rules=own, **GROUPED
    )


def test_a_weighted_level_without_data_leaves_the_overlap(tmp_path):
    results = run_tables(
        tmp_path,
        OPPOSITE,
        rules={"standard": {"name": "mine", "weights": {"s0": 2, "s1": 1, "s2": 1}}},
    )
    assert "s=s2" in one(results, "standardized", term="").note
    decision = one(results, "decision")
    assert (
        decision.estimate == pytest.approx((2 * 0.8 + 0.2) / (2 * 0.2 + 0.8))
        and "75.0%" in decision.note
    )


def test_the_published_mover_limits():
    """Zou 2008, on the table of Rothman and Keller."""
    row = one(planrunner.run(PLANS / "alcohol_tobacco.yaml"), "interaction", "reri_mover")
    assert limits(row) == pytest.approx((3.74, -11.43, 21.87), abs=0.04)


def test_sets_without_a_case_or_a_control_are_counted(tmp_path):
    strata = [(1, 0, 0, 1)] * 6 + [(0, 1, 1, 0)] * 2 + [(1, 1, 0, 0), (0, 1, 0, 1), (1, 0, 0, 0)]
    results = run_tables(
        tmp_path,
        strata,
        design="matched_case_control",
        matched_set="s",
        confounders=[],
        measures=["odds_ratio"],
    )
    (sets,) = results.to_dict()["analyses"][0]["details"]["stratified"]["matched_sets"]
    assert [
        sets[k] for k in ("sets", "discordant", "concordant", "without_case", "without_control")
    ] == [11, 8, 1, 1, 1]
    assert one(results, "decision").estimate == pytest.approx(3)
    assert one(results, "association", "mantel_haenszel").statistic == pytest.approx(16 / 8)
    assert one(results, "association", "exact").p_value == pytest.approx(2 * 37 / 256)


def ladder(tmp_path, odds_ratios, exposed=(1, 1, 1, 1), baseline=(1, 1, 1, 1), sizes=(1, 1, 1, 1)):
    rows = [("a", "g", "x", "cases", "others")]
    for cell, ratio, share, odds, size in zip(
        ("00", "01", "10", "11"), odds_ratios, exposed, baseline, sizes, strict=True
    ):
        n = 400 * size
        rows += [
            (*cell, "yes", int(n * share * odds * ratio), int(n * share)),
            (*cell, "no", int(n * odds), n),
        ]
    keys = {
        "design": "case_control",
        "measures": ["odds_ratio"],
        "confounders": ["a", "g"],
        "modifiers": ["a", "g"],
    }
    return steps_of(run(tmp_path, rows, **GROUPED | keys), "interaction")[-1]["branch_id"]


@pytest.mark.parametrize(
    ("arguments", "verdict"),
    [
        ([(1, 1, 3, 3)], "first_modifies"),
        ([(1, 3, 1, 3)], "second_modifies"),
        ([(1, 2, 3, 6)], "both"),
        ([(1, 3, 3, 1)], "interdependent"),
        ([(2, 2, 2, 2)], "no_confounding"),
        ([(2, 2, 2, 2), (1, 1, 4, 4), (1, 1, 4, 4)], "confound_singly"),
        ([(2, 2, 2, 2), (1, 4, 4, 1), (1, 4, 4, 1)], "confound_jointly"),
    ],
)
def test_the_ladder_finds_what_the_table_was_built_to_hold(tmp_path, arguments, verdict):
    assert ladder(tmp_path, *arguments) == verdict


def test_qualitative_modification_on_both_scales(tmp_path):
    results = run_tables(tmp_path, OPPOSITE, modifiers=["s"])
    assert [r.measure for r in results.estimates if r.method == "verdict"] == [
        "risk_ratio",
        "risk_difference",
    ]
    assert "The modification is qualitative" in text_of(
        results
    ) and "A factor is preventive" not in text_of(results)


def test_awkward_names_are_found_by_identity(tmp_path):
    """Both strata have an odds ratio of 4, and the second has twice the odds."""
    rows = [
        ("E", "Intercept", "E x.y", "cases", "others"),
        ("yes", "a", "1", 40, 10),
        ("no", "a", "1", 10, 10),
        ("yes", "b", "1", 80, 10),
        ("no", "b", "1", 20, 10),
    ]
    keys = {
        "exposure": {"variable": "E", "exposed": "yes", "reference": "no"},
        "confounders": ["Intercept"],
    }
    results = run(
        tmp_path,
        rows,
        models=[{"id": "m", "family": "logistic", "covariates": ["Intercept", "E x.y"]}],
        **GROUPED | keys,
    )
    assert one(results, "model", term="").estimate == pytest.approx(4)
    assert one(results, "model", term="Intercept=b").estimate == pytest.approx(2)
    assert one(results, "model", term="E x.y").note.startswith("collinearity")


def test_a_model_that_adjusts_for_less_casts_no_doubt_on_the_flow(tmp_path):
    results = run_tables(
        tmp_path,
        [(80, 120, 10, 40), (5, 45, 10, 190)],
        models=[{"id": "m", "family": "modified_poisson", "covariates": []}],
    )
    text = text_of(results)
    assert "Model 4.25 against 2.00" in text and "disagree" not in text


def test_table_one_by_hand(tmp_path):
    rows = "x,y,age,n\nyes,1,10,1\nyes,0,20,2\nyes,0,,4\nno,1,30,1\nno,0,50,1\n"
    results = run(tmp_path, rows, data={"path": "data.csv", "count": "n"}, table_one=["age"])
    (age,) = results.to_dict()["analyses"][0]["table_one"]["variables"]
    assert [(c["mean"], c["sd"] ** 2) for c in age["numeric"]] == [
        pytest.approx((40, 200)),
        pytest.approx((50 / 3, 100 / 3)),
    ]
    assert [cell["count"] for cell in age["missing"]] == [0, 4]
    assert age["standardized_differences"] == [
        pytest.approx((50 / 3 - 40) / ((200 + 100 / 3) / 2) ** 0.5)
    ]


def test_an_age_standard_is_not_laid_on_bands_of_something_else(tmp_path):
    keys = RATES | {"confounders": ["bmi"], "variables": {"bmi": {"cut": [50]}}}
    results = run(tmp_path, AGES.replace("age", "bmi"), rules={"standard": "segi"}, **keys)
    assert one(results, "standardized").method == "exposed" and "so it is not used" in str(results)


def test_the_ages_of_a_standard_follow_real_people_through_derived_variables(tmp_path):
    variables = {"band": {"from": "age", "cut": [50]}, "alias": {"from": "band"}}
    keys = RATES | {"confounders": ["alias"], "variables": variables, "rules": {"standard": "segi"}}
    row = one(run(tmp_path, AGES + "2,no,0,0\n", **keys), "standardized")
    assert row.estimate == pytest.approx((12 * 10 + 13 * 60) / (12 * 5 + 13 * 10))


def test_cases_without_any_control_are_not_standardized_in_silence(tmp_path):
    keys = {"design": "case_control", "measures": ["odds_ratio"]}
    results = run_tables(tmp_path, [(20, 10, 10, 20), (15, 0, 15, 0), (5, 0, 3, 9)], **keys)
    assert "s=s1" in one(results, "standardized", term="").note
    assert one(results, "standardized", term="overlap").estimate == pytest.approx(25 / 5)


def test_interaction_names_a_substitute_reference_and_a_synergy_of_zero(tmp_path):
    keys = {"modifiers": ["s"], "variables": {"s": {"levels": ["none", "s0", "s1"]}}}
    results = run_tables(tmp_path, [(20, 80, 10, 90), (10, 90, 30, 70)], **keys)
    assert "against 's0'" in one(results, "interaction", "reri").note
    assert limits(one(results, "interaction", "synergy_index")) == (0, None, None)
