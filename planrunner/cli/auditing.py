"""The audit commands: verify, lock and diff."""

import datetime
import hashlib
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from planrunner.audit import exports, locking, strays
from planrunner.audit.diffing import diff
from planrunner.audit.findings import Finding
from planrunner.audit.remarks import misdated_amendments, relabelled
from planrunner.audit.verifying import verify
from planrunner.cli import terminal
from planrunner.cli.batch import for_each, plan_files
from planrunner.core.record import RunRecord
from planrunner.core.wording import in_plain_english
from planrunner.errors import PlanError, Problem
from planrunner.outputs.appearance import appearance_of
from planrunner.outputs.guarding import inputs_of, write_file
from planrunner.plan.loading import Plan
from planrunner.stored import files, marks
from planrunner.stored.files import stored_bytes

_DIFFERENCE = 1


def _print(findings: Sequence[Finding]) -> None:
    for finding in findings:
        terminal.say(f"  {finding.headline}" if finding.fails else f"  note: {finding.headline}")
        for detail in finding.details:
            terminal.say(f"    {detail}")


def _status(findings: Sequence[Finding]) -> int:
    return _DIFFERENCE if any(finding.fails for finding in findings) else 0


def verify_plans(arguments: Sequence[Path], out: Path) -> int:
    from planrunner.data.line_ends import crlf_digests
    from planrunner.outputs.rendering import report_files
    from planrunner.outputs.running import run_plan

    def one(plan: Plan) -> int:
        folder = out / plan.path.stem
        with terminal.progress(str(plan.path)) as announce:
            fresh = run_plan(plan, announce=announce)
            findings = verify(folder, fresh, report_files, partial(crlf_digests, plan))
            findings += _stale_exports(plan, fresh, folder)
        findings += _stale_protocol(plan, folder)
        verdict = "does not match" if _status(findings) else "verified against"
        terminal.say(f"{plan.path}: {verdict} {folder}")
        return _conclude(findings, plan.path)

    paths = plan_files(arguments)
    status = for_each(paths, one)
    if not (folders := [argument for argument in arguments if argument.is_dir()]):
        return status
    findings = [finding for folder in folders for finding in strays.lost_locks(folder, paths)]
    findings += strays.lost_outputs(out, folders, [path.stem for path in paths])
    findings += strays.index_findings(out)
    if findings:
        terminal.say("Beside the plans and their outputs:")
    return max(status, _conclude(findings, out))


def _conclude(findings: Sequence[Finding], place: Path) -> int:
    _print(findings)
    for finding in (finding for finding in findings if finding.fails):
        terminal.annotate(Problem(finding.headline, str(place), hint="\n".join(finding.details)))
    return _status(findings)


def _stale_exports(plan: Plan, fresh: RunRecord, folder: Path) -> Iterator[Finding]:
    from planrunner.outputs import opensafely

    is_current = exports.are_of_release(folder, fresh)
    if plan.study.disclosure and (folder / opensafely.FOLDER).is_dir():
        due = opensafely.bundle(fresh)
        yield from exports.bundle_findings(folder / opensafely.FOLDER, due, is_current)
    if not plan.study.disclosure and (folder / files.SCRIPT).is_file():
        yield from exports.script_findings(folder, _script_of(plan, folder), is_current)


def _script_of(plan: Plan, folder: Path) -> bytes | None:
    from planrunner.export.r_script import r_script

    try:
        return marks.sealed(r_script(plan, folder))
    except PlanError:
        return None


def _stale_protocol(plan: Plan, folder: Path) -> list[Finding]:
    """Only mentioned: a protocol may rightly be kept as it was when it was registered."""
    from planrunner.audit.stored_reports import Pdf
    from planrunner.audit.word_and_png import WordFile
    from planrunner.outputs.rendering import rendered_protocol

    def is_as_due(name: str, due: bytes) -> bool:
        stored = stored_bytes(folder, name)
        if name.endswith(".docx"):
            return WordFile(stored).is_same(WordFile(due)) is not False
        if name.endswith(".pdf"):  # its bytes depend on the fonts, but it names its page
            return Pdf(stored).page_sha256 == hashlib.sha256(due).hexdigest()
        return stored == due

    names = [name for name in files.PROTOCOLS if (folder / name).is_file()]
    if not names:
        return []
    sources = {name: name.replace(".pdf", ".html") for name in names}
    formats = {source.partition(".")[2] for source in sources.values()}
    made = rendered_protocol(plan.study, locking.protocol_of(plan), appearance_of(plan), formats)
    causes = "it is older, of another release, or was edited"
    return [
        Finding(f"{name} is not what the plan gives now: {causes}", fails=False)
        for name, source in sources.items()
        if not is_as_due(name, made.contents[source])
    ]


def lock_plans(arguments: Sequence[Path]) -> int:
    return for_each(plan_files(arguments, share_folder=False), _lock)


def _lock(plan: Plan) -> int:
    before = locking.read_lock(plan)
    after, obstacles = locking.relock(before, locking.lockable(plan), datetime.date.today())
    if obstacles:
        message = f"the plan has changed since it was locked on {before.history[-1].date}"
        advice = (
            "Keep the earlier amendments, add {date: YYYY-MM-DD, reason: TEXT} under 'amendments',"
            " and lock again."
        )
        terminal.report(
            plan.source.problem(("amendments",), message, "\n".join([*obstacles, advice]))
        )
        return _DIFFERENCE
    newest = after.history[-1]
    if after is before:
        terminal.say(f"{plan.path}: unchanged since it was locked on {newest.date}")
    else:
        write_file(plan.lock_path, after.text().encode(), inputs=inputs_of(plan))
        terminal.say(f"{plan.path}: locked on {newest.date}; commit {plan.lock_path}")
    terminal.say(f"  fingerprint: {newest.fingerprint}")
    for remark in misdated_amendments(after.plans):
        terminal.say(f"  note: {in_plain_english(remark)}")
    for change in relabelled(after.plans, plan.study):
        terminal.say(f"  note: changed since the lock: {in_plain_english(change)}")
    if keys := locking.unlocked_keys(plan):
        terminal.say(
            f"  note: a change to {' or '.join(keys)} may not show, as a lock holds no counts,"
            " no folder of this machine and, under disclosure control, no hash of the data"
        )
    return 0


def _markdown(text: str) -> str:
    """A code span, inside which nothing is a link, a mention or markup."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"


def print_diff(first: str, second: str, markdown: bool) -> int:
    findings = diff(first, second)
    verdict = "differ" if _status(findings) else "mean the same"
    if not markdown:
        terminal.say(f"{first} and {second} {verdict}")
        _print(findings)
        return _status(findings)
    terminal.say(f"### {_markdown(first)} and {_markdown(second)} {verdict}")
    for finding in findings:
        terminal.say("")
        terminal.say(
            f"**{finding.headline.capitalize()}**"
            if finding.fails
            else f"Note: {_markdown(finding.headline)}"
        )
        if finding.details:
            terminal.say("")
        for detail in finding.details:
            terminal.say(f"- {_markdown(detail)}")
    return _status(findings)
