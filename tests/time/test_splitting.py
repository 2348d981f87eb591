"""Clocks split follow-up as one would by hand, and lose nothing."""

import datetime

import numpy as np
import pytest

from tests.support import limits, one, records, run, text_of
from tests.time.support import RATES, arms, as_dates, cohort, rows_of, split_by_hand

AGE = {"since": "born", "cut": [40, 50, 60, 70]}
PERIOD = {"since": "0", "cut": [1995, 2000, 2005]}
DOSED = {"since": "dose", "never": True, "cut": [0]}
SEEDS = range(4)


def strata_of(results):
    (run,) = results.to_dict()["analyses"][0]["details"]["stratified"]["joint"]
    groups = ((s[side] for side in ("exposed", "reference")) for s in run["strata"])
    return [(arm["cases"], round(arm["person_time"], 8)) for both in groups for arm in both]


def without_ids(columns):
    """So that each row stands for another person."""
    return {name: values for name, values in columns.items() if name != "id"}


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_conserves_cases_person_time_and_people(tmp_path, seed):
    people = cohort(seed)
    variables = {"age": AGE, "period": PERIOD, "dosed": DOSED}
    split = run(
        tmp_path, rows_of(people), **RATES, variables=variables, confounders=list(variables)
    )
    for level, arm in arms(split).items():
        own = people["x"] == int(level)
        assert arm["cases"] == people["y"][own].sum()
        assert arm["person_time"] == (people["exit"] - people["entry"])[own].sum()
    assert records(split)["people"] == records(split)["analysed"] == len(people["x"])


@pytest.mark.parametrize("seed", SEEDS)
def test_each_cell_is_what_splitting_by_hand_gives(tmp_path, seed):
    people = cohort(seed)
    variables = {"age": AGE, "period": PERIOD, "dosed": DOSED}
    ours = run(tmp_path, rows_of(people), **RATES, variables=variables, confounders=list(variables))
    pieces = split_by_hand(
        people,
        age=(people["born"], AGE["cut"]),
        period=(0 * people["born"], PERIOD["cut"]),
        dosed=(people["dose"], [0]),
    )
    by_hand = run(tmp_path, rows_of(without_ids(pieces)), **RATES, confounders=list(variables))
    assert strata_of(ours) == strata_of(by_hand)


@pytest.mark.parametrize("seed", SEEDS)
def test_many_like_rows_with_uneven_cuts_and_times(tmp_path, seed):
    """These are split as their mean row."""
    people, random = cohort(seed, people=1500), np.random.default_rng(seed)
    for name, spread in (("born", 1), ("dose", 1), ("entry", -1), ("exit", 1)):
        people[name] = people[name] + spread * random.random(1500).round(4)
    cuts = {"age": [47.5, 63], "period": [2001.3], "dosed": [0, 2.2]}
    variables = {"age": AGE, "period": PERIOD, "dosed": DOSED}
    variables = {name: variable | {"cut": cuts[name]} for name, variable in variables.items()}
    ours = run(tmp_path, rows_of(people), **RATES, variables=variables, confounders=list(cuts))
    origins = {"age": people["born"], "period": 0 * people["born"], "dosed": people["dose"]}
    pieces = split_by_hand(people, **{name: (origins[name], cuts[name]) for name in cuts})
    by_hand = run(tmp_path, rows_of(without_ids(pieces)), **RATES, confounders=list(cuts))
    assert np.array(strata_of(ours)) == pytest.approx(np.array(strata_of(by_hand)), abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("origin", [{}, {"origin": "born"}])
def test_a_needless_cut_changes_no_crude_or_cox_estimate(tmp_path, seed, origin):
    rows = rows_of(cohort(seed))
    models = [{"id": "m", "family": "cox", "covariates": ["z"]} | origin]
    keys = RATES | {"models": models}
    keys["exposure"] = {"variable": "dosed", "exposed": "after", "reference": "before"}
    groups = {"before": ["<0"], "after": [">=0"]}
    found = []
    for cut, bands in (
        ([0], groups),
        ([-1, 0, 1.5], {"before": ["<-1", "-1-<0"], "after": ["0-<1.5", ">=1.5"]}),
    ):
        variables = {"bands": DOSED | {"cut": cut}, "dosed": {"from": "bands", "groups": bands}}
        for confounders in ([], ["age"]):
            results = run(
                tmp_path, rows, **keys, variables=variables | {"age": AGE}, confounders=confounders
            )
            crude, cox = one(results, "crude"), one(results, "model", "m", term="")
            found.append((*limits(crude), *limits(cox)))
    assert all(other == pytest.approx(found[0], rel=1e-9) for other in found[1:])


@pytest.mark.parametrize("seed", SEEDS)
def test_models_on_clocks_equal_those_on_rows_split_by_hand(tmp_path, seed):
    people = cohort(seed)
    models = [
        {"id": "cox", "family": "cox", "covariates": ["dosed", "z"]},
        {"id": "aged", "family": "cox", "covariates": ["dosed"], "origin": "born"},
        {"id": "within", "family": "cox", "covariates": ["z"], "strata": ["age"]},
        {"id": "poisson", "family": "poisson", "covariates": ["age", "dosed", "z"]},
    ]
    keys = RATES | {"models": models}
    ours = run(tmp_path, rows_of(people), **keys, variables={"age": AGE, "dosed": DOSED})
    pieces = split_by_hand(people, age=(people["born"], AGE["cut"]), dosed=(people["dose"], [0]))
    levels = {"age": {"levels": list(range(5))}, "dosed": {"levels": [0, 1]}}
    data = {"path": "data.csv", "person": "id"}
    by_hand = run(tmp_path, rows_of(pieces), **keys, variables=levels, data=data)
    for model in models:
        mine, theirs = (one(r, "model", model["id"], term="") for r in (ours, by_hand))
        assert limits(mine) == pytest.approx(limits(theirs), rel=1e-7)
    for results in (ours, by_hand):
        assert {
            r.estimate for r in results.estimates if (r.step, r.term) == ("model_size", "people")
        } == {200}


def test_an_event_on_a_cut_belongs_to_the_band_before_despite_rounding(tmp_path):
    """In doubles, 0.4 − 0.1 is more than 0.3."""
    rows = "born,entry,exit,x,y\n0.1,0.2,0.4,1,1\n0.1,0.4,0.5,0,1\n"
    variables = {"age": {"since": "born", "cut": [0.3]}}
    results = run(tmp_path, rows, **RATES, variables=variables, confounders=["age"])
    assert strata_of(results) == [(1, 0.2), (0, 0), (0, 0), (1, 0.1)]


def test_dates_count_in_the_clocks_own_unit(tmp_path):
    people = cohort(0)
    keys = RATES | {"confounders": ["since_dose"]}
    in_years = {"since_dose": DOSED | {"cut": [0, 2]}}
    by_number = run(tmp_path, rows_of(people), **keys, variables=in_years)
    in_weeks = {"since_dose": DOSED | {"cut": [0, 104], "unit": "weeks"}}
    by_date = run(tmp_path, rows_of(as_dates(people)), **keys, variables=in_weeks)
    assert limits(one(by_date, "pooled")) == pytest.approx(limits(one(by_number, "pooled")))


@pytest.mark.parametrize("cut", [[], [1900, 1901, 2000, 2001]])
def test_the_calendar_is_cut_at_new_year(tmp_path, cut):
    spells = [("1899-12-01", "1901-01-01", 1), ("1999-07-01", "2001-03-01", 1)]
    rows = [("entry", "exit", "y"), *spells]
    keys = RATES | {"exposure": None, "measures": ["rate"], "modifiers": ["year"]}
    keys["person_time"] = keys["person_time"] | {"unit": "days"}
    results = run(tmp_path, rows, **keys, variables={"year": {"calendar": True, "cut": cut}})
    found = results.to_dict()["analyses"][0]["details"]["frequencies"]["groups"][1:]

    def days(first, last):
        return (datetime.date(*last) - datetime.date(*first)).days

    assert [(f["counts"]["person_time"], f["counts"]["cases"]) for f in found] == [
        (31, 0),
        (365, 1),  # 1900 is no leap year, and the case on 1 January belongs to it
        (days((1999, 7, 1), (2000, 1, 1)), 0),
        (366, 0),
        (59, 1),
    ]


def test_an_exposure_that_starts_at_exit_never_started(tmp_path):
    rows = "entry,exit,dose,y\n0,2,2,1\n0,3,1,1\n0,4,NA,0\n0,1,0,0\n"
    exposure = {"variable": "dosed", "exposed": ">=0", "reference": "<0"}
    keys = {"exposure": exposure, "confirm": {"cut_belongs_before": "The dose came later that day"}}
    results = run(tmp_path, rows, **RATES | keys, variables={"dosed": DOSED})
    found = {level: (a["cases"], a["person_time"]) for level, a in arms(results).items()}
    assert found == {"<0": (1, 2 + 1 + 4), ">=0": (1, 2 + 1)}
    assert "1 person (1 case) left follow-up at the very moment" in text_of(results)
    groups = results.to_dict()["analyses"][0]["details"]["follow_up"]["groups"]
    assert [(g["cases"], g["censored"]) for g in groups] == [(1, 1), (1, 1)]
    ever = [row.estimate for row in results.estimates if row.step == "follow_up" and row.exposure]
    assert ever == [3, 2]


def test_without_never_a_missing_origin_makes_the_row_incomplete(tmp_path):
    people = cohort(1)
    variables = {"dosed": {"since": "dose", "cut": [0]}}
    results = run(tmp_path, rows_of(people), **RATES, variables=variables, confounders=["dosed"])
    known = ~np.isnan(people["dose"])
    assert records(results)["incomplete"] == (~known).sum()
    assert sum(arm["cases"] for arm in arms(results).values()) == people["y"][known].sum()


def test_table_one_describes_people_at_entry(tmp_path):
    people = cohort(2)
    variables = {"age": AGE, "years": {"since": "born"}}
    keys = RATES | {"confounders": ["age"], "table_one": ["years"]}
    table = run(tmp_path, rows_of(people), **keys, variables=variables).to_dict()["analyses"][0][
        "table_one"
    ]
    age, unexposed = people["entry"] - people["born"], people["x"] == 0
    bands, years = table["variables"]
    assert table["totals"] == [unexposed.sum(), (~unexposed).sum()]
    assert bands["levels"]["<40"][0]["count"] == (age[unexposed] < 40).sum()
    assert years["numeric"][0]["mean"] == pytest.approx(age[unexposed].mean())


def test_a_count_stands_for_that_many_people(tmp_path):
    people = cohort(3, people=60)
    counts = np.arange(60) % 3
    repeated = {name: np.repeat(values, counts) for name, values in people.items()}
    keys = RATES | {"variables": {"age": AGE}, "confounders": ["age"]}
    keys["models"] = [{"id": "m", "family": "cox"}]
    first = run(tmp_path, rows_of(without_ids(repeated)), **keys)
    data = {"path": "data.csv", "count": "n"}
    second = run(tmp_path, rows_of(people | {"n": counts}), **keys, data=data)
    assert strata_of(first) == strata_of(second)
    cox = [limits(one(results, "model", "m", term="")) for results in (first, second)]
    assert cox[0] == pytest.approx(cox[1])
    followed = [r.to_dict()["analyses"][0]["details"]["follow_up"] for r in (first, second)]
    assert followed[0] == followed[1]


def test_analyses_with_other_time_scales_share_a_plan(tmp_path):
    people = cohort(0)
    people["years"] = people["exit"] - people["entry"]
    people["age0"] = people["entry"] - people["born"]
    variables = {"age": AGE, "aged": AGE | {"since": "-age0"}}
    analyses = [
        {"id": "calendar", "confounders": ["age"]},
        {"id": "plain"},
        {"id": "from_zero", "confounders": ["aged"], "person_time": {"variable": "years"}},
    ]
    results = run(tmp_path, rows_of(people), **RATES, variables=variables, analyses=analyses)
    pooled = [limits(one(results, "pooled", analysis=name)) for name in ("calendar", "from_zero")]
    assert pooled[0] == pytest.approx(pooled[1])
    assert limits(one(results, "crude", analysis="plain")) == pytest.approx(
        limits(one(results, "crude", analysis="calendar"))
    )
