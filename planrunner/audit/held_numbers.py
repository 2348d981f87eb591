"""Which numbers of a stored record a fresh run still gives, whatever a release added to them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from planrunner.analysis.personal import without_own_values
from planrunner.audit.number_changes import change_of, is_noise
from planrunner.core.record import RunRecord
from planrunner.results.regression import CurvePoint
from planrunner.stored.estimates_file import COLUMNS, KEY_COLUMNS, Row, rows_of

_VALUES = tuple(name for name in COLUMNS[KEY_COLUMNS:] if name != "note")
_WORDED = ("steps", "cautions", "notes", "shape", "ages", "failure")
# The fields that tell the items of a list apart, so that a new item shifts no comparison.
_NAMING = (
    *("id", "variable", "modifiers", "subgroup", "level", "modifier_level", "levels", "measure"),
    *("adjusted_for", "standard", "method", "term", "parts", "shape", "exposed"),
)


@dataclass(frozen=True)
class Change:
    """A stored number that no longer holds: in a row, or in a `part` that gives no row."""

    text: str
    before: Row
    after: Row | None = None
    columns: frozenset[str] = frozenset()
    part: str = ""


@dataclass
class Differences:
    changes: list[Change] = field(default_factory=list)
    additions: list[str] = field(default_factory=list)
    """The rows and values that only the fresh run has."""


def key_of(row: Row) -> tuple[str, ...]:
    """A decision is one row, whichever branch it took."""
    named = replace(row, method="") if row.step == "decision" else row
    return tuple(getattr(named, column) for column in COLUMNS[:KEY_COLUMNS])


def _name_of(row: Row) -> str:
    return " ".join(filter(None, key_of(row)))


def _is_basic(row: Row) -> bool:
    """Whether every release has written this row, so that none can have added it."""
    is_effect = row.step == "model" and not row.term
    is_table = row.step in ("crude", "stratum") and row.method == "wald"
    is_count = row.step == "records" and row.method in ("read", "analysed")
    return is_effect or is_table or is_count or row.step == "decision"


def _differs(old: float | None, new: float | None, column: str) -> bool:
    return old is not None and (new is None or not is_noise(old, new, column))


def _compare_row(old: Row, new: Row, found: Differences) -> None:
    pairs = {column: (getattr(old, column), getattr(new, column)) for column in _VALUES}
    changed = [column for column, pair in pairs.items() if _differs(*pair, column)]
    filled = [column for column, (a, b) in pairs.items() if a is None and b is not None]
    # To blank an answer or its limits says something else of it. At 0 or infinity it does not.
    if _is_basic(old) and old.estimate not in (0, math.inf):
        changed += [column for column in filled if column in ("estimate", "lower", "upper")]
    said = [f"{column} {change_of(*pairs[column])}" for column in changed]
    if old.method != new.method:
        changed.append("method")
        said.insert(0, f"{old.method} → {new.method}")
    if changed:
        text = f"{_name_of(old)}: {', '.join(said)}"
        found.changes.append(Change(text, old, new, frozenset(changed)))
    elif filled:
        found.additions.append(f"{_name_of(old)}: {', '.join(filled)}")


def _compare_rows(stored: RunRecord, fresh: RunRecord, found: Differences) -> None:
    unmatched = {key_of(row): row for row in rows_of(fresh)}
    for old in rows_of(stored):
        if new := unmatched.pop(key_of(old), None):
            _compare_row(old, new, found)
        elif any(getattr(old, column) is not None for column in _VALUES):
            found.changes.append(Change(f"{_name_of(old)}: no longer given", old))
    for new in unmatched.values():
        if _is_basic(new):
            found.changes.append(Change(f"{_name_of(new)}: not among the stored rows", new))
        else:
            found.additions.append(_name_of(new))


def _is_number(value: Any) -> bool:
    return value in ("inf", "-inf") or type(value) in (int, float)


def _naming(item: Any) -> str:
    if not isinstance(item, dict):
        return ""
    if item.keys() == CurvePoint.model_fields.keys():
        return repr(item["value"])
    # A field that a later release adds is absent from the stored item, and empty in the fresh one.
    named = {key: item[key] for key in _NAMING if item.get(key) not in (None, "", [])}
    # `levels` names a stratum, but holds the numbers of Table 1; `exposed` may be an arm.
    return repr([(key, value) for key, value in named.items() if not any(_numbers_in(value))])


def _numbers_in(value: Any) -> Iterator[bool]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers_in(item)
    elif type(value) in (int, float):
        yield True


def _is_off_the_grid(item: Any, later: list[Any]) -> bool:
    """Whether it is a curve, or a point of one, from before curves had round times and values."""
    if not isinstance(item, dict):
        return False
    if "survival" in item:
        return not item.get("spacing")
    is_point = item.keys() == CurvePoint.model_fields.keys()
    return is_point and all(item["value"] != point["value"] for point in later)


def _lost(old: Any, new: Any, path: str) -> Iterator[str]:
    """Where `new` lacks a number of `old`, or has another. Words, and what is new, do not count."""
    if isinstance(old, dict):
        for key in (key for key in old if key not in _WORDED):
            later = new.get(key) if isinstance(new, dict) else None
            yield from _lost(old[key], later, f"{path}.{key}")
    elif isinstance(old, list):
        waiting: dict[str, list[Any]] = {}
        for item in reversed(new if isinstance(new, list) else []):
            waiting.setdefault(_naming(item), []).append(item)
        for position, item in enumerate(old):
            if _is_off_the_grid(item, new or []):
                continue
            namesakes = waiting.get(_naming(item)) or [None]
            yield from _lost(item, namesakes.pop(), f"{path}[{position}]")
    elif _is_number(old) and not _same_number(old, new, path.rpartition(".")[2]):
        yield f"{path}: {change_of(old, new)}"


def _same_number(old: Any, new: Any, name: str) -> bool:
    if isinstance(old, int) and isinstance(new, int):
        return old == new
    return _is_number(new) and is_noise(float(old), float(new), name)


def _compare_parts(stored: RunRecord, fresh: RunRecord, found: Differences) -> None:
    """The counts, Table 1 and other numbers that `estimates.csv` leaves out."""
    with_changed_rows = {change.before.analysis for change in found.changes}
    for position, pair in enumerate(zip(stored.analyses, fresh.analyses, strict=True)):
        old, new = (
            result.model_dump(mode="json", exclude_unset=result is pair[0]) for result in pair
        )
        if pair[0].id in with_changed_rows:  # the other parts would only repeat those rows
            old = {
                part: old.get(part) for part in ("rows", "protected", "table_one", "confounders")
            }
        for part in (part for part in old if part not in _WORDED):
            for text in _lost(old[part], new.get(part), f"analyses[{position}].{part}"):
                found.changes.append(Change(text, Row(pair[0].id), part=part))


def compare(stored: RunRecord, fresh: RunRecord) -> Differences:
    """Of two runs of one plan."""
    found = Differences()
    _compare_rows(stored, fresh, found)
    _compare_parts(without_own_values(stored), fresh, found)
    return found
