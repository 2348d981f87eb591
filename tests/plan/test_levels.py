import pytest

from planrunner.plan.levels import natural_order, same_level


@pytest.mark.parametrize(
    ("typed", "level"),
    [
        ("1.0", "1"),
        (" 1.50 ", "1.5"),
        ("010", "010"),
        ("100", "100"),
        ("e\u0301", "é"),
        ("-0", "0"),
    ],
)
def test_spellings_of_one_level(typed, level):
    assert same_level(typed) == level


def test_levels_sort_naturally():
    ordered = ["-2", "-1", "2", "10", "75+", "a", "site 2", "Site 10"]
    assert sorted(set(ordered), key=natural_order) == ordered
