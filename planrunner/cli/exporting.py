"""The export command."""

from collections.abc import Sequence
from pathlib import Path

from planrunner.cli import terminal
from planrunner.cli.batch import for_each, plan_files
from planrunner.export.r_script import r_script
from planrunner.outputs.guarding import inputs_of, write_bundle, write_file
from planrunner.plan.loading import Plan
from planrunner.stored import files, marks


def export_plans(arguments: Sequence[Path], out: Path) -> int:
    def export(plan: Plan) -> int:
        path = out / plan.path.stem / files.SCRIPT
        write_file(path, marks.sealed(r_script(plan, path.parent)), inputs=inputs_of(plan))
        terminal.say(f"wrote {path}; after 'planrunner run', run it with Rscript")
        return 0

    return for_each(plan_files(arguments), export)


def export_bundles(arguments: Sequence[Path], out: Path) -> int:
    from planrunner.outputs import opensafely
    from planrunner.outputs.release_request import differencing_warnings
    from planrunner.outputs.running import run_plan

    def export(plan: Plan) -> int:
        opensafely.require_protection(plan)
        with terminal.progress(str(plan.path)) as announce:
            record = run_plan(plan, announce=announce)
        folder = out / plan.path.stem / opensafely.FOLDER
        written = write_bundle(folder, opensafely.bundle(record), inputs=inputs_of(plan))
        terminal.say(f"wrote {folder}/ ({len(written)} files); start with context.txt")
        for warning in differencing_warnings(record):
            terminal.say(f"  warning: {warning}", wrap=True)
        return 0

    return for_each(plan_files(arguments), export)
