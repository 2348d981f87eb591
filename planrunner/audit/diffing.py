"""Compares two plans, locks or results, from files or from git."""

import json
import subprocess
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from planrunner.audit import record_changes
from planrunner.audit.answer_changes import answer_changes
from planrunner.audit.discrepancy import Discrepancy
from planrunner.audit.locking import LockedPlan, LockFile, parse_lock
from planrunner.audit.plan_changes import is_of_the_answer, plan_changes
from planrunner.audit.table_changes import row_changes, table_of
from planrunner.core.provenance import LockEntry, Protocol
from planrunner.core.record import RunRecord
from planrunner.core.wording import in_plain_english
from planrunner.errors import PlanError, Problem, SetupError
from planrunner.plan.blocks.sources import Reading
from planrunner.plan.loading import parse_plan
from planrunner.plan.study import Study
from planrunner.stored import files
from planrunner.stored.estimates_file import rows_of
from planrunner.stored.results_file import from_json

Side = Study | RunRecord | LockFile


def diff(first: str, second: str) -> list[Discrepancy]:
    """Return how two files differ: two results as a whole, and otherwise the plans in them."""
    old, new = _read(first), _read(second)
    if isinstance(old, RunRecord) and isinstance(new, RunRecord):
        standing = _standing_changes(old.protocol, new.protocol)
        return [*_of_results(old, new), *_if_any("protocol changed", standing)]
    has_lock = isinstance(old, LockFile) or isinstance(new, LockFile)
    changes = plan_changes(_plan_of(old), _plan_of(new), presentation=not has_lock)
    of_the_answer = [in_plain_english(change) for change in changes if is_of_the_answer(change)]
    others = [in_plain_english(change) for change in changes if not is_of_the_answer(change)]
    if isinstance(old, Study) and isinstance(new, Study):
        others += _unprintable_changes(old, new)
    discrepancies = [*_if_any("answer changed", of_the_answer), *_if_any("plan changed", others)]
    if isinstance(old, LockFile) and isinstance(new, LockFile):
        discrepancies += _if_any("protocol changed", _history_changes(old.history, new.history))
    return discrepancies


def _if_any(headline: str, details: Sequence[str]) -> list[Discrepancy]:
    return [Discrepancy(headline, tuple(details))] if details else []


def _of_results(old: RunRecord, new: RunRecord) -> list[Discrepancy]:
    """Return the change of the answer first, and then the rest without repeating it."""
    if not record_changes.equally_protected(old, new):
        return [record_changes.PROTECTION_CHANGED]
    answers = answer_changes(old, new)
    planned = filter(is_of_the_answer, plan_changes(old.plan, new.plan)) if answers else ()
    said = {*answers, *map(in_plain_english, planned)}
    discrepancies = _if_any("answer changed", answers)
    for discrepancy in _of_records(old, new):
        details = tuple(line for line in discrepancy.details if line not in said)
        if details or not discrepancy.details:
            discrepancies.append(replace(discrepancy, details=details))
    return discrepancies


def _of_records(old: RunRecord, new: RunRecord) -> Iterator[Discrepancy]:
    yield from record_changes.plan_discrepancies(old, new)
    if record_changes.hashes_are_unlike(old, new):
        yield record_changes.UNLIKE_HASHES
    else:
        yield from record_changes.data_discrepancies(old, new)
    changes = row_changes(table_of(old), table_of(new))
    yield from record_changes.number_discrepancies(old, new, changes)
    if not changes and set(rows_of(old)) != set(rows_of(new)):
        yield record_changes.ONLY_NOISE
    yield from record_changes.software_discrepancies(old, new)


def _plan_of(side: Side) -> Study:
    """Return the plan that a side holds, without what outputs leave out."""
    if isinstance(side, LockFile):
        return side.history[-1].plan
    if isinstance(side, RunRecord):  # those of earlier releases hold a typed-in table whole
        return side.plan.model_copy(update={"data": side.plan.data.without_rows()})
    return side.for_outputs()


def _unprintable_changes(old: Study, new: Study) -> list[str]:
    """Return the keys that changed only in what outputs leave out: a path, or a protected count."""
    sides = (old, new, old.for_outputs(), new.for_outputs())
    blocks: list[tuple[str, Sequence[Reading]]] = [("data.", [side.data for side in sides])]
    for joins in zip(*(side.data.join for side in sides), strict=False):
        blocks.append((f"joined file {joins[-1].name}: ", joins))
    for tables in zip(*(side.rate_tables for side in sides), strict=False):
        blocks.append(("reference_rates.", tables))
    return [
        f"{name}{key} changed"
        for name, (before, after, shown_before, shown_after) in blocks
        for key, value in after
        if key != "join"
        and getattr(before, key) != value
        and getattr(shown_before, key) == getattr(shown_after, key)
    ]


def _history_changes(
    old: Sequence[LockedPlan | LockEntry], new: Sequence[LockedPlan | LockEntry]
) -> list[str]:
    before, after = (Counter((e.date, e.fingerprint) for e in side) for side in (old, new))
    return [
        f"lock entry {word}: {date}, {fingerprint[:12]}…"
        for word, entries in (("removed", before - after), ("added", after - before))
        for date, fingerprint in entries
    ]


def _standing_changes(old: Protocol | None, new: Protocol | None) -> list[str]:
    """Return the lock entries that came or went, and the analyses that stand otherwise to them."""
    before, after = (side or Protocol(history=(), analyses={}) for side in (old, new))
    return _history_changes(before.history, after.history) + [
        f"{name}: {before.analyses[name]} → {standing}".replace("added_later", "added later")
        for name, standing in after.analyses.items()
        if before.analyses.get(name, standing) != standing
    ]


def _read(side: str) -> Side:
    """Return what a file holds, which its content tells and not its name."""
    content = _content_of(side)
    try:
        kind = json.loads(content).get("format")
    except (ValueError, AttributeError, RecursionError):
        kind = "planrunner-results" if side.endswith(files.RESULTS) else None
    if kind == "planrunner-results":
        return from_json(content, side)
    if kind == "planrunner-lock":
        return parse_lock(content, side)
    return parse_plan(content, Path(side)).study


def _content_of(side: str) -> bytes:
    """Return the bytes of a file, of a folder's `results.json`, or of `REV:path` in git."""
    path = files.results_in(Path(side))
    if path.is_file():
        return path.read_bytes()
    revision, colon, name = side.partition(":")
    if not colon or revision.startswith("-"):
        hint = "For a file in git, write REV:path."
        raise PlanError(Problem("there is no such file", str(path), hint=hint))
    causes = []
    # As in git, a path counts from the top of the repository; failing that, from here.
    for candidate in (name, f"./{name}", f"{name.rstrip('/')}/{files.RESULTS}"):
        command = ["git", "cat-file", "blob", f"{revision}:{candidate}"]
        try:
            git = subprocess.run(command, capture_output=True, check=False)
        except FileNotFoundError:
            raise SetupError(f"git is needed to read {side}, and is not installed") from None
        if git.returncode == 0:
            return git.stdout
        causes.append(git.stderr.decode(errors="replace").strip().removeprefix("fatal: "))
    raise PlanError(Problem(f"git cannot read it: {causes[0]}", side))
