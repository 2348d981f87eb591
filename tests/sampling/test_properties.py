import collections
import math
import random

import pytest

from tests.sampling.support import FULL, PEOPLE, everything, survey

NUMBERS = ("estimate", "lower", "upper", "statistic", "p_value")


def numbers(results):
    rows = (row for row in results.estimates if row.step != "records")
    rows = (row for row in rows if row.method != "weighted_size" and row.term != "rows")
    cells = {(*list(vars(row).values())[:8], n): getattr(row, n) for row in rows for n in NUMBERS}
    return {key: value for key, value in cells.items() if value is not None}


def tables(results):
    return [analysis["table_one"] for analysis in results.to_dict()["analyses"]]


@pytest.mark.parametrize("sampling", [FULL, {"weight": "w"}], ids=["clusters", "people"])
@pytest.mark.slow
def test_the_scale_of_the_weights_and_the_order_of_rows_change_nothing(tmp_path, sampling):
    plan = everything(sampling)
    first = survey(tmp_path, **plan)
    shuffled = survey(tmp_path, random.Random(1).sample(PEOPLE, len(PEOPLE)), **plan)
    assert numbers(shuffled) == pytest.approx(numbers(first), rel=1e-9)
    for scale in (1e-7, 12345.678):
        scaled = survey(tmp_path, [p | {"w": float(p["w"]) * scale} for p in PEOPLE], **plan)
        assert numbers(scaled) == pytest.approx(numbers(first), rel=1e-6)
        for old, new in zip(*(tables(r)[0]["variables"] for r in (first, scaled)), strict=True):
            assert new["standardized_differences"] == pytest.approx(old["standardized_differences"])
            assert [c["quartiles"] for c in new["numeric"]] == [
                c["quartiles"] for c in old["numeric"]
            ]


def test_counts_for_each_cluster_give_what_its_people_do(tmp_path):
    counts = collections.defaultdict(collections.Counter)
    for p in PEOPLE:
        counts[p["region"], p["psu"], p["x"], p["age"]].update(y=int(p["y"]), n=1, t=int(p["t"]))
    groups = [
        dict(zip(("region", "psu", "x", "age"), k, strict=True)) | c for k, c in counts.items()
    ]
    plan = {
        "sampling": {"strata": "region", "cluster": "psu"},
        "confounders": ["age"],
        "person_time": {"variable": "t"},
        "confirm": {"follow_up_is_equal": "The times are made up, apart from the outcome."},
        "measures": ["risk_ratio", "rate_difference", "rate"],
        "models": [{"id": family, "family": family} for family in ("logistic", "poisson")],
    }
    grouped = survey(tmp_path, groups, outcome={"case_count": "y", "total_count": "n"}, **plan)
    # Only rows of people have a follow-up of their own to describe.
    of_people = {k: v for k, v in numbers(survey(tmp_path, **plan)).items() if "follow_up" not in k}
    assert numbers(grouped) == pytest.approx(of_people, rel=1e-7)


def test_a_weight_of_zero_leaves_a_row_out_as_include_would(tmp_path):
    zeroed = [p if p["adult"] == "1" else p | {"w": 0, "x": "odd"} for p in PEOPLE]
    by_rule = survey(tmp_path, include={"label": "Adults", "where": "adult = 1"})
    by_weight = survey(tmp_path, zeroed)
    assert numbers(by_weight) == pytest.approx(numbers(by_rule))
    (left_out,) = by_weight.to_dict()["analyses"][0]["rows"]["exclusions"]
    assert left_out["failed"] == sum(p["adult"] == "0" for p in PEOPLE)


def test_table_one_has_unweighted_counts_beside_weighted_values(tmp_path):
    results = survey(tmp_path, confounders=["sex"], table_one=["t"], medians=["v"])
    sex, time, value = tables(results)[0]["variables"]
    own = [p for p in PEOPLE if p["x"] == "0"]
    whole = sum(float(p["w"]) for p in own)
    women = [float(p["w"]) for p in own if p["sex"] == "f"]
    assert sex["levels"]["f"][0]["count"] == len(women)
    assert sex["levels"]["f"][0]["share"] == pytest.approx(sum(women) / whole)
    mean = sum(float(p["w"]) * int(p["t"]) for p in own) / whole
    spread = sum(float(p["w"]) * (int(p["t"]) - mean) ** 2 for p in own) / whole
    assert time["numeric"][0]["mean"] == pytest.approx(mean)
    assert time["numeric"][0]["sd"] == pytest.approx(math.sqrt(spread * len(own) / (len(own) - 1)))
    median = value["numeric"][0]["quartiles"][1]
    below, up_to = (
        sum(float(p["w"]) for p in own if float(p["v"]) < median + step) for step in (0, 0.01)
    )
    assert below < whole / 2 <= up_to


def test_a_case_control_sample_standardizes_by_its_weighted_controls(tmp_path):
    plan = {"design": "case_control", "measures": ["odds_ratio"], "confounders": ["age"]}
    results = survey(tmp_path, rules={"standard": ["exposed", "unexposed", "total"]}, **plan)
    cell = collections.Counter()
    for p in PEOPLE:
        cell[p["age"], p["x"], p["y"]] += float(p["w"])
    for standard, levels in {"exposed": "1", "unexposed": "0", "total": "012"}.items():
        one, zero = (
            sum(
                sum(cell[age, level, "0"] for level in levels)
                * cell[age, x, "1"]
                / cell[age, x, "0"]
                for age in ("young", "middle", "old")
            )
            for x in "10"
        )
        key = ("x=1", "standardized", standard)
        (row,) = (r for r in results.estimates if (r.exposure, r.step, r.method) == key)
        assert row.lower < row.estimate == pytest.approx(one / zero)
