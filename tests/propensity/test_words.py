"""What the report, the protocol and `check` say of a score, and what a plan may not ask."""

import pytest

from planrunner import PlanError
from tests.propensity.support import cohort, each_use, first_page, run_counts, score
from tests.support import limits, one, refusal, run, text_of, write_plan

STRATA = [(30, 70, 40, 260), (60, 90, 15, 35), (12, 8, 50, 50)]
BOTH = {"covariates": ["age", "s"]}


@pytest.mark.parametrize(
    ("keys", "whom", "has_fractions"),
    [
        ({}, "the whole study population, by weighting", False),
        ({"target": "exposed"}, "the exposed, by weighting", True),
        (
            {"target": "exposed", "trim": 0.2},
            "the exposed (less those with a score below 0.2",
            False,
        ),
        ({"target": "overlap"}, "people who could well have been in either group", False),
        ({"use": "matching"}, "the exposed who have a match", False),
        ({"use": "strata"}, "everyone, if the effect is the same at every score", True),
    ],
)
def test_the_answer_says_whom_it_is_for(tmp_path, keys, whom, has_fractions):
    results = run_counts(tmp_path, STRATA, models=[score(**keys)])
    assert f"estimated for {whom}" in first_page(text_of(results))
    ratio = one(results, "answer", term="").estimate
    fraction = one(results, "answer", term="attributable_fraction_exposed").estimate
    assert fraction == (pytest.approx(1 - 1 / ratio) if has_fractions else None)
    e_value = one(results, "answer", term="e_value").estimate
    assert e_value == pytest.approx(ratio + (ratio * (ratio - 1)) ** 0.5)


def test_those_who_went_unmatched_are_counted_and_described(tmp_path):
    """The second stratum has 150 exposed people and 50 to match them with."""
    text = text_of(run_counts(tmp_path, STRATA, models=[score(use="matching")]))
    assert "A match was found for 170 of the 270 exposed" in first_page(text)
    assert "overlap poorly. Of the exposed, 37.0% went unmatched" in first_page(text)
    assert "People 170 100 170 280 S: s0 58.8% 0.0% 58.8% 71.4%" in text
    lenient = run_counts(tmp_path, STRATA, models=[score(use="matching", overlap_threshold=0.4)])
    assert "overlap poorly" not in text_of(lenient)


def test_failed_balance_is_on_the_first_page_even_beside_another_answer(tmp_path):
    def text(**keys):
        models = [score(truncate=0.45, **BOTH, **keys)]
        return text_of(run(tmp_path, cohort(1), confounders=["s"], models=models))

    assert "leaves the groups unlike" in first_page(text())
    assert "leaves the groups unlike" not in text(balance_threshold=1)


def test_a_score_stands_once_in_the_table_of_crude_and_adjusted_estimates(tmp_path):
    regressions = [{"id": name, "family": "modified_poisson"} for name in "ab"]
    text = text_of(run_counts(tmp_path, STRATA, models=[score(), *regressions]))
    assert text.count("from the least adjusted to the most") == 1
    assert (
        "Propensity-score weighting, for the whole study population, adjusted for s 720 207" in text
    )


@pytest.mark.parametrize("use", ["weights", "strata"])
def test_a_trial_gets_effectiveness_and_the_number_needed_to_treat(tmp_path, use):
    keys = {"design": "trial", "models": [score(use=use)]}
    results = run_counts(tmp_path, STRATA, express_as="effectiveness", **keys)
    difference = one(run_counts(tmp_path, STRATA, measures=["risk_difference"], **keys), "model")
    needed = one(results, "answer", term="number_needed_to_treat")
    assert needed.estimate == pytest.approx(1 / difference.estimate)
    ratio, lower, upper = limits(one(results, "answer", term=""))
    expected = (1 - ratio, 1 - upper, 1 - lower)
    assert limits(one(results, "answer", term="effectiveness")) == pytest.approx(expected)
    assert "number needed to treat" in first_page(text_of(results))


@pytest.mark.parametrize(("covariates", "is_open"), [(["age", "s"], False), (["s"], True)])
def test_the_graph_is_held_against_the_scores_covariates(tmp_path, covariates, is_open):
    dag = ["age -> x -> y", "age -> y", "s -> x", "s -> y"]
    results = run(tmp_path, cohort(1), dag=dag, models=[score(covariates=covariates)])
    codes = [caution["code"] for caution in results.to_dict()["analyses"][0]["cautions"]]
    assert ("open_back_door" in codes) == is_open


def test_check_shows_the_diagnostics_and_nothing_of_the_outcome(cli, tmp_path):
    head, *rows = cohort(1)
    outcomes = [row[3] for row in rows][::-1]
    shuffled = [(*row[:3], y, row[4]) for row, y in zip(rows, outcomes, strict=True)]
    printed = []
    for own in (rows, shuffled):
        finished = cli("check", write_plan(tmp_path, [head, *own], models=each_use(**BOTH)))
        printed.append([line for line in finished.out.splitlines() if "sha256" not in line])
    assert printed[0] == printed[1]
    for words in ("check overlap:", "check balance:", "difference in s=m:", "effective size"):
        assert words in " ".join(finished.out.split())


def test_the_protocol_and_a_stored_run_hold_every_use(cli, tmp_path):
    keys = {"person_time": {"variable": "t"}, "measures": ["risk_ratio", "hazard_ratio"]}
    keys["confirm"] = {"follow_up_is_equal": "The times are drawn by lot."}
    plan = write_plan(tmp_path, cohort(1), models=each_use(**BOTH, trim=0.2), **keys)
    assert cli("protocol", plan, "--format", "html").status == 0
    page = " ".join(next(tmp_path.rglob("protocol.html")).read_text(encoding="utf-8").split())
    for words in ("allows for the estimation", "pairs as clusters", "Balance before and after"):
        assert words in page
    assert cli("run", plan, "--format", "html").status == 0
    assert cli("verify", plan).status == 0


@pytest.mark.parametrize(
    ("model", "keys", "complaint"),
    [
        ({}, {"exposure": {"variable": "age", "per": 1}}, "does not suit a numeric exposure"),
        (
            {},
            {"exposure": {"variable": "t", "exposed": [2, 3], "reference": 1}},
            "does not suit several exposed levels",
        ),
        (
            {},
            {"exposure": {"variable": ["x", "s"], "exposed": 2, "reference": 1}},
            "the score of 's' would have no covariate but itself",
        ),
        (
            {},
            {"design": "case_control", "measures": ["odds_ratio"]},
            "does not suit a case-control",
        ),
        ({"use": "matching"}, {"sampling": {"weight": "t"}}, "matching does not go with"),
        ({}, {"disclosure": "opensafely"}, "does not cover a propensity score"),
        ({}, {"measures": ["risk"]}, "needs a measure that compares"),
        ({"covariates": []}, {}, "needs covariates"),
        ({"products": [["x", "s"]]}, {}, "cannot be in a product"),
        ({"at": {"s": "f"}}, {}, "'at' does not go with a propensity score"),
        ({"response": "t"}, {}, "'response' belongs to the family linear"),
        ({"use": "matching", "target": "total"}, {}, "'target' does not go with 'use: matching'"),
        ({"use": "doubly_robust", "target": "exposed"}, {}, "averaged over everyone"),
        ({"use": "strata", "truncate": 0.01}, {}, "it makes no weights"),
        ({"groups": 4}, {}, "'groups' does not go with 'use: weights'"),
        ({"use": "strata", "id": "x"}, {}, "which is a variable's"),
        ({"trim": 5}, {}, "trim"),
        ({"family": "logistic", "trim": 0.1}, {}, "'trim' belongs to the family propensity"),
        (
            {"use": "doubly_robust"},
            {"person_time": {"variable": "t"}, "measures": ["risk_ratio", "hazard_ratio"]},
            "no doubly robust hazard_ratio",
        ),
        (
            {},
            {
                "outcome": {"case_count": "y", "non_case_count": "age"},
                "person_time": {"variable": "t"},
                "measures": ["rate_ratio"],
            },
            "needs one row a person",
        ),
    ],
)
def test_what_a_score_cannot_answer_is_refused(tmp_path, model, keys, complaint):
    assert complaint in refusal(PlanError, tmp_path, cohort(1), models=[score(**model)], **keys)


def test_exposed_people_beyond_the_overlap_are_on_the_first_page(tmp_path):
    """A hundred of the 200 exposed, and of all 400, have a higher dose than anyone unexposed."""
    sizes = {(1, "no"): 120, (1, "yes"): 40, (2, "no"): 80, (2, "yes"): 60, (4, "yes"): 100}
    rows = [(*cell, k % 2) for cell, size in sizes.items() for k in range(size)]
    models = [score(use="strata", groups=20)]
    text = first_page(text_of(run(tmp_path, [("s", "x", "y"), *rows], models=models)))
    assert "Of the exposed, 50% are in strata with no one" in text
    assert "Of the people, 25.0% have a score outside the other group's range" in text
