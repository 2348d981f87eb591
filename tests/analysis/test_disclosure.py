"""An attacker who knows the method tries every value that a hidden cell could have."""

import pytest

from tests.support import GROUPED, as_csv, one, records, run, run_tables, text_of, write_plan

KEYS = {
    "disclosure": "opensafely",
    "confounders": ["a", "b"],
    "modifiers": ["a"],
    "measures": ["risk_ratio", "odds_ratio", "rate_difference"],
    "person_time": {"variable": "t"},
    "table_one": ["t"],
    "rules": {"intervals": ["exact"]},
    "models": [
        {"id": "m", "family": "logistic", "products": [["x", "a"]]},
        {"id": "cox", "family": "cox"},
    ],
}


def frequencies(secret, visible=21):
    counts = iter([secret, visible, 33, 48, 19, 52, 27, 61, 44, 38, 12, 70, 29, 31, 16, 57])
    rows = [
        (a, b, x, y, 1, next(counts))
        for a in "pq"
        for b in "uv"
        for x in ("yes", "no")
        for y in (1, 0)
    ]
    return [*rows, ("zebra", "u", "yes", 1, 1, secret), ("p", "", "no", 0, 1, secret)]


def everything_seen(cli, folder, plan):
    printed = [
        cli(command, plan, *options)
        for command, *options in (
            ["check"],
            ["run", "--format", "html"],
            ["protocol", "--format", "html"],
            ["lock"],
        )
    ]
    assert [finished.status for finished in printed] == [0] * 4
    files = {
        path.name: path.read_bytes()
        for path in (*(folder / "reports").rglob("*.*"), plan.with_suffix(".lock"))
    }
    plan.with_suffix(".lock").unlink()
    return printed, files


@pytest.mark.slow
@pytest.mark.parametrize("form", ["line list", "typed in"])
def test_every_output_is_the_same_whatever_a_hidden_cell_holds(cli, tmp_path, form):
    """So no total, one-confounder table, estimate, limit or hash can tell the values apart."""
    seen = []
    for secret, visible in [(0, 21), (1, 18), (2, 22), (3, 21), (4, 19), (5, 20), (6, 21), (7, 21)]:
        rows = frequencies(secret, visible)
        if form == "line list":
            plan = write_plan(
                tmp_path,
                [tuple("abxyt"), *(row[:5] for row in rows for _ in range(row[5]))],
                **KEYS,
            )
        else:
            plan = write_plan(
                tmp_path,
                data={
                    "inline": as_csv([tuple("abxytn"), *(r for r in rows if r[5])]),
                    "count": "n",
                },
                **KEYS,
            )
        seen.append(everything_seen(cli, tmp_path, plan))
    assert all(outputs == seen[0] for outputs in seen)
    assert not any(b"zebra" in content for content in seen[0][1].values())


def test_the_attack_succeeds_without_protection(tmp_path):
    """The same search, on an unprotected estimate, finds the cell: the test above has teeth."""
    published = one(run_tables(tmp_path, [(3, 21, 33, 48)]), "crude").estimate
    assert [n for n in range(8) if (n / (n + 21)) / (33 / 81) == pytest.approx(published)] == [3]


def test_counts_are_rounded_and_totals_recomputed(tmp_path):
    results = run_tables(tmp_path, [(8, 12, 13, 27), (7, 40, 22, 50)], disclosure="opensafely")
    table = results.to_dict()["analyses"][0]["details"]["disclosure"]["table"]["rows"]
    assert [(row["counts"], row["total"], row["used"]) for row in table] == [
        ([15, 25], 40, True),
        ([10, 10], 20, True),
        ([20, 50], 70, False),
        ([None, 40], 40, False),
    ]
    assert one(results, "decision").estimate == pytest.approx((10 / 20) / (15 / 40))
    assert records(results)["people"] == 60
    assert "which show 110 people, are left out of every estimate" in text_of(results)
    assert one(results, "confounding").estimate is None and records(results)["withheld"] == 110


def test_pairs_are_protected_by_their_pattern(tmp_path):
    def results(control_only):
        pairs = {
            "both_exposed": 3,
            "case_only": 42,
            "control_only": control_only,
            "neither_exposed": 50,
        }
        return run(
            tmp_path,
            data={"pairs": pairs},
            disclosure="opensafely",
            design=None,
            exposure=None,
            outcome=None,
            measures=None,
        )

    assert one(results(11), "decision").estimate == pytest.approx(40 / 10)
    assert one(results(7), "decision").estimate is None
    assert results(7).to_dict() == results(1).to_dict()


def test_a_protected_plan_is_not_exported(cli, tmp_path):
    assert (
        cli("export", write_plan(tmp_path, disclosure="opensafely", **GROUPED), "--to", "r").status
        == 2
    )


@pytest.mark.parametrize(
    ("standard", "rare"),
    [
        ({"name": "who_2000", "variable": "s"}, "65-69"),
        ({"name": "own", "weights": {"20-39": 1, "40-59": 2, "70-79": 3, "rare": 1}}, "RARE"),
    ],
)
def test_a_standard_names_no_hidden_level(tmp_path, standard, rare):
    rows = [("s", "x", "cases", "others")]
    rows += [(s, x, 20, 30) for s in ("20-39", "40-59", "70-79") for x in ("yes", "no")]
    keys = GROUPED | {"disclosure": "opensafely", "rules": {"standard": standard}}
    without = run(tmp_path, rows, **keys).to_dict()
    assert run(tmp_path, [*rows, (rare, "yes", 1, 0)], **keys).to_dict() == without
