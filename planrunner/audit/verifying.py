"""Holds stored outputs against a fresh run of their plan."""

from collections.abc import Iterator
from pathlib import Path

from planrunner.audit.findings import Finding
from planrunner.audit.record_changes import LINE_ENDS, PROTECTION_CHANGED, equally_protected
from planrunner.audit.stored_folder import StoredFolder
from planrunner.audit.stored_hashes import CrlfDigests, hash_findings
from planrunner.audit.stored_reports import Render, StoredReports
from planrunner.audit.stored_results import record_findings, table_findings
from planrunner.audit.strays import exposed_people, unprotected_files
from planrunner.core.record import RunRecord
from planrunner.core.wording import english_of
from planrunner.errors import PlanError
from planrunner.stored import files
from planrunner.stored.results_file import from_json


def verify(path: Path, fresh: RunRecord, render: Render, crlf: CrlfDigests = dict) -> list[Finding]:
    """Every difference between the outputs in a folder and what the plan gives now."""
    folder = StoredFolder(path)
    findings = [
        *_protocol_findings(fresh),
        *folder.missing_files(),
        *unprotected_files(path, fresh.plan),
        *_output_findings(folder, fresh, render, crlf),
    ]
    if not any(finding.fails for finding in findings):
        findings += [
            Finding(f"{name} was touched after the run, but says the same", fails=False)
            for name in (files.RESULTS, files.ESTIMATES)
            if folder.is_intact(name) is False
        ]
    return findings


def _protocol_findings(fresh: RunRecord) -> Iterator[Finding]:
    if not (protocol := fresh.protocol):
        return
    if protocol.deviations:
        yield Finding("the plan deviates from its locked protocol", english_of(protocol.deviations))
    if protocol.relabelled:
        yield Finding("labels changed since the lock", english_of(protocol.relabelled), fails=False)
    yield from (Finding(remark, fails=False) for remark in english_of(protocol.remarks))


def _output_findings(
    folder: StoredFolder, fresh: RunRecord, render: Render, crlf: CrlfDigests
) -> Iterator[Finding]:
    """The record must follow from the plan and data, and every other file from the record."""
    if not folder.has(files.RESULTS):
        return
    try:
        stored = from_json(folder.read(files.RESULTS), files.RESULTS)
    except PlanError as error:
        problem = error.problems[0]
        headline = f"{files.RESULTS} is damaged, was edited by hand, or is of a later release"
        yield Finding(headline, (problem.message,))
        return
    if not equally_protected(stored, fresh):
        yield PROTECTION_CHANGED
        return
    unproven = list(hash_findings(stored, fresh, crlf))
    yield from unproven
    yield from (f for f in record_findings(folder, stored, fresh) if not unproven or f != LINE_ENDS)
    yield from exposed_people(stored)
    yield from table_findings(folder, stored, fresh)
    yield from StoredReports(folder, stored, fresh, render).findings()
