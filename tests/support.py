"""Small plans for tests, and ways to read their results."""

import csv
import html
import io
import os
import re
from pathlib import Path

import pytest
import yaml

import planrunner

ROOT = Path(__file__).parent.parent
PLANS = ROOT / "plans"
DATA = PLANS / "data"

LINE_LIST = {
    "version": 1,
    "title": "A test",
    "data": {"path": "data.csv"},
    "design": "cohort",
    "exposure": {"variable": "x", "exposed": "yes", "reference": "no"},
    "outcome": {"variable": "y", "case": "1"},
    "measures": ["risk_ratio"],
}
GROUPED = {"outcome": {"case_count": "cases", "non_case_count": "others"}, "confounders": ["s"]}


def examples(most):
    """How many a property test tries: all with THOROUGH set, and otherwise a fifth."""
    return most if os.environ.get("THOROUGH") else max(3, most // 5)


def as_csv(rows, **options):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | options).writerows(rows)
    return text.getvalue()


def write_plan(folder, rows=None, name="plan", **keys):
    """A plan, with its data if `rows` (text, bytes or a list) are given. None removes a key."""
    if rows is not None:
        text = rows if isinstance(rows, str | bytes) else as_csv(rows)
        (folder / "data.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    tree = {key: value for key, value in (LINE_LIST | keys).items() if value is not None}
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(tree, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def run(folder, rows=None, **keys):
    return planrunner.run(write_plan(folder, rows, **keys))


def grouped_rows(strata):
    """Each stratum is: exposed cases, exposed non-cases, unexposed cases, unexposed non-cases."""
    rows = [("s", "x", "cases", "others")]
    for name, (a, c, b, d) in enumerate(strata):
        rows += [(f"s{name}", "yes", a, c), (f"s{name}", "no", b, d)]
    return rows


def run_tables(folder, strata, **keys):
    return run(folder, grouped_rows(strata), **GROUPED | keys)


def one(results, step, method=None, **key):
    """The only row that fits."""
    key = {"step": step, "subgroup": ""} | ({"method": method} if method else {}) | key
    (row,) = [r for r in results.estimates if all(getattr(r, k) == v for k, v in key.items())]
    return row


def limits(row):
    return row.estimate, row.lower, row.upper


def records(results):
    return {row.method: row.estimate for row in results.estimates if row.step == "records"}


def same_estimates(first, second, skip=()):
    pairs = [[vars(r) for r in side.estimates if r.step not in skip] for side in (first, second)]
    assert len(pairs[0]) == len(pairs[1])
    for ours, theirs in zip(*pairs, strict=True):
        close = {
            k: pytest.approx(v, rel=1e-8, abs=1e-12)
            for k, v in theirs.items()
            if isinstance(v, float)
        }
        assert ours == theirs | close


def refusal(error_type, folder, rows=None, **keys):
    with pytest.raises(error_type) as caught:
        run(folder, rows, **keys)
    return str(caught.value)


def text_of(results):
    """The words of the HTML report."""
    page = results.to_html().partition("<body")[2].partition(">")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def read_as_large(monkeypatch):
    """Treat every text file as one that is too large to look at twice."""
    from planrunner.data.sources import text_table

    monkeypatch.setattr(text_table, "LARGE_FROM_BYTES", 0)
