"""Propensity scores under a sampling design. survey.R makes the expected values."""

import csv
from pathlib import Path

import numpy as np
import pytest

from tests.propensity.support import RISKS, confounded, first_page, score
from tests.propensity.test_exported_limits import ANALYSES, assert_agrees
from tests.support import DATA, limits, one, run, same_estimates, text_of, write_plan

MODELS = {
    "total": {},
    "fixed": {"errors": "fixed_weights"},
    "exposed": {"target": "exposed"},
    "overlap": {"target": "overlap"},
    "truncated": {"truncate": 0.05},
    "trimmed": {"trim": 0.42},
    "augmented": {"use": "doubly_robust"},
    "augmented_cut": {"use": "doubly_robust", "truncate": 0.05},
}
EXPECTED = list(csv.DictReader(Path(__file__).with_name("survey.csv").read_text().splitlines()))
SURVEY = {"weight": "w", "strata": "stratum", "cluster": "cluster"}


def wcgs(folder, sampling, models):
    with (DATA / "wcgs.csv").open(encoding="utf-8") as file:
        people = [row for row in csv.DictReader(file) if row["chol0"] not in ("", "NA")]
    rows = [
        (*person.values(), k % 3, k % 24, 100 * (1 + k % 7) + 5 * int(person["ncigs0"]))
        for k, person in enumerate(people)
    ]
    every = [score(name, covariates=["age0", "chol0", "dbp0"], **models[name]) for name in models]
    time, cases = {"variable": "time169", "unit": "days"}, {"variable": "chd69", "case": 1}
    analyses = [
        {
            "id": "cases",
            "outcome": cases,
            "person_time": time,
            "measures": [*RISKS, "rate_ratio", "rate_difference", "hazard_ratio"],
            "models": every,
        },
        {
            "id": "values",
            "outcome": {"value": "sbp0"},
            "measures": ["mean_difference"],
            "models": every,
        },
        {
            "id": "timed",
            "outcome": cases,
            "person_time": time | {"risk_at": 2000},
            "measures": RISKS[:2],
            "models": [model for model in every if "use" not in model],
        },
    ]
    exposure = {"variable": "dibpat0", "exposed": 1, "reference": 0}
    head = (*people[0], "stratum", "cluster", "w")
    return run(folder, [head, *rows], exposure=exposure, sampling=sampling, analyses=analyses)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    return wcgs(tmp_path_factory.mktemp("survey"), SURVEY, MODELS)


def assert_as_expected(results, model):
    expected = [row for row in EXPECTED if row["model"] == model]
    assert len(expected) >= 6
    for row in expected:
        key = {name: row[name] for name in ("analysis", "measure", "term")}
        ours = one(results, row["step"], model, exposure="dibpat0=1", **key)
        ends = [float(row[end]) for end in ("estimate", "lower", "upper") if row[end]]
        # Among tied times, Efron's residuals are not quite the slopes that R differences.
        tolerance = 1e-4 if row["measure"] == "hazard_ratio" else 1e-6
        assert limits(ours)[: len(ends)] == pytest.approx(ends, rel=tolerance), row


@pytest.mark.parametrize("model", MODELS)
def test_estimates_limits_and_balance_agree_with_survey(survey, model):
    assert_as_expected(survey, model)


def test_clusters_without_weights(tmp_path):
    results = wcgs(tmp_path, {"strata": "stratum", "cluster": "cluster"}, {"unweighted": {}})
    assert_as_expected(results, "unweighted")
    assert "sampling weights" not in text_of(results).replace("any sampling weights", "")


def test_the_methods_say_how_the_design_enters(survey):
    text = text_of(survey)
    assert "It is fitted with the sampling weights" in text
    assert (
        "design's variance of influence values that allow for the estimation of the score" in text
    )
    assert "normal limits" not in text and "leverage" not in text


def sampled(seed, people, clusters, selection=0.5, is_exposed_whole=False):
    """With a weight `w` that follows the confounder, and a `cluster` within a `stratum`."""
    head, *rows = confounded(seed, people, selection)
    weights = np.random.default_rng(seed).uniform(1, 3, people)
    design = []
    for k, (z, x, *_) in enumerate(rows):
        cluster = k % (clusters // 2) * 2 + (x == "yes") if is_exposed_whole else k % clusters
        design.append((weights[k] * (2 if z > 0 else 1), cluster // 2 % 2, cluster))
    return [(*head, "w", "stratum", "cluster"), *(a + b for a, b in zip(rows, design, strict=True))]


USES = [score(use, use=use, covariates=["z"]) for use in ("weights", "doubly_robust", "strata")]


def test_the_scale_of_the_weights_changes_nothing(tmp_path):
    head, *rows = sampled(0, 300, 20)
    keys = {"sampling": SURVEY, "models": USES, "measures": RISKS}
    scaled = [(*row[:5], row[5] * 1e6, *row[6:]) for row in rows]
    first, second = (run(tmp_path, [head, *each], **keys) for each in (rows, scaled))
    same_estimates(first, second, skip=("sampling",))


def test_whole_weights_give_the_estimates_of_as_many_people(tmp_path):
    head, *rows = sampled(1, 300, 20)
    rows = [head, *((*row[:5], round(row[5]), *row[6:]) for row in rows)]
    keys = {"models": USES[:2], "measures": RISKS}
    weighted = run(tmp_path, rows, sampling={"weight": "w"}, **keys)
    data, confirm = (
        {"path": "data.csv", "count": "w"},
        {"count_is_people": "They stand for people."},
    )
    counted = run(tmp_path, rows, data=data, confirm=confirm, **keys)
    ours, theirs = (
        [row.estimate for row in results.estimates if row.step == "model" or "overlap" in row.term]
        for results in (weighted, counted)
    )
    assert len(ours) == 8 and ours == pytest.approx(theirs)


def test_an_oversampled_rare_exposure_keeps_its_limits(tmp_path):
    """Scores are near 0 in the population, though half of the sample are exposed."""
    head, *rows = sampled(2, 400, 20)
    rows = [(*row[:5], 1 if row[1] == "yes" else 2000, *row[6:]) for row in rows]
    assert one(run(tmp_path, [head, *rows], sampling=SURVEY, models=USES[:1]), "model").lower


def test_a_group_in_few_clusters_gets_fewer_degrees_of_freedom(tmp_path):
    results = run(
        tmp_path,
        sampled(3, 300, 8, is_exposed_whole=True),
        sampling={"cluster": "cluster"},
        models=USES[:1],
    )
    (row,) = (r for r in results.to_dict()["analyses"][0]["estimates"] if r["step"] == "model")
    # Welch's limits for two groups of four clusters have from 3 to 6, and the design has 7.
    assert 3 <= row["error_df"] <= 6


def test_a_group_in_one_cluster_has_no_limits(tmp_path):
    head, *rows = sampled(4, 200, 12)
    rows = [(*row[:7], 99 if row[1] == "yes" else row[7]) for row in rows]
    results = run(
        tmp_path, [head, *rows], sampling={"cluster": "cluster"}, models=USES, measures=RISKS
    )
    effects = [row for row in results.estimates if row.step == "model"]
    assert len(effects) == 9 and all(row.estimate and row.lower is None for row in effects)
    assert "One cluster holds all of" in first_page(text_of(results))


def test_few_cases_have_mover_limits(tmp_path):
    head, *rows = sampled(5, 300, 20)
    rows = [(z, x, y * (x == "no"), *rest) for z, x, y, *rest in rows]
    keys = {"sampling": SURVEY, "models": USES[:1], "measures": ["risk_difference"]}
    results = run(tmp_path, [head, *rows], **keys)
    row, reference = one(results, "model"), one(results, "model_group", exposure="x=no")
    # The exposed have no case, and still their risk may be above 0.
    assert "MOVER" in row.note and row.upper > -reference.lower


def test_each_persons_own_count_is_clustered_by_person(tmp_path):
    head, *rows = sampled(6, 120, 12)
    rows = [
        (*head, "who", "ill", "well"),
        *((*r, k, r[2] + k % 3, 2 + k % 2) for k, r in enumerate(rows)),
    ]
    keys = {"outcome": {"case_count": "ill", "non_case_count": "well"}, "models": USES[:1]}
    by_id = run(tmp_path, rows, data={"path": "data.csv", "id": "who"}, **keys)
    by_cluster = run(tmp_path, rows, sampling={"cluster": "who"}, **keys)
    assert limits(one(by_id, "model")) == pytest.approx(limits(one(by_cluster, "model")))


@pytest.mark.r
@pytest.mark.parametrize(
    ("rows", "sampling"),
    [
        (sampled(0, 500, 20, selection=1.0), SURVEY),
        (sampled(1, 70, 20), {"weight": "w"}),
        (sampled(2, 300, 12, is_exposed_whole=True), {"weight": "w", "cluster": "cluster"}),
    ],
    ids=["survey", "few cases", "few clusters"],
)
def test_the_exported_script_agrees(cli, tmp_path, rows, sampling):
    options = MODELS | {"trimmed": {"trim": 0.25}, "thirds": {"use": "strata", "groups": 3}}
    models = [score(name, covariates=["z"], **keys) for name, keys in options.items()]
    timed = [model for model in models if model.get("use") != "doubly_robust"]
    analyses = [a | {"models": timed if "person_time" in a else models} for a in ANALYSES]
    assert_agrees(cli, tmp_path, write_plan(tmp_path, rows, sampling=sampling, analyses=analyses))


@pytest.mark.r
def test_the_exported_script_agrees_on_a_case_cohort_and_on_certain_scores(cli, tmp_path):
    head, *people = sampled(7, 400, 20)
    rows = [(*head, "site", "ending", "fraction")]
    for k, person in enumerate(people):
        _, x, y, *_ = person
        site = "far" if x == "no" and k % 9 == 0 else "near"
        rows.append((*person, site, y or 2 * (k % 5 == 0), 1 if y else 4))
    models = [score(t, covariates=["z", "site"], target=t) for t in ("exposed", "overlap")]
    competing = {"variable": "ending", "case": 1, "competing": [2]}
    analyses = [
        {"id": "case_cohort", "sampling": {"weight": "fraction", "strata": "y"}, "measures": RISKS},
        {
            "id": "competing",
            "sampling": SURVEY,
            "outcome": competing,
            "person_time": {"variable": "t", "risk_at": 1.5},
            "measures": [*RISKS[:2], "hazard_ratio"],
        },
    ]
    assert_agrees(cli, tmp_path, write_plan(tmp_path, rows, models=models, analyses=analyses))
