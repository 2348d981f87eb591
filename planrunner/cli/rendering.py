"""The commands that write documents and read no data: render and protocol."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from planrunner.cli import terminal
from planrunner.cli.batch import for_each, plan_files
from planrunner.cli.listing import list_written, say_shortfall, warn
from planrunner.errors import PlanError, Problem
from planrunner.outputs import writing
from planrunner.outputs.appearance import appearance_of
from planrunner.outputs.formats import DOCUMENTS, Formats
from planrunner.outputs.guarding import Inputs
from planrunner.outputs.running import protocol_status
from planrunner.plan.loading import Plan, read_plan
from planrunner.stored import files
from planrunner.stored.results_file import from_json


def render_results(path: Path, asked: list[str] | None, text: Path | None = None) -> int:
    """`text` is a plan whose text is to replace that of the results."""
    formats = Formats(asked)
    path = path / files.RESULTS if path.is_dir() else path
    if not path.is_file():
        raise PlanError(Problem("there is no such file", str(path)))
    record = from_json(path.read_bytes(), str(path))
    write = partial(writing.write_reports, record, path)
    if text:
        from planrunner.outputs.retexting import with_text_of

        record = with_text_of(read_plan(text), record, path)
        inputs = Inputs({text: "the plan"}, record.provenance.data_digests)
        write = partial(writing.write_run, record, path.parent, inputs=inputs)
    warnings: list[Problem] = []
    with terminal.progress(str(path)) as announce:
        announce("rendering")
        written = formats.attempt(partial(write, warn=warnings.append))
    list_written(written, warnings)
    say_shortfall(formats)
    return 0


def write_protocols(arguments: Sequence[Path], out: Path, asked: list[str] | None) -> int:
    formats = Formats(asked)
    if not set(formats.names) & set(DOCUMENTS):
        raise PlanError("a protocol needs --format html, pdf or docx")
    if "png" in formats.names:
        warn(Problem("a protocol's figures are not saved as PNG; those of a report are"))

    def one(plan: Plan) -> int:
        terminal.say(plan.study.title)
        protocol, folder = protocol_status(plan), out / plan.path.stem
        warnings: list[Problem] = []
        write = partial(writing.write_protocol, plan, protocol, appearance_of(plan), folder)
        list_written(formats.attempt(partial(write, warn=warnings.append)), warnings)
        return 0

    status = for_each(plan_files(arguments), one)
    say_shortfall(formats)
    return status
