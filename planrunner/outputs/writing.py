"""What each command writes."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from planrunner.core.provenance import Appearance, Protocol
from planrunner.core.record import RunRecord
from planrunner.errors import Problem
from planrunner.outputs.formats import DOCUMENTS, Pdf, Warn
from planrunner.outputs.guarding import Inputs, inputs_of, own_checksums, write_file, write_folder
from planrunner.outputs.rendering import rendered_protocol, rendered_report
from planrunner.plan.loading import Plan
from planrunner.render import html
from planrunner.render.pdf import to_pdf
from planrunner.stored import files, marks
from planrunner.stored.estimates_file import rows_of, to_csv
from planrunner.stored.results_file import to_json


def _vouched(listed: Mapping[str, str]) -> dict[str, str]:
    """These alone: release 1.0.0 left no mark on a report from a user's own template."""
    return {name: listed[name] for name in (files.HTML, files.PDF) if name in listed}


def _figures(listed: Collection[str]) -> set[str]:
    return {name for name in listed if name.startswith(f"{files.FIGURES}/")}


def _left_behind(
    folder: Path, stale: Collection[str], written: Collection[str]
) -> Iterator[Problem]:
    """Documents and pictures that were edited, so that they stayed when the rest was replaced."""
    for name in sorted(set(stale) - set(written)):
        if name.endswith((".docx", ".pdf", ".png")) and (folder / name).is_file():
            message = "this file is not as planrunner wrote it, so it was kept; it may be outdated"
            yield Problem(message, str(folder / name), hint="Move it, or give it another name.")


def write_run(
    record: RunRecord,
    folder: Path,
    formats: Collection[str],
    *,
    inputs: Inputs,
    warn: Warn,
    pdf: Pdf = to_pdf,
) -> list[Path]:
    """Replace the outputs of a run.

    A report of an earlier run goes, even if none takes its place.
    """
    report = rendered_report(record, formats, pdf)
    contents = {
        files.RESULTS: to_json(record).encode(),
        files.ESTIMATES: to_csv(rows_of(record)).encode(),
        **report.contents,
    }
    if formats:
        contents[files.CHECKSUMS] = files.checksums(files.digests(contents))
    listed = own_checksums(folder)
    stale = {*files.REPORTS, files.CHECKSUMS, *_figures(listed)}
    written = write_folder(folder, contents, inputs=inputs, stale=stale, vouched=_vouched(listed))
    for problem in (*report.warnings, *_left_behind(folder, stale, contents)):
        warn(problem)
    return written


def _outdated_figures(listed: Mapping[str, str], new: Mapping[str, str]) -> set[str]:
    """All but the PNGs of drawings that stay as they are."""

    def still_holds(name: str) -> bool:
        drawing = files.drawing_of(name)
        return name.endswith(".png") and drawing in new and new[drawing] == listed.get(drawing)

    return {name for name in _figures(listed) if not still_holds(name)}


def write_reports(
    record: RunRecord, results: Path, formats: Collection[str], *, warn: Warn
) -> list[Path]:
    """Replace the reports beside the file that a record came from, and nothing else."""
    folder, report = results.parent, rendered_report(record, formats)
    if not report.contents:
        return []
    listed, new = own_checksums(folder), files.digests(report.contents)
    stale = _outdated_figures(listed, new)
    kept = {name: digest for name, digest in listed.items() if name not in stale}
    contents = {**report.contents, files.CHECKSUMS: files.checksums(kept | new)}
    inputs = Inputs({results: "the file being rendered"}, record.provenance.data_digests)
    written = write_folder(folder, contents, inputs=inputs, stale=stale, vouched=_vouched(listed))
    for problem in (*report.warnings, *_left_behind(folder, stale, contents)):
        warn(problem)
    return written


def write_protocol(
    plan: Plan,
    protocol: Protocol | None,
    appearance: Appearance,
    folder: Path,
    formats: Collection[str],
    *,
    warn: Warn,
) -> list[Path]:
    made = rendered_protocol(plan.study, protocol, appearance, formats)
    written = write_folder(folder, made.contents, inputs=inputs_of(plan), stale=files.PROTOCOLS)
    for problem in (*made.warnings, *_left_behind(folder, files.PROTOCOLS, made.contents)):
        warn(problem)
    return written


def write_index(
    folder: Path, runs: Mapping[str, RunRecord | None], formats: Collection[str]
) -> Path:
    """A page of links to the runs, by stem. None stands for a plan that failed."""
    page = html.index_page(runs, [name for name in formats if name in DOCUMENTS])
    return write_file(folder / files.INDEX, marks.sealed(page, "<!-- {} -->"), inputs=Inputs())
