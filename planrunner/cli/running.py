"""The commands that write outputs: run, render, protocol and export."""

from collections.abc import Sequence
from pathlib import Path

from planrunner.cli import terminal
from planrunner.cli.batch import for_each, plan_files
from planrunner.errors import PlanError, Problem
from planrunner.outputs import writing
from planrunner.outputs.appearance import appearance_of
from planrunner.outputs.replacing import replace_file
from planrunner.outputs.running import protocol_status, run_plan
from planrunner.plan.loading import Plan
from planrunner.report.answers import summary_lines
from planrunner.results import files
from planrunner.results.record import RunRecord
from planrunner.results.storage import from_json


def _list_written(paths: Sequence[Path]) -> None:
    figures = [
        path for path in paths if path.parent.name == files.FIGURES and path.suffix == ".svg"
    ]
    for path in paths:
        if path not in figures and path.name != files.CHECKSUMS:
            terminal.say(f"  wrote {path}")
    if figures:
        terminal.say(f"  wrote {figures[0].parent}/ ({len(figures)} SVG)")


def run_plans(arguments: Sequence[Path], out: Path, formats: list[str], pdf: writing.Pdf) -> int:
    paths = plan_files(arguments)
    records: dict[str, RunRecord | None] = dict.fromkeys(path.stem for path in paths)

    def run(plan: Plan) -> int:
        with terminal.progress(str(plan.path)) as announce:
            record = run_plan(plan, announce=announce)
            announce("writing the outputs")
            written = writing.write_run(record, out / plan.path.stem, formats, pdf)
        records[plan.path.stem] = record
        for line in summary_lines(record):
            terminal.say(line, wrap=True)
        if record.protocol and record.protocol.deviations:
            hint = "\n".join(record.protocol.deviations)
            terminal.annotate(
                Problem("the plan deviates from its locked protocol", str(plan.path), hint=hint),
                "warning",
            )
        _list_written(written)
        return 0

    status = for_each(paths, run)
    if formats and any(records.values()) and any(argument.is_dir() for argument in arguments):
        terminal.say(f"wrote {writing.write_index(out, records, formats)}")
    return status


def render_results(path: Path, formats: list[str]) -> int:
    path = path / files.RESULTS if path.is_dir() else path
    if not path.is_file():
        raise PlanError(Problem("there is no such file", str(path)))
    record = from_json(path.read_bytes(), str(path))
    with terminal.progress(str(path)) as announce:
        announce("rendering")
        written = writing.write_reports(record, path, formats)
    _list_written(written)
    return 0


def write_protocols(arguments: Sequence[Path], out: Path, formats: list[str]) -> int:
    if not formats:
        raise PlanError("a protocol needs --format html, pdf or both")

    def write(plan: Plan) -> int:
        folder = out / plan.path.stem
        terminal.say(plan.study.title)
        _list_written(
            writing.write_protocol(
                plan, protocol_status(plan), appearance_of(plan), folder, formats
            )
        )
        return 0

    return for_each(plan_files(arguments), write)


def export_plans(arguments: Sequence[Path], out: Path) -> int:
    from planrunner.export.r_script import r_script

    def export(plan: Plan) -> int:
        path = out / plan.path.stem / "check.R"
        replace_file(path, r_script(plan, path.parent).encode())
        terminal.say(f"wrote {path}; after 'planrunner run', run it with Rscript")
        return 0

    return for_each(plan_files(arguments), export)
