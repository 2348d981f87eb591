"""Doubts on what a row stands for, and the ordinary files that must not meet one."""

import itertools

import numpy as np
import pytest
from scipy import stats

from planrunner import DataError
from planrunner.stats.descriptive import poisson_dispersion
from tests.support import one, records, refusal, run, text_of

CELLS = [("yes", 1, 90), ("yes", 0, 10), ("no", 1, 20), ("no", 0, 80)]


def with_column(name, values, people=60):
    rows = [(("yes", "no")[k % 2], int(k % 3 == 0)) for k in range(people)]
    return [("x", "y", name), *((*row, values(k)) for k, row in enumerate(rows))]


@pytest.mark.parametrize("name", ["n", "Freq", "count", "Anzahl", "people"])
def test_a_table_whose_counts_are_not_named(tmp_path, name):
    rows = [("x", "y", name), *CELLS]
    message = refusal(DataError, tmp_path, rows)
    assert "doubt rows_are_people" in message and f"count: {name}" in message
    mended = run(tmp_path, rows, data={"path": "data.csv", "count": name})
    assert one(mended, "answer", term="").estimate == pytest.approx(0.9 / 0.2)


def test_a_table_with_row_names_and_without_its_empty_cells(tmp_path):
    cells = list(itertools.product(("yes", "no"), (1, 0), "abcdef"))[:-5]
    rows = [("", "x", "y", "site", "Freq"), *((k, *c, 3 + k % 4) for k, c in enumerate(cells, 1))]
    assert "count: Freq" in refusal(DataError, tmp_path, rows)


@pytest.mark.parametrize(
    "rows",
    [
        with_column("n", lambda k: k + 1),
        with_column("count", lambda k: k % 2),
        with_column("frequency", lambda k: ("daily", "weekly")[k % 2]),
        with_column("age", lambda k: 30 + k % 7),
        [(*row, k or "id") for k, row in enumerate(with_column("count", lambda k: 200 + k % 9))],
    ],
    ids=["row number", "yes or no", "words", "an age", "a cell count beside an identifier"],
)
def test_a_line_list_is_no_table(tmp_path, rows):
    assert records(run(tmp_path, rows))["analysed"] == 60


@pytest.mark.parametrize("name", ["id", "PatientID", "subject_no", "USUBJID"])
def test_an_identifier_that_repeats(tmp_path, name):
    message = refusal(DataError, tmp_path, with_column(name, lambda k: f"p{k // 2}"))
    assert "doubt rows_are_people" in message and "60 rows hold 30 different values" in message
    assert f"cluster: {name}" in message and "data.person" in message


@pytest.mark.parametrize(
    ("name", "values", "keys"),
    [
        ("id", lambda k: k // 2, {"sampling": {"cluster": "id"}}),
        ("id", lambda k: k % 30, {"confounders": ["id"]}),
        ("id", lambda k: max(k, 6), {}),
        ("id", lambda k: k if k > 30 else "NA", {}),
        ("id", lambda k: k % 4, {}),
        ("village_id", lambda k: k // 2, {}),
    ],
    ids=["clusters", "strata", "a tenth", "unknown", "four groups", "not a person"],
)
def test_repeats_that_are_no_doubt(tmp_path, name, values, keys):
    assert records(run(tmp_path, with_column(name, values), **keys))["analysed"] == 60


@pytest.mark.parametrize("later", ["left out", "incomplete"])
def test_only_the_analysed_rows_count_as_repeats(tmp_path, later):
    first = with_column("id", lambda k: k)
    rows = [(*first[0], "visit"), *((*row, 1) for row in first[1:])]
    rows += [(x, y if later == "left out" else "", person, 2) for x, y, person in first[1:]]
    rule = {"label": "First visit", "where": "visit = 1"} if later == "left out" else None
    assert records(run(tmp_path, rows, include=rule))["analysed"] == 60


@pytest.mark.parametrize("name", ["fweight", "n_underweight"])
def test_a_count_whose_name_only_holds_the_word_weight(tmp_path, name):
    results = run(tmp_path, [("x", "y", name), *CELLS], data={"path": "data.csv", "count": name})
    assert one(results, "answer", term="").estimate == pytest.approx(4.5)


RATES = {
    "outcome": {"case_count": "cases"},
    "person_time": {"variable": "years"},
    "measures": ["rate_ratio"],
}


def areas(counts):
    rows = ((x, count, 1000) for x in ("yes", "no") for count in counts)
    return [("x", "cases", "years"), *rows]


def test_rows_that_vary_more_than_poisson_counts(tmp_path):
    # About a mean of 100, each group has a chi-square of 6 × 30² / 100 = 54 on 5 df.
    rows = areas([70, 130] * 3)
    message = refusal(DataError, tmp_path, rows, **RATES)
    assert "doubt rows_are_cells" in message
    assert "10.8 times as much, on 10 degrees of freedom" in message
    modelled = run(tmp_path, rows, **RATES, models={"id": "m", "family": "poisson"}, answer="m")
    assert "The rows vary 10.8 times as much as Poisson counts" in str(modelled)
    # The tables' limits are exp(±1.96 × √(2/600)), and must not pass for a check on the model.
    assert "0.89 to 1.12" not in text_of(modelled).partition("Counts, and")[0]
    assert "0.89 to 1.12" in text_of(modelled)


@pytest.mark.parametrize("counts", [[90, 110] * 3, [70, 130] * 2], ids=["Poisson", "6 df"])
def test_rows_that_show_no_more_than_chance(tmp_path, counts):
    assert one(run(tmp_path, areas(counts), **RATES), "answer", term="").estimate == 1


def dispersion_of(cases, time):
    rate = cases.sum() / time.sum()
    sums = cases.sum(), time.sum(), len(time), time @ (cases / time - rate) ** 2, (1 / time).sum()
    return poisson_dispersion(*(np.array([value], float) for value in sums))


def test_dispersion_is_pearsons_test_where_rows_are_alike():
    cases = np.array([12, 30, 18, 25, 9, 26])
    found = dispersion_of(cases, np.full(6, 50.0))
    assert found.p_value == pytest.approx(stats.chisquare(cases).pvalue)


def test_one_case_in_a_tiny_row_is_no_dispersion():
    cases, time = np.array([50] * 12 + [1]), np.array([1000.0] * 12 + [0.4])
    assert stats.chisquare(cases, cases.sum() * time / time.sum()).pvalue < 1e-5
    assert dispersion_of(cases, time).p_value > 0.001


def test_records_that_a_cluster_ties_to_a_person_are_not_called_people_unawares(tmp_path):
    keys = {"rows": with_column("id", lambda k: k // 2), "sampling": {"cluster": "id"}}
    assert "the data hold 30 different people" in text_of(run(tmp_path, **keys))
    villages = {
        "rows": with_column("village", lambda k: k // 2),
        "sampling": {"cluster": "village"},
    }
    assert "different people" not in text_of(run(tmp_path, **villages))
