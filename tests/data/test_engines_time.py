"""DuckDB, PostgreSQL and Spark split follow-up alike, and refuse the same faults in it."""

import datetime
from itertools import product

import numpy as np
import polars as pl
import pytest

import planrunner
from planrunner import DataError
from planrunner.data.counts_digest import counts_digest
from planrunner.data.reduce import reduce_data
from planrunner.plan.loading import read_plan
from tests.data.test_engines import sources
from tests.support import as_csv, one, records, refusal, same_estimates, write_plan
from tests.time.support import EPOCH, RATES, cohort, split_by_hand
from tests.time.test_anniversaries import at_a_time, from_birthday_to_birthday

pytestmark = pytest.mark.engines

MOMENTS = ("born", "entry", "exit", "dose")
DOSED = {"variable": "dosed", "exposed": ["0-<1", ">=1"], "reference": "<0"}
SMR = {
    "measures": ["smr"],
    "reference_rates": {"path": "rates.csv", "rate": "r", "per": 1000, "by": ["age", "year", "s"]},
}
EITHER_SCALE = pytest.mark.parametrize(("seed", "in_dates"), [(0, False), (1, True)])


def frame_of(columns, in_dates=False):
    """As dates, a year has 365.25 days, so that many rows end on or next to 1 January."""

    def date(year):
        return year and EPOCH + datetime.timedelta(days=round((year - 1970) * 365.25))

    frame = pl.DataFrame(columns | {"z": columns["z"] + 5}).fill_nan(None)  # so that none is -0
    if not in_dates:
        return frame
    return frame.with_columns(pl.Series(name, map(date, frame[name])) for name in MOMENTS)


def clocks(in_dates):
    year = {"calendar": True} if in_dates else {"since": "0"}
    return {
        "age": {"since": "born"},
        "band": {"from": "age", "cut": [45, 60]},
        "year": year,
        "period": year | {"cut": [1996, 2000, 2004]},
        "dosed": {"since": "dose", "never": True, "cut": [0, 1]},
        "after_dose": {"since": "dose", "cut": [0, 2]},
    }


def write_rates(folder, ages=(0, 42.5, 55, 70)):
    cells = product(ages, (1985, 2000, 2008), (0, 1))
    rows = [(age, year, s, age + year - 1980 + 9 * s) for age, year, s in cells]
    (folder / "rates.csv").write_text(as_csv([("age", "year", "s", "r"), *rows]))


def agreed(folder, frame, extra=None, **keys):
    """DuckDB's results, once the others have given the same from the same counts."""
    plan, *remote = (
        write_plan(folder, name=f"plan{k}", data=data | (extra or {}), **RATES | keys)
        for k, data in enumerate(sources(folder, frame))
    )
    local = planrunner.run(plan)
    counts = counts_digest(reduce_data(read_plan(plan)).analyses)
    for results in map(planrunner.run, remote):
        same_estimates(results, local)
        assert results.to_dict()["provenance"]["data_sha256"] == counts
    return local


def cox(**keys):
    return {"id": "m", "family": "cox", **keys}


@EITHER_SCALE
def test_several_clocks_and_cox_pieces(tmp_path, seed, in_dates):
    people = cohort(seed)
    models = [
        cox(covariates=["z", "period"], origin="born"),
        {"id": "p", "family": "poisson", "covariates": ["after_dose"]},
    ]
    results = agreed(
        tmp_path,
        frame_of(people, in_dates),
        variables=clocks(in_dates),
        exposure=DOSED,
        confounders=["band", "period"],
        measures=["rate_ratio", "rate"],
        table_one=["age"],
        models=models,
    )
    rate = people["y"].sum() / (people["exit"] - people["entry"]).sum()
    found = one(results, "frequency", "crude", exposure="", term="")
    assert found.estimate == pytest.approx(rate, rel=1e-3 if in_dates else 1e-12)


def test_the_calendar_in_single_years(tmp_path):
    frame = frame_of(cohort(2), in_dates=True)
    results = agreed(tmp_path, frame, variables=clocks(True), confounders=["year", "band"])
    assert any(row.term == "year=2000" for row in results.estimates)


@EITHER_SCALE
def test_outside_rates(tmp_path, seed, in_dates):
    write_rates(tmp_path)
    people = cohort(seed)
    keys = SMR | {"variables": clocks(in_dates), "modifiers": ["dosed"]}
    results = agreed(tmp_path, frame_of(people, in_dates), **keys)
    assert one(results, "frequency", "observed", exposure="").estimate == people["y"].sum()


@pytest.mark.parametrize(("in_dates", "has_repeats"), [(True, False), (False, True)])
def test_several_rows_for_a_person(tmp_path, in_dates, has_repeats):
    people = cohort(3)
    pieces = split_by_hand(people, spell=(people["entry"], [2, 5]))
    if has_repeats:
        pieces["y"] = np.random.default_rng(3).integers(0, 2, len(pieces["y"]))
    results = agreed(
        tmp_path,
        frame_of(pieces, in_dates),
        {"person": "id"},
        variables=clocks(in_dates),
        confounders=["band"],
        models=[cox(covariates=["z", "dosed"])],
    )
    assert records(results)["people"] == len(people["id"])
    assert results.to_dict()["analyses"][0]["clustered_by"] == ("id" if has_repeats else None)


@EITHER_SCALE
def test_competing_events_and_risks_at_a_time(tmp_path, seed, in_dates):
    models = [{"id": f, "family": f, "covariates": ["z"]} for f in ("fine_gray", "propensity")]
    results = agreed(
        tmp_path,
        frame_of(cohort(seed), in_dates),
        outcome={"variable": "end", "case": "ill", "competing": ["dead"]},
        person_time=RATES["person_time"] | {"risk_at": 4},
        confounders=["s"],
        measures=["risk_ratio", "risk"],
        models=[*models, cox()],
    )
    assert one(results, "model", "fine_gray", term="").estimate > 0


def test_rows_of_one_person_that_overlap(tmp_path):
    people = cohort(4, 30)
    people["id"][1], people["entry"][1] = 0, people["entry"][0]
    people["exit"][1] = people["exit"][0] + 1
    for data in sources(tmp_path, frame_of(people, in_dates=True)):
        assert "overlap" in refusal(DataError, tmp_path, data=data | {"person": "id"}, **RATES)


def test_an_exit_before_entry(tmp_path):
    people = cohort(4, 30)
    people["exit"][7] = people["entry"][7] - 3
    keys = RATES | {"variables": clocks(True), "confounders": ["year"]}
    for data in sources(tmp_path, frame_of(people, in_dates=True)):
        assert "is negative" in refusal(DataError, tmp_path, data=data, **keys)


def test_follow_up_that_the_rates_do_not_cover(tmp_path):
    write_rates(tmp_path, ages=(50, 60))
    keys = RATES | SMR | {"variables": clocks(False)}
    for data in sources(tmp_path, frame_of(cohort(5, 30))):
        assert "'age' below 50" in refusal(DataError, tmp_path, data=data, **keys)


def test_birthdays_and_anniversaries(tmp_path):
    header, *rows = from_birthday_to_birthday(1987)
    frame = pl.DataFrame(rows, schema=header, orient="row")
    variables = {"age": {"since": "born", "cut": [18, 21]}, "year": {"calendar": True}}
    results = agreed(tmp_path, frame, variables=variables, confounders=["year", "age"])
    assert all("18-<21" in row.term for row in results.estimates if "age=" in row.term)
    frame = frame.filter(pl.col("born") != datetime.date(1988, 2, 29))
    risk = one(agreed(tmp_path, frame, **at_a_time(3)), "frequency", "crude", exposure="x=0")
    assert risk.estimate == pytest.approx(frame.filter(x=0)["y"].mean())


def test_every_engine_raises_the_same_doubts(tmp_path):
    write_rates(tmp_path)
    frame = frame_of(cohort(5, 30), in_dates=True).with_columns(
        pl.col("dose").fill_null(datetime.date(1800, 1, 1)),
        s=pl.col("s") * 2,
    )
    frame[3, "exit"] = datetime.date(9999, 12, 31)
    keys = RATES | SMR | {"variables": clocks(True), "exposure": DOSED}
    for data in sources(tmp_path, frame):
        text = refusal(DataError, tmp_path, data=data, **keys)
        assert "'exit' is 9999-12-31" in text and "'dose' is 1800-01-01" in text
        assert "'s' is 2" in text


def test_every_engine_sees_placeholders(tmp_path):
    frame = frame_of(cohort(5, 30), in_dates=True)
    frame = frame.with_columns(pl.col("dose").fill_null(datetime.date(1960, 1, 1)))
    frame[3, "exit"] = datetime.date(2099, 12, 31)
    for data in sources(tmp_path, frame):
        keys = RATES | {"data": data, "variables": clocks(True), "exposure": DOSED}
        text = refusal(DataError, tmp_path, **keys)
        assert "'exit' is 2099-12-31" in text and "'dose' is 1960-01-01" in text


def test_every_engine_sees_codes_and_gaps_in_clusters(tmp_path):
    row = np.arange(60)
    spells = {"id": row // 3, "entry": row % 3 * 10, "exit": row % 3 * 10 + 9, "x": row % 2}
    frame = pl.DataFrame(spells | {"y": row % 5 // 4})
    frame[2, "exit"] = 9999
    time = RATES["person_time"] | {"unit": "days"}
    keys = RATES | {"person_time": time, "sampling": {"cluster": "id"}}
    for data in sources(tmp_path, frame):
        text = refusal(DataError, tmp_path, data=data, **keys)
        assert "'exit' is 9999" in text and "gaps_between_spells" in text
