"""The commands of an audit: `verify`, `lock` and `diff`. A difference gives the exit status 1."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path

from planrunner.audit import locking
from planrunner.audit.diffing import diff
from planrunner.audit.discrepancy import Discrepancy, any_fails
from planrunner.audit.orphans import orphan_locks, orphan_outputs
from planrunner.cli import terminal
from planrunner.cli.batch import for_each, plan_files
from planrunner.core.wording import in_plain_english
from planrunner.errors import Problem
from planrunner.outputs.folder import write_unlisted
from planrunner.plan.loading import PlanFile

_DIFFERENCE = 1


def verify_plans(arguments: Sequence[Path], out: Path) -> int:
    """Verify the outputs of each plan and, for a folder of plans, what lies beside them."""
    from planrunner.outputs.rebuilding import verify_index, verify_outputs
    from planrunner.outputs.running import run_plan

    def verify(plan: PlanFile) -> int:
        folder = out / plan.path.stem
        with terminal.progress(str(plan.path)) as announce:
            fresh = run_plan(plan, announce=announce)
            announce("rebuilding the outputs")
            discrepancies = verify_outputs(plan, fresh, folder)
        verdict = "does not match" if any_fails(discrepancies) else "verified against"
        terminal.say(f"{plan.path}: {verdict} {folder}")
        return _conclude(discrepancies, plan.path)

    paths = plan_files(arguments)
    status = for_each(paths, verify)
    if not (folders := [argument for argument in arguments if argument.is_dir()]):
        return status
    beside = [
        *(lock for folder in folders for lock in orphan_locks(folder, paths)),
        *orphan_outputs(out, folders, paths),
        *verify_index(out, paths),
    ]
    if beside:
        terminal.say("Beside the plans and their outputs:")
    return max(status, _conclude(beside, out))


def _conclude(discrepancies: Sequence[Discrepancy], place: Path) -> int:
    """Print them, pin the failures to a file for CI, and return the exit status."""
    _say(discrepancies)
    for each in discrepancies:
        if each.fails:
            terminal.annotate(Problem(each.headline, str(place), hint="\n".join(each.details)))
    return _DIFFERENCE if any_fails(discrepancies) else 0


def _say(discrepancies: Sequence[Discrepancy]) -> None:
    """Print the failures, and then the notes."""
    for each in sorted(discrepancies, key=lambda each: not each.fails):
        terminal.say(f"  {each.headline}" if each.fails else f"  note: {each.headline}")
        for detail in each.details:
            terminal.say(f"    {detail}")


def lock_plans(arguments: Sequence[Path]) -> int:
    """Lock each plan, unless it changed since its last lock and no amendment explains that."""
    return for_each(plan_files(arguments, share_folder=False), _lock)


def _lock(plan: PlanFile) -> int:
    before = locking.read_lock(plan)
    after, obstacles = locking.relock(before, locking.lockable(plan), datetime.date.today())
    if obstacles:
        message = f"the plan has changed since it was locked on {before.history[-1].date}"
        advice = (
            "Keep the earlier amendments, add {date: YYYY-MM-DD, reason: TEXT} under 'amendments',"
            " and lock again."
        )
        hint = "\n".join([*obstacles, advice])
        terminal.report(plan.source.problem(("amendments",), message, hint))
        return _DIFFERENCE
    newest = after.history[-1]
    if after is before:
        terminal.say(f"{plan.path}: unchanged since it was locked on {newest.date}")
    else:
        write_unlisted(plan.lock_path, after.text().encode())
        terminal.say(f"{plan.path}: locked on {newest.date}; commit {plan.lock_path}")
    terminal.say(f"  fingerprint: {newest.fingerprint}")
    for remark in locking.misdated_amendments(after):
        terminal.say(f"  note: {in_plain_english(remark)}")
    for change in locking.relabelled(after, plan.study):
        terminal.say(f"  note: changed since the lock: {in_plain_english(change)}")
    if keys := locking.unlocked_keys(plan):
        terminal.say(
            f"  note: a change to {' or '.join(keys)} may not show, as a lock holds no counts,"
            " no folder of this machine and, under disclosure control, no hash of the data"
        )
    return 0


def print_diff(first: str, second: str, markdown: bool) -> int:
    """Print how two plans, locks or results differ, as plain lines or for a pull request."""
    discrepancies = diff(first, second)
    verdict = "differ" if any_fails(discrepancies) else "mean the same"
    if markdown:
        terminal.say(f"### {_code_span(first)} and {_code_span(second)} {verdict}")
        _say_in_markdown(discrepancies)
    else:
        terminal.say(f"{first} and {second} {verdict}")
        _say(discrepancies)
    return _DIFFERENCE if any_fails(discrepancies) else 0


def _say_in_markdown(discrepancies: Sequence[Discrepancy]) -> None:
    for each in discrepancies:
        terminal.say("")
        if each.fails:
            terminal.say(f"**{each.headline.capitalize()}**")
        else:
            terminal.say(f"Note: {_code_span(each.headline)}")
        if each.details:
            terminal.say("")
        for detail in each.details:
            terminal.say(f"- {_code_span(detail)}")


def _code_span(text: str) -> str:
    """Return the text as code in Markdown, inside which nothing is a link, a mention or markup."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"
