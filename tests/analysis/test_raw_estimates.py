"""Disclosure control with `estimates: raw`: what comes out, and what must not."""

import csv
import json
import math
import re

import numpy as np
import pytest
import yaml

import planrunner
from planrunner.combine.disclosure import audit
from tests.analysis.solving import consistent_cases, is_from_raw, tables_near, total
from tests.support import GROUPED, PLANS, one, records, run, run_tables, text_of, write_plan

RAW = {"preset": "opensafely", "estimates": "raw"}
POOLED = {"rules": {"assume": {"effect": "uniform", "reason": "a test"}}}
# Exposed cases and non-cases, then the unexposed's. The first stratum's 3 is hidden.
SIX = [
    (3, 211, 12, 187),
    (31, 143, 17, 168),
    (42, 96, 23, 119),
    (27, 208, 16, 232),
    (38, 151, 21, 174),
    (19, 77, 13, 102),
]


def release_of(results, position=0):
    """Return all that a reader is given: the protected counts, and the released rows."""
    result = results.to_dict()["analyses"][position]
    return result["details"]["disclosure"] | {"rows": result["estimates"]}


def wcgs(folder, **keys):
    tree = yaml.safe_load((PLANS / "wcgs.yaml").read_text(encoding="utf-8")) | keys
    tree["data"]["path"] = str(PLANS / "data" / "wcgs.csv")
    path = folder / "wcgs.yaml"
    path.write_text(yaml.safe_dump(tree, sort_keys=False), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wcgs")
    return planrunner.run(wcgs(folder)), planrunner.run(wcgs(folder, disclosure=RAW))


def test_every_raw_estimate_is_the_unprotected_one_rounded(both):
    plain, protected = both
    unprotected = {tuple(vars(row).values())[:8]: row for row in plain.estimates}
    compared = set()
    for row in protected.estimates:
        if row.lower is not None and row.note != "from the rounded counts":
            truth = unprotected[tuple(vars(row).values())[:8]]
            for name in ("estimate", "lower", "upper"):
                value = getattr(truth, name)
                assert getattr(row, name) in [round(value, places) for places in (1, 2, 3)]
            compared.add((row.analysis, row.step, row.method))
    assert compared >= {
        ("main", "decision", "pool"),
        ("main", "model", "cox"),
        ("main", "model", "logistic"),
        ("normotensive", "decision", "pool"),
    }
    assert one(protected, "decision", analysis="main", adjusted_for="age+smoker").estimate == 2.14


def test_each_hidden_cell_of_the_example_could_hold_other_values(both):
    """Even for a reader who knows all the person-time exactly. The models are not searched."""
    with (PLANS / "data" / "wcgs.csv").open(encoding="utf-8") as file:
        men = list(csv.DictReader(file))
    normal = [man for man in men if float(man["sbp0"]) < 140 and float(man["dbp0"]) < 90]
    for position, analysed in enumerate((men, normal)):
        truth, times = np.zeros((2, 8), int), np.zeros((2, 8))
        for man in analysed:
            band = np.searchsorted([45, 50, 55], float(man["age0"]), side="right")
            cell = int(man["dibpat0"]), 2 * band + (float(man["ncigs0"]) > 0)
            truth[cell] += int(man["chd69"])
            times[cell] += float(man["time169"]) / 365.25
        tables = tables_near(release_of(both[1], position), truth, times, rounds=25)
        assert min(len(set(values)) for values in tables[:, truth <= 7].T) >= 3


def test_table_one_is_given_with_protected_counts(both):
    plain, protected = (r.to_dict()["analyses"][0]["table_one"] for r in both)
    for truth, shown in zip(plain["variables"], protected["variables"], strict=True):
        for level, cells in truth["levels"].items():
            for exact, cell in zip(cells, shown["levels"][level], strict=True):
                assert cell["count"] % 5 == 0 and abs(cell["count"] - exact["count"]) <= 9
        for exact, cell in zip(truth["numeric"], shown["numeric"], strict=True):
            assert (cell["mean"], cell["sd"]) == (round(exact["mean"]), round(exact["sd"]))
    assert [v["variable"] for v in protected["variables"]] == ["age", "smoker", "chol0", "sbp0"]


def test_no_raw_count_is_in_any_file_or_terminal_line(cli, tmp_path):
    """Every count is large and ends in 1, 2 or 3, so none can pass for a rounded one."""
    sizes = iter([1013, 2021, 1122, 2333, 1231, 2442, 1341, 2553, 1452, 2661, 1563, 2771])
    cells = [(s, x, y, next(sizes)) for s in "pqr" for x in ("yes", "no") for y in (1, 0)]
    cells += [("zebra", "yes", 1, 3), ("zebra", "no", 0, 2), ("", "no", 0, 1871)]
    rows = [("s", "x", "y", "t", "w", "n")]
    for s, x, y, n in cells:
        rows += [(s, x, y, 1, 2, n // 2), (s, x, y, 2, 1 + y, n - n // 2)]
    plan = write_plan(
        tmp_path,
        rows,
        data={"path": "data.csv", "count": "n"},
        disclosure=RAW,
        confounders=["s"],
        modifiers=["s"],
        person_time={"variable": "t"},
        table_one=["w"],
        measures=["risk_ratio", "rate_difference"],
        models=[{"id": "cox", "family": "cox"}, {"id": "m", "family": "logistic"}],
    )
    commands = ["check"], ["run", "--format", "html"], ["export", "--to", "opensafely"], ["verify"]
    printed = [cli(command, plan, *options) for command, *options in commands]
    assert [finished.status for finished in printed] == [0] * 4
    texts = [finished.out + finished.err for finished in printed]
    texts += [path.read_text(encoding="utf-8") for path in (tmp_path / "reports").rglob("*.*")]
    text = re.sub(r"base64,[\w+/=]+|[0-9a-f]{64}", "", " ".join(texts))
    numbers = {
        int(n.replace(",", "")) for n in re.findall(r"(?<![\w.#])\d[\d,]{3,5}(?![\w.])", text)
    }
    secrets = {n for *_, n in cells}
    for s, x, y in np.ndindex(4, 3, 3):
        wanted = ([None, *"pqr"][s], [None, "yes", "no"][x], [None, 0, 1][y])
        own = [
            c for c in cells[:-1] if all(w in (None, v) for w, v in zip(wanted, c, strict=False))
        ]
        secrets.add(sum(c[3] for c in own))
    assert 1015 in numbers
    assert not numbers & {n for n in secrets if n % 5}
    assert "zebra" not in text


def rates(folder, cases, times):
    rows = [("s", "x", "cases", "t")]
    rows += [
        (f"s{k}", ("no", "yes")[g], cases[g][k], times[g][k])
        for g, k in np.ndindex(np.shape(cases))
    ]
    keys = {"outcome": {"case_count": "cases"}, "person_time": {"variable": "t"}}
    return run(
        folder, rows, disclosure=RAW, confounders=["s"], measures=["rate_ratio"], **keys | POOLED
    )


def random_tables(count):
    generator = np.random.default_rng(11)
    for strata in np.resize([2, 3, 3, 4], count):
        cases = generator.integers(8, 40, (2, strata))
        cases[0, 0] = generator.integers(1, 8)
        yield cases, generator.integers(20, 200, (2, strata))


def values_left(folder, cases, times):
    release = release_of(rates(folder, cases, times))
    tables = consistent_cases(release, times)
    assert (tables == cases).all(axis=(1, 2)).any()
    decision = next(row for row in release["rows"] if row["step"] == "decision")
    return len(set(tables[:, 0, 0])), is_from_raw(decision)


@pytest.mark.slow
def test_a_search_of_every_table_does_not_find_the_hidden_cell(tmp_path):
    found = [values_left(tmp_path, *table) for table in random_tables(12)]
    assert min(count for count, _ in found) > 1
    assert {is_released for _, is_released in found} == {True, False}


def test_the_search_finds_it_without_the_audit(tmp_path, monkeypatch):
    monkeypatch.setattr(audit.Audit, "admit", lambda *_: True)
    assert 1 in [values_left(tmp_path, *table)[0] for table in random_tables(3)]


def test_a_refusal_does_not_depend_on_the_hidden_cell(tmp_path):
    seen = [rates(tmp_path, [[secret, 21], [14, 33]], [[50, 60], [70, 80]]) for secret in range(8)]
    assert one(seen[0], "decision").note.endswith("a hidden count might be solved from it")
    assert all(results.to_dict() == seen[0].to_dict() for results in seen)


def test_no_stratum_is_lost_from_the_pooled_estimate(tmp_path):
    results = run_tables(tmp_path, SIX, disclosure=RAW, **POOLED)
    top = sum(a * (b + d) / (a + b + c + d) for a, c, b, d in SIX)
    bottom = sum(b * (a + c) / (a + b + c + d) for a, c, b, d in SIX)
    assert one(results, "decision").estimate == round(top / bottom, 2)
    strata = {row.term: row for row in results.estimates if row.step == "stratum"}
    assert "s=s0" not in strata
    assert strata["s=s1"].estimate == round((30 / 175) / (15 / 185), 2)


def test_a_single_table_comes_from_its_rounded_counts_or_not_at_all(tmp_path):
    keys = {"disclosure": RAW, "confounders": []}
    row = one(run_tables(tmp_path, [(13, 41, 9, 62)], **keys), "decision")
    assert (row.estimate, row.note) == (round((15 / 55) / (10 / 70), 2), "from the rounded counts")
    seen = [run_tables(tmp_path, [(secret, 41, 9, 62)], **keys) for secret in (0, 1, 7)]
    assert one(seen[0], "decision").estimate is None
    assert seen[0].to_dict() == seen[1].to_dict() == seen[2].to_dict()
    assert "is withheld, because too few people or events" in text_of(seen[0])


def test_a_model_of_one_table_or_one_stratum_is_withheld(tmp_path):
    models = [{"id": "m", "family": "logistic", "covariates": []}]
    alone = run_tables(tmp_path, [(13, 41, 9, 62)], disclosure=RAW, confounders=[], models=models)
    assert {row.estimate for row in alone.estimates if row.step == "model"} == {None}
    models = [{"id": "m", "family": "logistic", "products": [["x", "s"]]}]
    saturated = run_tables(tmp_path, SIX, disclosure=RAW, models=models)
    assert {row.estimate for row in saturated.estimates if row.step == "model"} == {None}


def people(count=600):
    generator = np.random.default_rng(5)
    rows = [("x", "y", "age", "flag", "kind", "t")]
    for i in range(count):
        kind = "zebra" if i < 4 else "odd" if i < 20 else "ab"[i % 2]
        case = i in (0, 5, 6) or (i >= 20 and generator.random() < 0.3)
        x = "yes" if generator.random() < 0.5 else "no"
        rows.append((x, int(case), 30 + 40 * generator.random(), int(i < 3), kind, 1 + i % 9))
    return rows


def test_rare_values_and_knots_stay_inside(tmp_path):
    model = {"id": "m", "family": "cox", "covariates": ["age", "flag", "kind", "t"]}
    results = run(
        tmp_path,
        people(),
        disclosure=RAW,
        person_time={"variable": "t"},
        table_one=["age", "flag", "kind"],
        models=[model | {"covariates": ["age", "flag", "kind"], "splines": {"age": 3}}],
    )
    notes = {row.term: row.note for row in results.estimates if row.step == "model"}
    assert notes["kind=b"] == "" and one(results, "model", term="kind=b").estimate > 0
    assert "too few people or events have one of the values" in notes["kind=odd"]
    assert "too few people or events have one of the values" in notes["flag"]
    assert "knots" in notes["age"]
    assert "zebra" not in json.dumps(results.to_dict())
    age, flag, _ = results.to_dict()["analyses"][0]["table_one"]["variables"]
    assert all(45 < cell["mean"] < 55 for cell in age["numeric"])
    assert "1" not in flag["levels"] and not any(cell["mean"] for cell in flag["numeric"])


def test_a_total_tells_nothing_of_hidden_cells(tmp_path):
    for hidden in ([1], [7], [2, 3], [7, 7], [7, 7, 7]):
        cases = np.array([[*hidden, 22, 31], [12] * (len(hidden) + 2)])
        groups = release_of(rates(tmp_path, cases, np.full(cases.shape, 50)))["groups"]
        assert groups[0]["cases"] == 20 + 30 == total(cases)[0]
        assert groups[0]["person_time"] == 50 + 50


def test_every_total_is_the_sum_of_the_cells_shown(cli, tmp_path):
    """Rounded by itself, the 148 of these four would be 150, and show that each is 2 over."""
    rows = [("s", "x", "y")]
    for stratum, size in enumerate((22, 32, 42, 52)):
        rows += [(f"s{stratum}", x, y) for x in ("yes", "no") for y in (0, 1)] * size
    plan = write_plan(tmp_path, rows, disclosure=RAW, confounders=["s"])
    assert "280 people shown" in cli("check", plan).out
    results = planrunner.run(plan)
    (analysis,) = results.to_dict()["analyses"]
    assert {(g["cases"], g["non_cases"]) for g in release_of(results)["groups"]} == {(140, 140)}
    assert records(results)["read"] == records(results)["people"] == 560
    assert analysis["table_one"]["totals"] == [280, 280]
    levels = analysis["table_one"]["variables"][0]["levels"].values()
    assert [cells[0]["count"] for cells in levels] == [40, 60, 80, 100]
    assert "the counts that can be shown add up to 280 cases of ‘y = 1’ in 560 people." in text_of(
        results
    )
    error = math.sqrt(2 * (1 / 140 - 1 / 280))
    assert one(results, "crude").upper == round(math.exp(1.959964 * error), 2)


def test_the_totals_of_matched_sets_are_sums_of_the_patterns_shown(tmp_path):
    def results(both):
        pairs = {"both_exposed": both, "case_only": 42, "control_only": 22, "neither_exposed": 52}
        unset = dict.fromkeys(("design", "exposure", "outcome", "measures"))
        return run(tmp_path, data={"pairs": pairs}, disclosure=RAW, **unset)

    groups = release_of(results(7))["groups"]
    assert [(g["cases"], g["non_cases"]) for g in groups] == [(20 + 50, 40 + 50), (40, 20)]
    assert results(0).to_dict() == results(7).to_dict()
    assert one(results(7), "crude").estimate is None
    assert one(results(12), "crude").estimate == round((50 / 70) / (30 / 90), 2)


def test_person_time_does_not_count_the_people(tmp_path):
    def results(count):
        rows = [("x", "y", "t"), *[("yes", 0, 1)] * count]
        rows += [(x, y, 1) for x, y in [("yes", 1), ("no", 1), ("no", 0)] for _ in range(20)]
        keys = {"person_time": {"variable": "t"}, "measures": ["rate_ratio"]}
        return run(tmp_path, rows, disclosure=RAW, **keys)

    assert results(28).to_dict() == results(32).to_dict()
    assert records(results(28))["people"] == 90


def test_pairs_are_one_table_and_varied_sets_are_pooled(tmp_path):
    pairs = {"both_exposed": 3, "case_only": 42, "control_only": 11, "neither_exposed": 50}
    unset = dict.fromkeys(("design", "exposure", "outcome", "measures"))
    row = one(run(tmp_path, data={"pairs": pairs}, disclosure=RAW, **unset), "decision")
    assert (row.estimate, row.note) == (40 / 10, "from the rounded counts")
    few = run(tmp_path, data={"pairs": pairs | {"control_only": 6}}, disclosure=RAW, **unset)
    assert one(few, "decision").estimate is None and "Matched sets by pattern" in text_of(few)

    generator = np.random.default_rng(3)
    rows, top, bottom = [("set", "x", "y")], 0, 0
    for number in range(500):
        case, controls = generator.random() < 0.5, generator.random(1 + number % 4) < 0.3
        rows += [(number, "yes" if case else "no", 1)]
        rows += [(number, "yes" if exposed else "no", 0) for exposed in controls]
        top += case * (~controls).sum() / (len(controls) + 1)
        bottom += (not case) * controls.sum() / (len(controls) + 1)
    keys = {"design": "matched_case_control", "matched_set": "set", "measures": ["odds_ratio"]}
    keys |= {"models": [{"id": "m", "family": "conditional_logistic"}], "disclosure": RAW}
    results = run(tmp_path, rows, rules={"pooling": ["mantel_haenszel"]}, **keys)
    assert one(results, "decision").estimate == round(top / bottom, 2)
    assert math.isclose(one(results, "model").estimate, top / bottom, rel_tol=0.1)


def test_an_analysis_of_no_one_is_reported(tmp_path):
    include = [{"label": "Nobody much", "where": "cases = 3"}]
    results = run_tables(tmp_path, SIX, disclosure=RAW, include=include, modifiers=["s"])
    assert "counts of cases or of non-cases are all hidden" in text_of(results)


def test_the_key_changes_a_fingerprint_only_if_it_is_raw(cli, tmp_path):
    def fingerprint(name, rule):
        plan = write_plan(tmp_path, name=name, disclosure=rule, **GROUPED)
        return re.search(r"[0-9a-f]{64}", cli("lock", plan).out)[0]

    usual = fingerprint("a", "opensafely")
    assert fingerprint("b", RAW | {"estimates": "protected"}) == usual != fingerprint("c", RAW)


def test_a_model_is_audited_on_its_own_table_too(tmp_path):
    """No table shows the stratum with 3 cases, but the model's numbers would give it away."""
    models = [{"id": "m", "family": "logistic", "covariates": ["s"]}]
    results = run_tables(tmp_path, SIX[:2], disclosure=RAW, confounders=[], models=models)
    assert "might be solved" in one(results, "model", term="").note
    wide = run_tables(tmp_path, SIX, disclosure=RAW, confounders=[], models=models)
    truth = run_tables(tmp_path, SIX, confounders=[], models=models)
    exact = one(truth, "model", term="").estimate
    assert one(wide, "model", term="").estimate in (round(exact, 1), round(exact, 2))


def test_a_shorter_follow_up_of_cases_does_not_count_them(tmp_path):
    def groups(secret):
        rows = [("s", "x", "y", "t", "n")]
        for s, x in [("p", "yes"), ("p", "no"), ("q", "yes"), ("q", "no")]:
            cases = secret if (s, x) == ("p", "no") else 20
            rows += [(s, x, 1, 0.5, cases), (s, x, 0, 1, 30)]
        keys = {"person_time": {"variable": "t"}, "data": {"path": "data.csv", "count": "n"}}
        return release_of(run(tmp_path, rows, disclosure=RAW, confounders=["s"], **keys))["groups"]

    assert groups(1) == groups(7)


def test_no_test_from_the_tables_stands_beside_a_models_answer(tmp_path):
    rows = [("s", "x", "cases", "others")]
    rows += [(s, x, 40 + 9 * k, 200) for s in "pq" for k, x in enumerate(("no", "low", "high"))]
    keys = GROUPED | {"confounders": [], "modifiers": ["s"], "disclosure": RAW}
    keys |= {"exposure": {"variable": "x", "exposed": ["low", "high"], "reference": "no"}}
    keys |= {"models": [{"id": "m", "family": "logistic", "covariates": ["s"]}]}
    for answer, is_tested in (("flow", True), ("m", False)):
        page = text_of(run(tmp_path, rows, answer=answer, **keys))
        assert ("Test for trend" in page) == ("equality of the subgroups" in page) == is_tested


def test_a_difference_with_few_cases_keeps_its_score_limits(tmp_path):
    """The counts are round already, so the estimate from them is that of the raw data."""
    strata, keys = [(10, 20, 30, 270), (10, 30, 50, 250)], {"measures": ["risk_difference"]}
    plain = run_tables(tmp_path, strata, **keys)
    released = run_tables(tmp_path, strata, disclosure=RAW, **keys)
    expected, found = (one(side, "stratum", "score", term="s=s0") for side in (plain, released))
    assert (found.lower, found.upper) == pytest.approx((expected.lower, expected.upper), abs=0.005)


def test_no_estimate_of_other_people_stands_beside_a_models_answer(tmp_path):
    def opening(without_age):
        rows = people()
        rows[1 : 1 + without_age] = [(x, y, "", *rest) for x, y, _, *rest in rows[1:]][:without_age]
        models = [{"id": "m", "family": "logistic", "covariates": ["age"]}]
        page = text_of(run(tmp_path, rows, disclosure=RAW, models=models, answer="m"))
        return page.partition("Participants")[0]

    assert "‡" in opening(0) and "leaves out some of the people" not in opening(0)
    assert "‡" not in opening(100) and "leaves out some of the people" in opening(100)


def test_a_standardized_estimate_keeps_the_ages_of_its_standard(tmp_path):
    rows = [("age", "x", "cases", "others")]
    for k, band in enumerate(("45-54", "55-64", "65+")):
        rows += [(band, "yes", 100 + 150 * k, 900), (band, "no", 100, 900)]
    keys = GROUPED | {"confounders": ["age"], "rules": {"standard": "who_2000"}}
    page = text_of(run(tmp_path, rows, disclosure=RAW, **keys))
    assert "Only the ages 45 and over of that standard were used." in page
    assert "over the strata of age (ages 45 and over)" in page
