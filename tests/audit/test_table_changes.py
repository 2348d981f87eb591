"""The one comparer of two tables by key, and that of plain JSON."""

import pytest

from planrunner.audit.table_changes import row_changes, table_in, value_changes

HEAD = "analysis,step,method,estimate,p_value,note\n"


def changes(old, new, new_head=HEAD):
    return row_changes(table_in(HEAD + old), table_in(new_head + new))


def test_rows_are_found_by_key_in_any_order():
    rows = ["a,crude,wald,2,0.5,\n", "a,pooled,mh,3,0.5,\n"]
    assert changes("".join(rows), "".join(reversed(rows))) == []


def test_the_outcome_is_part_of_the_key():
    head = "analysis,step,estimate,outcome\n"
    old, new = (table_in(f"{head}a,crude,2,death\na,crude,{n},stroke\n") for n in (3, 4))
    assert list(map(str, row_changes(old, new))) == ["a stroke crude: estimate 3 → 4"]


@pytest.mark.parametrize(
    ("new", "said", "loses_a_number"),
    [
        ("a,crude,wald,2.5,0.5,", "estimate 2 → 2.5", True),
        ("a,crude,wald,2.000001,0.5,", "estimate 2 → 2.000001", True),
        ("a,crude,wald,,0.5,", "estimate 2 → empty", True),
        ("a,crude,wald,inf,0.5,", "estimate 2 → inf", True),
        ("a,crude,wald,nan,0.5,", "estimate 2 → nan", True),
        ("a,crude,wald,2,0.5,sparse", "note empty → sparse", False),
        ("", "row removed", True),
    ],
)
def test_a_change_in_words(new, said, loses_a_number):
    (change,) = changes("a,crude,wald,2,0.5,", new)
    assert (str(change), change.loses_a_number) == (f"a crude wald: {said}", loses_a_number)


def test_last_digits_are_noise_and_more_so_in_a_p_value():
    assert changes("a,crude,wald,2,1e-50,", "a,crude,wald,2.00000001,1.000001e-50,") == []
    assert changes("a,crude,wald,2,1e-50,", "a,crude,wald,2,1e-60,")


def test_a_further_column_or_a_repeated_row_loses_nothing_but_shows():
    (column,) = changes("a,crude,wald,2,,", "a,crude,wald,2,,,0.1", HEAD.strip() + ",se\n")
    (repeat,) = changes("a,crude,wald,2,,", "a,crude,wald,2,,\na,crude,wald,9,,")
    assert column.columns == ("se",) and "(again, row 3): row added" in str(repeat)
    assert not column.loses_a_number and not repeat.loses_a_number


@pytest.mark.parametrize("text", ["", HEAD + "a,crude", "step,step\n1,2", HEAD + "x" * 200_000])
def test_what_is_no_table_is_refused(text):
    with pytest.raises(ValueError):
        table_in(text)


def test_counts_are_exact_and_measurements_are_not():
    old = {"rows": [{"read": 10**9, "mean": 0.1}], "levels": ["a"], "gone": None}
    new = {"rows": [{"read": 10**9 + 1, "mean": 0.1 + 1e-12}], "levels": ["a", "b"]}
    assert list(map(str, value_changes(old, new))) == [
        "rows[0].read: 1000000000 → 1000000001",
        "levels differs",
    ]
