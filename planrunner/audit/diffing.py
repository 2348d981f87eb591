"""Compares two plans, locks or results, from files or from git."""

import json
import subprocess
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from planrunner.audit.answer_changes import answer_changes
from planrunner.audit.findings import Finding
from planrunner.audit.locking import Locked, LockFile, parse_lock
from planrunner.audit.plan_changes import changes, is_of_the_answer
from planrunner.audit.record_changes import equally_protected, record_findings
from planrunner.core.provenance import LockEntry, Protocol
from planrunner.core.record import RunRecord
from planrunner.core.wording import in_plain_english
from planrunner.errors import PlanError, Problem, SetupError
from planrunner.plan.loading import parse_plan
from planrunner.plan.source_blocks import Reading
from planrunner.plan.study import Study
from planrunner.stored import files
from planrunner.stored.results_file import from_json

_ANSWER_CHANGED = "answer changed"


def diff(first: str, second: str) -> list[Finding]:
    """Two results are compared whole; otherwise the plans that the two sides hold."""
    old, new = _read(first), _read(second)
    if isinstance(old, RunRecord) and isinstance(new, RunRecord):
        standing = _standing_changes(old.protocol, new.protocol)
        return [*_of_results(old, new), *_finding("protocol changed", standing)]
    has_lock = isinstance(old, LockFile) or isinstance(new, LockFile)
    every = changes(_plan_of(old), _plan_of(new), presentation=not has_lock)
    found = list(map(in_plain_english, every))
    if isinstance(old, Study) and isinstance(new, Study):
        found += _unprintable_changes(old, new)
    sources = [in_plain_english(change) for change in every if is_of_the_answer(change)]
    found = [line for line in found if line not in sources]
    findings = [*_finding(_ANSWER_CHANGED, sources), *_finding("plan changed", found)]
    if isinstance(old, LockFile) and isinstance(new, LockFile):
        findings += _finding("protocol changed", _history_changes(old.history, new.history))
    return findings


def _of_results(old: RunRecord, new: RunRecord) -> list[Finding]:
    """The answer first, and not again among the numbers."""
    answers = answer_changes(old, new) if equally_protected(old, new) else []
    planned = filter(is_of_the_answer, changes(old.plan, new.plan)) if answers else ()
    said = {*answers, *map(in_plain_english, planned)}
    findings = _finding(_ANSWER_CHANGED, answers)
    for finding in record_findings(old, new):
        details = tuple(line for line in finding.details if line not in said)
        if details or not finding.details:
            findings.append(replace(finding, details=details))
    return findings


def _finding(headline: str, details: Sequence[str]) -> list[Finding]:
    return [Finding(headline, tuple(details))] if details else []


def _plan_of(side: Study | RunRecord | LockFile) -> Study:
    if isinstance(side, LockFile):
        return side.history[-1].plan
    if isinstance(side, RunRecord):  # those of earlier releases hold a typed-in table whole
        return side.plan.model_copy(update={"data": side.plan.data.without_rows()})
    return side.for_outputs()


def _unprintable_changes(old: Study, new: Study) -> list[str]:
    """Changes to what outputs leave out: a path of the machine, or a protected count."""
    shown = old.for_outputs().data, new.for_outputs().data
    blocks: list[tuple[str, Reading, Reading, Reading, Reading]] = [
        ("data.", old.data, new.data, *shown)
    ]
    joins = zip(old.data.join, new.data.join, shown[0].join, shown[1].join, strict=False)
    blocks += [(f"joined file {each[-1].name}: ", *each) for each in joins]
    tables = (study.rate_tables for study in (old, new, old.for_outputs(), new.for_outputs()))
    blocks += [("reference_rates.", a, b, c, d) for a, b, c, d in zip(*tables, strict=False)]
    return [
        f"{name}{key} changed"
        for name, before, after, shown_before, shown_after in blocks
        for key, value in after
        if key != "join"
        and getattr(before, key) != value
        and getattr(shown_before, key) == getattr(shown_after, key)
    ]


def _history_changes(
    old: Sequence[Locked | LockEntry], new: Sequence[Locked | LockEntry]
) -> list[str]:
    before, after = (Counter((e.date, e.fingerprint) for e in side) for side in (old, new))
    return [
        f"lock entry {word}: {date}, {fingerprint[:12]}…"
        for word, entries in (("removed", before - after), ("added", after - before))
        for date, fingerprint in entries
    ]


def _standing_changes(old: Protocol | None, new: Protocol | None) -> list[str]:
    before, after = (side or Protocol(history=(), analyses={}) for side in (old, new))
    return _history_changes(before.history, after.history) + [
        f"{name}: {before.analyses[name]} → {standing}".replace("added_later", "added later")
        for name, standing in after.analyses.items()
        if before.analyses.get(name, standing) != standing
    ]


def _read(side: str) -> Study | RunRecord | LockFile:
    raw = _bytes(side)
    try:
        kind = json.loads(raw).get("format")
    except (ValueError, AttributeError, RecursionError):
        kind = "planrunner-results" if side.endswith(files.RESULTS) else None
    if kind == "planrunner-results":
        return from_json(raw, side)
    if kind == "planrunner-lock":
        return parse_lock(raw, side)
    return parse_plan(raw, Path(side)).study


def _bytes(side: str) -> bytes:
    path = Path(side, files.RESULTS) if Path(side).is_dir() else Path(side)
    revision, colon, name = side.partition(":")
    if path.is_file():
        return path.read_bytes()
    if not colon or revision.startswith("-"):
        raise PlanError(
            Problem("there is no such file", str(path), hint="For a file in git, write REV:path.")
        )
    # As in git, a path counts from the top of the repository; failing that, from here.
    for candidate in (name, f"./{name}", f"{name.rstrip('/')}/{files.RESULTS}"):
        try:
            run = subprocess.run(
                ["git", "cat-file", "blob", f"{revision}:{candidate}"],
                capture_output=True,
                check=False,
            )
        except FileNotFoundError:
            raise SetupError(f"git is needed to read {side}, and is not installed") from None
        if run.returncode == 0:
            return run.stdout
        if candidate == name:
            cause = run.stderr.decode(errors="replace").strip().removeprefix("fatal: ")
    raise PlanError(Problem(f"git cannot read it: {cause}", side))
