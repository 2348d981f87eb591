"""Several rows for one person."""

import numpy as np
import pytest

from tests.support import limits, one, records, run, text_of
from tests.time.support import RATES, cohort, rows_of, split_by_hand

BY_PERSON = {"data": {"path": "data.csv", "person": "id"}}
COX = {"models": [{"id": "m", "family": "cox", "covariates": ["z"]}]}


def spells(seed):
    people = cohort(seed)
    return people, split_by_hand(people, period=(0 * people["born"], [1995, 2000, 2005]))


@pytest.mark.parametrize("seed", range(3))
def test_rows_of_one_person_give_what_the_whole_person_does(tmp_path, seed):
    people, pieces = spells(seed)
    order = np.random.default_rng(seed).permutation(len(pieces["id"]))
    keys = RATES | COX | {"confounders": ["s"], "table_one": ["z"]}
    whole = run(tmp_path, rows_of(people), **keys)
    tied = run(tmp_path, rows_of({n: v[order] for n, v in pieces.items()}), **keys, **BY_PERSON)
    for step, method in (("pooled", None), ("model", "m")):
        rows = (one(results, step, method, term="") for results in (whole, tied))
        assert limits(next(rows)) == pytest.approx(limits(next(rows)))
    assert records(tied)["people"] == 200 < records(tied)["analysed"]
    first, second = (results.to_dict()["analyses"][0] for results in (whole, tied))
    for key in ("quartiles", "groups"):
        assert first["details"]["follow_up"][key] == second["details"]["follow_up"][key]
    followed = [
        {(row.method, row.term): row.estimate for row in each.estimates if row.step == "follow_up"}
        for each in (whole, tied)
    ]
    assert followed[0] and followed[0] == pytest.approx(followed[1])
    assert first["table_one"]["totals"] == second["table_one"]["totals"]
    curves = [each["details"]["regression"]["models"]["m"]["curves"] for each in (first, second)]
    assert curves[0] == curves[1]
    assert "in 200 people" in text_of(tied)


def test_a_first_row_that_lacks_a_covariate_does_not_move_the_time_scale(tmp_path):
    _, pieces = spells(0)
    pieces["z"] = np.where(pieces["entry"] == pieces["first"], np.nan, pieces["z"])
    default = run(tmp_path, rows_of(pieces), **RATES, **COX, **BY_PERSON)
    named = [COX["models"][0] | {"origin": "first"}]
    by_origin = run(tmp_path, **RATES, models=named, **BY_PERSON)
    assert limits(one(default, "answer", term="")) == pytest.approx(
        limits(one(by_origin, "answer", term=""))
    )
    later = len(set(pieces["id"][~np.isnan(pieces["z"])]))
    assert default.to_dict()["analyses"][0]["of_answer"]["rows"]["people"] == later


@pytest.mark.parametrize("covariates", [["z"], ["z", "age"]])
def test_a_rule_that_removes_first_rows_does_not_move_the_time_scale(tmp_path, covariates):
    _, pieces = spells(1)
    model = {"id": "m", "family": "cox", "covariates": covariates}
    keys = RATES | BY_PERSON
    keys["include"] = {"label": "Later", "where": "entry > first or s = 1"}
    keys["variables"] = {"age": {"since": "born", "cut": [60]}}
    default = run(tmp_path, rows_of(pieces), **keys, models=[model])
    by_origin = run(tmp_path, **keys, models=[model | {"origin": "first"}])
    assert limits(one(default, "answer", term="")) == pytest.approx(
        limits(one(by_origin, "answer", term=""))
    )


def test_repeated_events_are_clustered_by_person(tmp_path):
    _, pieces = spells(1)
    pieces["y"] = (np.random.default_rng(1).random(len(pieces["y"])) < 0.5).astype(int)
    results = run(tmp_path, rows_of(pieces), **RATES, **COX, **BY_PERSON, answer="flow")
    time, influence = pieces["exit"] - pieces["entry"], np.zeros(len(pieces["y"]))
    for level, sign in ((1, 1), (0, -1)):
        own = pieces["x"] == level
        cases = pieces["y"][own].sum()
        influence[own] = sign * (pieces["y"][own] / cases - time[own] / time[own].sum())
    error = np.sqrt((np.bincount(pieces["id"], influence) ** 2).sum() * 200 / 199)
    rows = results.to_dict()["analyses"][0]["estimates"]
    answer = next(row for row in rows if row["step"] == "answer" and not row.get("term"))
    assert (answer["standard_error"], answer["error_df"]) == (pytest.approx(error), 199)
    repeaters = (np.bincount(pieces["id"], pieces["y"]) > 1).sum()
    text = text_of(results)
    assert f"{repeaters} people had more than one event" in text
    assert "Kaplan-Meier" not in text and "Woolf" not in text
