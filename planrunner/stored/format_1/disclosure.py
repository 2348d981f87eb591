"""What format 1 held of disclosure control, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.findings import Findings
from planrunner.plan.study import Analysis
from planrunner.results.release import ProtectedTable, Release, release_findings
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    protected = ProtectedTable.model_validate(old["protected"]) if old.get("protected") else None
    release = Release.model_validate(old["release"]) if old.get("release") else None
    found = release_findings(release, analysis) if release else Findings()
    return replace(found, old_fields={"protected": protected, "release": release})
