"""Risks at a time under a sampling design. risks_at_a_time.R makes the expected values."""

import csv
from xml.etree import ElementTree

import pytest

from tests.report.reading import analyses_of, figures
from tests.sampling.support import FOLDER, PEOPLE, TWO_ARMS, survey, villages
from tests.support import one, text_of

KEY = ("analysis", "exposure", "measure", "adjusted_for", "step", "method", "term")
NUMBERS = ("estimate", "lower", "upper", "statistic", "p_value")
MEASURES = ["risk_ratio", "risk_difference", "risk"]


def by_key(results):
    return {tuple(getattr(r, name) for name in KEY): r for r in results.estimates if not r.subgroup}


def test_every_step_of_the_flow_against_r(tmp_path):
    people = [p | {"end": 1 if p["y"] == "1" else 2 * (float(p["u"] or 0) > 1)} for p in PEOPLE]
    mine = {"name": "mine", "weights": {"young": 5, "middle": 3, "old": 2}}
    results = survey(
        tmp_path,
        people,
        include={"label": "Adults", "where": "adult = 1"},
        outcome={"variable": "end", "case": 1, "competing": 2},
        person_time={"variable": "t", "risk_at": 4},
        measures=MEASURES,
        analyses=[
            {
                "id": "by_age",
                "confounders": ["age"],
                "rules": {"standard": ["exposed", "total", mine]},
            },
            {"id": "by_sex", "modifiers": ["sex"]},
        ],
    )
    rows = by_key(results)
    with (FOLDER / "risks_at_a_time.csv").open(encoding="utf-8") as file:
        expected = list(csv.DictReader(file))
    assert len(expected) == 15
    for due in expected:
        key = tuple(due[name] for name in KEY)
        for name in filter(due.get, NUMBERS):
            assert getattr(rows[key], name) == pytest.approx(float(due[name]), rel=1e-7), (
                key,
                name,
            )


@pytest.mark.parametrize("arms", [(3, 7), (16, 16)], ids=["few clusters", "many clusters"])
def test_without_censoring_they_are_plain_weighted_risks(tmp_path, arms):
    people = [
        p | {"w": 1 + k % 5, "t": min(p["t"], 4) if p["y"] else 5}
        for k, p in enumerate(villages(arms))
    ]
    plan = {
        "sampling": {"cluster": "village", "weight": "w"},
        "exposure": TWO_ARMS,
        "confounders": ["age"],
        "measures": MEASURES,
        "rules": {"standard": ["exposed", "total"]},
    }
    plain = by_key(survey(tmp_path, people, **plan))
    timed = by_key(survey(tmp_path, people, person_time={"variable": "t", "risk_at": 5}, **plan))
    steps = {
        "crude",
        "stratum",
        "pooled",
        "standardized",
        "small_sample",
        "homogeneity",
        "decision",
    }
    compared = [key for key in plain if key[4] in steps]
    assert len(compared) >= 16
    for key in compared:
        numbers, due = ([getattr(rows[key], name) for name in NUMBERS] for rows in (timed, plain))
        assert numbers == pytest.approx(due), key


def test_a_stratum_that_was_not_followed_so_long_is_left_out_and_named(tmp_path):
    def is_cut_short(person):
        return person["age"] == "old" and person["x"] == "1"

    people = [p | {"t": 1 if p["y"] == "1" else 2} if is_cut_short(p) else p for p in PEOPLE]
    plan = {
        "confounders": ["age"],
        "person_time": {"variable": "t", "risk_at": 4},
        "rules": {"standard": ["total"]},
    }
    rows = by_key(survey(tmp_path, people, **plan))
    younger = by_key(
        survey(tmp_path, people, include={"label": "Younger", "where": "age <> 'old'"}, **plan)
    )

    def key(step, method, term="", level="x=1"):
        return "primary", level, "risk_ratio", "age", step, method, term

    for whole, part in [
        (key("pooled", "mantel_haenszel"), key("pooled", "mantel_haenszel")),
        (key("standardized", "total", "overlap"), key("standardized", "total")),
    ]:
        for name in ("estimate", "lower", "upper"):
            assert getattr(rows[whole], name) == pytest.approx(getattr(younger[part], name))
    for lacking in (key("stratum", "wald", "age=old"), key("standardized", "total")):
        assert rows[lacking].estimate is None
        assert "follow" in rows[lacking].note
    # The other exposed level has every stratum, and its standard still counts those of this one.
    as_followed = by_key(survey(tmp_path, PEOPLE, **plan))
    other = key("standardized", "total", level="x=2")
    assert rows[other].upper == pytest.approx(as_followed[other].upper)


def test_censoring_is_not_charged_to_the_design_nor_credited_to_greenwood(tmp_path):
    people = [p | {"w": 7} for p in PEOPLE]
    plan = {"exposure": None, "measures": ["risk"], "person_time": {"variable": "t", "risk_at": 8}}
    results = survey(tmp_path, people, sampling={"weight": "w"}, **plan)
    # Equal weights without clusters are a simple random sample, however many are lost.
    assert one(results, "sampling", "design_effect").estimate == pytest.approx(1)
    assert "Greenwood" not in text_of(results)


@pytest.mark.parametrize("sampling", [{"weight": "w"}, None], ids=["sampled", "plain"])
def test_no_fraction_follows_where_only_a_stratum_has_a_risk(tmp_path, sampling):
    """The exposed of one stratum end with a case. The last of all the exposed is lost."""
    exposed = [("a", 0, 1), ("a", 1, 2), ("a", 1, 3), ("b", 1, 1), ("b", 0, 4)]
    unexposed = [(c, int(k < 6), 2 if k < 6 else 9) for c in "ab" for k in range(20)]
    people = [
        {"x": x, "c": c, "y": y, "t": t, "w": 2}
        for x, group in ((1, exposed), (0, unexposed))
        for c, y, t in group
    ]
    plan = {"exposure": TWO_ARMS, "confounders": ["c"], "measures": ["risk_ratio"]}
    time = {"variable": "t", "risk_at": 5}
    results = survey(tmp_path, people, sampling=sampling, person_time=time, **plan)
    assert one(results, "decision").estimate == pytest.approx(1 / 0.3)
    fraction = one(results, "impact", "population_attributable_fraction")
    assert fraction.estimate is None and "follow-up ends before" in fraction.note


def test_every_bar_of_a_curve_ends_below_the_highest_tick(tmp_path):
    """With three clusters in an arm, the upper limits are over twice the risks."""
    people = [p | {"t": 6, "y": 0} if p["t"] > 6 else p for p in villages((3, 7))]
    plan = {"exposure": TWO_ARMS, "person_time": {"variable": "t", "risk_at": 4}}
    results = survey(tmp_path, people, sampling={"cluster": "village"}, **plan)
    (figure,) = (each for each in figures(analyses_of(results)) if each.name == "survival")
    lines = ElementTree.fromstring(figure.drawings[0]).findall(".//{*}polyline")

    def top(width):
        drawn = (line.get("points") for line in lines if line.get("stroke-width") == width)
        return min(float(point.split(",")[1]) for points in drawn for point in points.split())

    grid, bars = top("0.5"), top("0.8")
    assert grid < bars  # heights are counted downwards
