"""Compares two plans, locks or results, from files or from git."""

import json
import subprocess
from pathlib import Path

from planrunner.audit.locking import parse_lock
from planrunner.audit.plan_changes import changes
from planrunner.audit.verifying import Finding, record_findings
from planrunner.errors import PlanError, Problem, SetupError
from planrunner.plan.loading import parse_plan
from planrunner.plan.study import Study
from planrunner.results import files
from planrunner.results.record import RunRecord
from planrunner.results.storage import from_json


def diff(first: str, second: str) -> list[Finding]:
    """Two results are compared whole; otherwise the plans that the two sides hold."""
    (old, old_is_lock), (new, new_is_lock) = _read(first), _read(second)
    if isinstance(old, RunRecord) and isinstance(new, RunRecord):
        return list(record_findings(old, new, strictly=True))
    plans = [side.plan if isinstance(side, RunRecord) else side for side in (old, new)]
    found = changes(plans[0], plans[1], presentation=not (old_is_lock or new_is_lock))
    return [Finding("plan changed", tuple(found))] if found else []


def _read(side: str) -> tuple[Study | RunRecord, bool]:
    raw = _bytes(side)
    try:
        kind = json.loads(raw).get("format")
    except (ValueError, AttributeError, RecursionError):
        kind = "planrunner-results" if side.endswith(files.RESULTS) else None
    if kind == "planrunner-results":
        return from_json(raw, side), False
    if kind == "planrunner-lock":
        return parse_lock(raw, side).history[-1].plan, True
    return parse_plan(raw, Path(side)).study.for_outputs(), False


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
