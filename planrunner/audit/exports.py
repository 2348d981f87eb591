"""Holds what `export` wrote beside the outputs against what it would write now."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from planrunner.audit.findings import Finding, shortened
from planrunner.audit.record_changes import release_of
from planrunner.core.record import RunRecord
from planrunner.errors import PlanError
from planrunner.stored import files, marks
from planrunner.stored.results_file import from_json


def are_of_release(folder: Path, fresh: RunRecord) -> bool:
    """Unless the stored results name another. Exports are of the same release as those."""
    try:
        stored = from_json(files.stored_bytes(folder, files.RESULTS), files.RESULTS)
    except (OSError, PlanError):
        return True
    return release_of(stored) == release_of(fresh)


def script_findings(folder: Path, due: bytes | None, is_this_release: bool) -> Iterator[Finding]:
    """`due` is None for a plan without a script. A seal shows little: anyone can make one."""
    stored = files.stored_bytes(folder, files.SCRIPT)
    if stored == due:
        return
    advice = ("Remove it, and run 'planrunner export --to r' again.",)
    if not marks.is_marked(files.SCRIPT, stored):
        yield Finding(f"{files.SCRIPT} was edited by hand, or replaced", advice)
    elif is_this_release or due is None:
        causes = "it is older, or was edited or replaced"
        yield Finding(f"{files.SCRIPT} is not the script of this plan: {causes}", advice)
    else:
        yield _not_rebuilt(files.SCRIPT)


def bundle_findings(
    folder: Path, due: Mapping[str, bytes], is_this_release: bool
) -> Iterator[Finding]:
    """A request for release holds estimates of its own."""
    listed = files.read_checksums(folder)
    stored = {
        name: files.stored_bytes(folder, name)
        for name in (*due, *listed)
        if (folder / name).is_file()
    }
    expected, found = files.digests(due) if is_this_release else listed, files.digests(stored)
    if names := sorted(n for n in {*expected, *found} if expected.get(n) != found.get(n)):
        causes = "it is older, or was edited by hand"
        advice = "Run 'planrunner export --to opensafely' again."
        yield Finding(f"{folder} is not what the plan gives: {causes}", (*shortened(names), advice))
    elif stored != due:
        yield _not_rebuilt(str(folder))


def _not_rebuilt(name: str) -> Finding:
    headline = f"{name} is not what this release exports, so nothing in it was checked"
    return Finding(headline, ("Export it again before you rely on it.",), fails=False)
