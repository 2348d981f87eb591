"""The differences between two sets of results, in words."""

import csv
import io
import math
from collections.abc import Iterable
from typing import Any

from planrunner.audit.answer_changes import headline_changes
from planrunner.audit.findings import shortened
from planrunner.core.record import RunRecord
from planrunner.stored.estimates_file import COLUMNS, KEY_COLUMNS, rows_of, to_csv

_NOISE = 1e-7
_P_NOISE = 1e-5

Cells = dict[tuple[str, ...], list[str]]


def is_noise(old: float, new: float, name: str = "") -> bool:
    """Whether two numbers differ by no more than another machine's arithmetic could."""
    floor = {"statistic": 1e-7, "p_value": 1e-300}.get(name, 1e-14)
    return math.isclose(old, new, rel_tol=_P_NOISE if name == "p_value" else _NOISE, abs_tol=floor)


def cells_of(text: str) -> Cells:
    """The values of an `estimates.csv` by their key. A repeated key gets one of its own."""
    cells: Cells = {}
    for line, row in enumerate(csv.reader(io.StringIO(text, newline=None)), 1):
        key = tuple(row[:KEY_COLUMNS])
        if row:
            cells[(*key, f"(again, line {line})") if key in cells else key] = row[KEY_COLUMNS:]
    return cells


def cells_of_record(record: RunRecord) -> Cells:
    """The values of the `estimates.csv` that a record gives."""
    return cells_of(to_csv(rows_of(record)))


def _differs(old: str, new: str, column: str) -> bool:
    try:
        return not is_noise(float(old), float(new), column)
    except ValueError:
        return old != new


def _change(old: str, new: str) -> str:
    """Five digits, or all where those do not show it."""
    try:
        short = [f"{float(text):.5g}" for text in (old, new)]
    except ValueError:
        short = [old or "empty", new or "empty"]
    return " → ".join(short if short[0] != short[1] else (old, new))


def change_of(old: object, new: object) -> str:
    """`1.2346 → 2`, of two values of a record."""
    return _change(*("" if value is None else str(value) for value in (old, new)))


def row_changes(old: Cells, new: Cells, strictly: bool) -> list[str]:
    """Each row that differs. Unless `strictly`, notes and added rows do not count."""
    found = []
    for key in {**old, **new}:
        name = " ".join(filter(None, key))
        if key not in new or key not in old:
            if strictly or key in old:
                found.append(f"{name}: row {'added' if key in new else 'removed'}")
        elif len(old[key]) != len(new[key]) and strictly:
            found.append(f"{name}: the number of cells changed")
        elif changed := [
            f"{column} {_change(before, after)}"
            for column, before, after in zip(
                COLUMNS[KEY_COLUMNS:], old[key], new[key], strict=False
            )
            if _differs(before, after, column) and (strictly or column != "note")
        ]:
            found.append(f"{name}: {', '.join(changed)}")
    return found


def _comparable(record: RunRecord, other: RunRecord) -> Cells:
    """Without the rows of an answer where `other` is too old to hold one, and so lacks nothing."""
    unanswered = {r.id for r in other.analyses if r.everyone.comparisons and not r.answer}
    rows = (r for r in rows_of(record) if r.step != "answer" or r.analysis not in unanswered)
    return cells_of(to_csv(rows))


def number_changes(old: RunRecord, new: RunRecord, strictly: bool = False) -> list[str]:
    """The headline estimates and decisions that changed, then the other rows."""
    rows = row_changes(_comparable(old, new), _comparable(new, old), strictly)
    return [*headline_changes(old, new), *shortened(rows)] if rows else []


def tree_changes(old: Any, new: Any, path: str) -> Iterable[str]:
    """Where two JSON values differ by more than noise."""
    if isinstance(old, dict) and isinstance(new, dict):
        keys = {**old, **new}
        return [
            c for key in keys for c in tree_changes(old.get(key), new.get(key), f"{path}.{key}")
        ]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        return [c for i, pair in pairs for c in tree_changes(*pair, f"{path}[{i}]")]
    if isinstance(old, int | float) and isinstance(new, int | float):
        exact = isinstance(old, int) and isinstance(new, int)
        same = old == new if exact else is_noise(old, new, path.rpartition(".")[2])
        return [] if same else [f"{path}: {old} → {new}"]
    return [f"{path} differs"] if old != new else []
