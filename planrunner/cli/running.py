"""The command `run`. What is not needed to start reading the data is imported after that."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from planrunner.cli import process, terminal
from planrunner.cli.batch import for_each, plan_files
from planrunner.cli.listing import list_written, say_shortfall, warn
from planrunner.core.wording import english_of
from planrunner.errors import PlanError, Problem
from planrunner.outputs.data_worker import Read, reading_ahead
from planrunner.outputs.formats import Formats, Pdf
from planrunner.plan.loading import Plan
from planrunner.stored import files

if TYPE_CHECKING:
    from planrunner.core.record import RunRecord

Records = dict[str, "RunRecord | None"]


def run_plans(arguments: Sequence[Path], out: Path, asked: list[str] | None, pdf: Pdf) -> int:
    paths, formats = plan_files(arguments), Formats(asked)
    records: Records = dict.fromkeys(path.stem for path in paths)
    process.defer_numpy_extras()

    def run(plan: Plan) -> int:
        # Several plans share one engine here, where a worker would load its own for each.
        with reading_ahead(plan) if len(paths) == 1 else nullcontext() as read_ahead:
            records[plan.path.stem] = _run(plan, read_ahead, out / plan.path.stem, formats, pdf)
        return 0

    status = for_each(paths, run)
    say_shortfall(formats)
    if formats.names and any(records.values()) and any(path.is_dir() for path in arguments):
        status = max(status, terminal.guarded(partial(_write_index, out, records, formats.names)))
    return status


def _run(
    plan: Plan, read_ahead: Read | None, folder: Path, formats: Formats, pdf: Pdf
) -> "RunRecord":
    from planrunner.outputs.guarding import inputs_of
    from planrunner.outputs.running import run_plan
    from planrunner.outputs.writing import write_run
    from planrunner.report.answers import summary_lines

    warnings: list[Problem] = []
    with terminal.progress(str(plan.path)) as announce:
        record = run_plan(plan, announce=announce, read_ahead=read_ahead)
        announce("writing the outputs")
        write = partial(write_run, record, folder, inputs=inputs_of(plan), pdf=pdf)
        written = formats.attempt(partial(write, warn=warnings.append))
    for line in summary_lines(record):
        terminal.say(line, wrap=True)
    if record.protocol and record.protocol.deviations:
        hint = "\n".join(english_of(record.protocol.deviations))
        terminal.annotate(
            Problem("the plan deviates from its locked protocol", str(plan.path), hint=hint),
            "warning",
        )
    list_written(written, warnings)
    if plan.study.disclosure and (folder / files.SCRIPT).exists():
        message = "this script gives raw results, and the plan is under disclosure control"
        hint = "Remove it before the folder is released; 'verify' fails until then."
        warn(Problem(message, str(folder / files.SCRIPT), hint=hint))
    return record


def _write_index(out: Path, records: Records, formats: list[str]) -> int:
    from planrunner.outputs.writing import write_index

    try:
        terminal.say(f"wrote {write_index(out, records, formats)}")
    except PlanError as error:
        hint = (
            "The reports were written, but not their index. Move or rename this file, choose"
            " another --out, or name the plans and not their folder, which writes no index."
        )
        raise PlanError(*(replace(problem, hint=hint) for problem in error.problems)) from None
    return 0
