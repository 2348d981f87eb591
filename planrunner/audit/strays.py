"""Files beside the outputs that should not be there, or that no plan accounts for."""

import glob
import json
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from planrunner.audit.findings import Finding, shortened
from planrunner.audit.stated_answers import Answers
from planrunner.audit.statements import statements_in, text_of
from planrunner.core.record import RunRecord
from planrunner.errors import PlanError
from planrunner.plan.study import Study
from planrunner.stored import files, marks
from planrunner.stored.results_file import from_json

_OUTPUTS = (files.RESULTS, files.ESTIMATES, *files.REPORTS, *files.PROTOCOLS, files.SCRIPT)


def _is_ours(path: Path) -> bool:
    return path.is_file() and marks.is_marked(path.name, files.stored_bytes(path.parent, path.name))


def unprotected_files(folder: Path, study: Study) -> Iterator[Finding]:
    """What an earlier plan without disclosure control left behind."""
    if study.disclosure and (folder / files.SCRIPT).exists():
        yield Finding(
            f"{files.SCRIPT} holds or reads the raw counts, in a folder under disclosure control",
            (f"Remove {folder / files.SCRIPT}.",),
        )


def exposed_people(stored: RunRecord) -> Iterator[Finding]:
    """What earlier releases stored, and a user who commits the folder should know of."""
    data, held = stored.plan.data, []
    if data != data.without_rows():
        held.append("the typed-in table, whole")
    analyses = [own for result in stored.analyses for own in (result, *result.exposures.values())]
    parts = (part for own in analyses for part in (own.follow_up, *own.models, *own.propensity))
    if any(not curve.spacing for part in parts if part for curve in part.curves):
        held.append("curves with people's exact times, which were not checked")
    if held:
        headline = f"{files.RESULTS} holds what a new run would leave out"
        yield Finding(headline, tuple(held), fails=False)


def lost_locks(plans: Path, paths: Collection[Path]) -> Iterator[Finding]:
    """The locks in a folder of plans that belong to none of them."""
    owned = {path.with_suffix(".lock").resolve() for path in paths}
    for lock in sorted(plans.glob("*.lock")):
        if lock.resolve() not in owned and _is_ours(lock):
            advice = "Restore the plan or, if it was given up, say so and remove the lock."
            yield Finding(f"{lock} is the lock of a plan that is gone", (advice,))


def _plan_names(folder: Path) -> set[str]:
    """What the plan of a folder of outputs may be called."""
    try:
        return {
            Path(json.loads((folder / files.RESULTS).read_bytes())["provenance"]["plan_file"]).name
        }
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return {f"{folder.name}.yaml", f"{folder.name}.yml"}


def lost_outputs(
    out: Path, plan_folders: Sequence[Path], stems: Collection[str]
) -> Iterator[Finding]:
    """The folders in `out` that none of the plans writes. Folders of plans may share an `out`."""
    homes = [home for folder in plan_folders for home in (folder, folder.resolve().parent)]
    known = {stem.casefold() for stem in stems}
    for folder in sorted(out.glob("[!.]*/")):
        if folder.name.casefold() in known or not any(_is_ours(folder / name) for name in _OUTPUTS):
            continue
        patterns = (
            f"{depth}{glob.escape(name)}" for name in _plan_names(folder) for depth in ("", "*/")
        )
        if plan := next(
            (p for pattern in patterns for home in homes for p in home.glob(pattern)), None
        ):
            yield Finding(f"{folder} was not verified; its plan may be {plan}", fails=False)
        else:
            advice = "Restore the plan, or remove the folder."
            yield Finding(f"{folder} holds the outputs of a plan that is gone", (advice,))


def index_findings(out: Path) -> Iterator[Finding]:
    """The index repeats each report's answer."""
    if not (out / files.INDEX).is_file():
        return
    page = files.stored_bytes(out, files.INDEX)
    seal = marks.seal_holds(page)
    if seal is None and not marks.is_marked(files.INDEX, page):
        return
    strange = statements_in(text_of(page))
    for path in out.glob(f"*/{files.RESULTS}"):
        try:
            known = Answers(from_json(path.read_bytes(), str(path))).everything
        except PlanError:
            continue
        strange = [statement for statement in strange if statement not in known]
    details = (
        *shortened([f"{s} is in no stored result" for s in strange]),
        "Run the folder of plans again.",
    )
    if strange and seal:
        yield Finding(f"{out / files.INDEX} is older than the reports", details, fails=False)
    elif strange:
        yield Finding(
            f"{out / files.INDEX} was edited by hand, or is older than the reports", details
        )
    elif seal is False:
        yield Finding(f"{out / files.INDEX} was edited, but its estimates hold", fails=False)
