"""Holds a stored `results.json` and `estimates.csv` against a fresh run."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from planrunner.audit import held_numbers, record_changes, releases, symptoms
from planrunner.audit.answer_changes import headline_changes, source_changes
from planrunner.audit.findings import Finding, shortened
from planrunner.audit.number_changes import cells_of, cells_of_record, row_changes, tree_changes
from planrunner.audit.record_changes import release_of
from planrunner.audit.stored_folder import StoredFolder
from planrunner.core.formatting import listed
from planrunner.core.provenance import JoinedFile, Protocol, Provenance
from planrunner.core.record import RunRecord
from planrunner.core.wording import english_of
from planrunner.stored import files
from planrunner.stored.estimates_file import COLUMNS, KEY_COLUMNS, Row, rows_of

_LOCK_CHANGED = Finding(
    "the lock file changed since the outputs were written", ("Run the plan again.",)
)
_CORRECT = "Run the plan again, and correct whatever quotes the stored numbers."
_DOES_NOT_FOLLOW = f"{files.RESULTS} does not follow from the plan and data"


def record_findings(folder: StoredFolder, stored: RunRecord, fresh: RunRecord) -> list[Finding]:
    """What changed among the inputs or, if nothing did, in the record itself."""
    intact = folder.is_intact(files.RESULTS)
    found = list(record_changes.plan_findings(stored, fresh))
    comparable = record_changes.hashes_are_comparable(stored, fresh)
    if comparable or any(finding.fails for finding in found) or _counts_differ(stored, fresh):
        found += record_changes.data_findings(stored, fresh)
    if any(finding.fails for finding in found):
        found += record_changes.number_findings(stored, fresh, strictly=False)
        if not comparable:
            note = "the counts may also differ because this release reads the data otherwise"
            found.append(Finding(note, fails=False))
    # An edited file cannot vouch for the release that wrote it.
    elif release_of(stored) == release_of(fresh) or intact is False:
        found += record_changes.number_findings(stored, fresh, strictly=False)
        found += _within_a_release(stored, fresh, intact)
    else:
        found += _across_releases(stored, fresh)
    if Path(name := stored.provenance.plan_file).stem != Path(fresh.provenance.plan_file).stem:
        found.append(Finding(f"the stored results name another plan file, {name}", fails=False))
    return [*found, *record_changes.software_findings(stored, fresh)]


def _counts_differ(stored: RunRecord, fresh: RunRecord) -> bool:
    """For when the hashes cannot tell. Only protected counts are in the record whole."""
    changes = held_numbers.compare(stored, fresh).changes
    if fresh.provenance.data_sha256_of != record_changes.PROTECTED_COUNTS:
        return bool(changes)
    return any(change.part in ("rows", "protected") for change in changes)


def _within_a_release(
    stored: RunRecord, fresh: RunRecord, intact: bool | None
) -> Iterator[Finding]:
    """With the same plan, data and release, whatever differs did not come from them."""
    if stored.protocol != fresh.protocol:
        yield _LOCK_CHANGED
    parts: dict[str, Any] = dict.fromkeys(("analyses", "labels", "level_labels"), True)
    parts["provenance"] = set(Provenance.model_fields) - {"software", "plan_sha256"}
    if intact is not False:
        # Line ends, the plan's ending, other files beside the data, or a frame can change these.
        parts["provenance"] -= {"data_sha256", "plan_file", "notes"}
        if stored.provenance.detected.get("format") == "data frame":
            parts["provenance"] -= {"data_name", "detected"}
        if stored.provenance.notes != fresh.provenance.notes:
            headline = "the stored notes on the data are not those of a fresh run"
            yield Finding(headline, english_of(stored.provenance.notes), fails=False)
        steady = set(JoinedFile.model_fields) - {"sha256", "notes"}
        parts["provenance"] = dict.fromkeys(parts["provenance"], True)
        parts["provenance"] |= {key: {"__all__": steady} for key in ("joined", "rate_tables")}
    old, new = (record.model_dump(mode="json", include=parts) for record in (stored, fresh))
    if not (edits := [change.lstrip(".") for change in tree_changes(old, new, "")]):
        return
    cause = "it was edited by hand"
    if intact:
        cause += f", and {files.CHECKSUMS} with it"
    if intact is not False and stored.provenance.software != fresh.provenance.software:
        cause += ", or other versions of the libraries changed it"
    yield Finding(f"{_DOES_NOT_FOLLOW}: {cause}", shortened(edits))


def _standing(protocol: Protocol | None) -> object:
    """All but its words."""
    return protocol and (
        [(entry.date, entry.fingerprint, bool(entry.changes)) for entry in protocol.history],
        protocol.analyses,
        bool(protocol.deviations),
    )


def _names(record: RunRecord) -> dict[tuple[str, ...], str]:
    names: dict[tuple[str, ...], str] = {("data_name",): record.provenance.data_name}
    names |= {("labels", variable): label for variable, label in record.labels.items()}
    for variable, labels in record.level_labels.items():
        names |= {("level_labels", variable, level): label for level, label in labels.items()}
    return names


def _renamed(stored: RunRecord, fresh: RunRecord) -> Iterator[Finding]:
    """A swap of two labels would reverse a conclusion without touching a number."""
    old, new = _names(stored), _names(fresh)
    if confused := symptoms.labels_taken_for_codes(stored, fresh):
        variables = listed(dict.fromkeys(variable for variable, _ in confused))
        headline = f"the stored report may misname levels of {variables}, whose labels are numbers"
        yield Finding(headline, fails=False)
    excused = {("level_labels", *place) for place in confused}
    places = [place for place in old if new.get(place) != old[place] and place not in excused]
    if places:
        details = [f"{'.'.join(place)} differs" for place in places]
        yield Finding(f"{_DOES_NOT_FOLLOW}: {_blame(stored, fresh)}", shortened(details))


def _across_releases(stored: RunRecord, fresh: RunRecord) -> Iterator[Finding]:
    """Every stored number must hold. Words may differ, and the fresh run may have more."""
    if _standing(stored.protocol) != _standing(fresh.protocol):
        yield _LOCK_CHANGED
    comparison = held_numbers.compare(stored, fresh)
    causes = _by_cause(comparison.changes, stored, fresh)
    yield from _renamed(stored, fresh)
    if headlines := tuple(headline_changes(stored, fresh)) if comparison.changes else ():
        yield Finding("numbers changed", headlines)
    unexplained = causes.pop(None, [])
    for cause, texts in causes.items():
        yield Finding(f"stored numbers no longer hold; {cause}", (*shortened(texts), _CORRECT))
    if unexplained:
        yield _no_longer_hold(stored, fresh, unexplained)
    if not comparison.changes and (sources := source_changes(stored, fresh)):
        headline = "a new run would lead with another estimate; 'answer' in the plan chooses"
        yield Finding(headline, tuple(sources), fails=False)
    if comparison.additions and not comparison.changes:
        headline = "this release gives rows or values that the stored results lack"
        yield Finding(headline, shortened(comparison.additions), fails=False)
    headline = (
        f"{files.RESULTS} names release {release_of(stored)}, so its numbers were checked, but its"
        " wording could not be rebuilt"
    )
    yield Finding(headline, fails=False)


def _by_cause(
    changes: list[held_numbers.Change], stored: RunRecord, fresh: RunRecord
) -> dict[str | None, list[str]]:
    since = releases.releases_since(release_of(stored), rows_of(stored))
    runs = {result.id: symptoms.Runs(stored, fresh, result.id) for result in stored.analyses}
    causes: dict[str | None, list[str]] = {}
    for change in changes:
        cause = releases.correction_of(change, runs[change.before.analysis], since)
        causes.setdefault(cause, []).append(change.text)
    return causes


def _blame(stored: RunRecord, fresh: RunRecord) -> str:
    if releases.is_later(release_of(stored), release_of(fresh)):
        return (
            f"it was edited by hand, or the later release {release_of(stored)} differs here;"
            " verify with that one"
        )
    return "it was edited by hand"


def _no_longer_hold(stored: RunRecord, fresh: RunRecord, changes: list[str]) -> Finding:
    """For numbers that no known correction explains."""
    if releases.is_later(release_of(stored), release_of(fresh)):
        return Finding(f"{_DOES_NOT_FOLLOW}: {_blame(stored, fresh)}", shortened(changes))
    headline = (
        f"stored numbers no longer hold; another release ({release_of(stored)}) made them, and"
        f" this one ({release_of(fresh)}) gives others"
    )
    advice = (
        "docs/upgrading.md says what changed. If nothing there applies, they were edited by hand.",
        _CORRECT,
    )
    return Finding(headline, (*shortened(changes), *advice))


def _row_of(key: tuple[str, ...]) -> Row:
    named: dict[str, Any] = dict(zip(COLUMNS[:KEY_COLUMNS], key, strict=False))
    return Row(**named)


def table_findings(folder: StoredFolder, stored: RunRecord, fresh: RunRecord) -> Iterator[Finding]:
    """`estimates.csv` has the record's rows, less the kinds that its release did not yet write."""
    if not folder.has(files.ESTIMATES):
        return
    headline = f"{files.ESTIMATES} was edited by hand"
    try:
        found = cells_of(folder.read(files.ESTIMATES).decode("utf-8-sig", errors="replace"))
    except csv.Error as error:
        yield Finding(headline, (str(error),))
        return
    due, header = cells_of_record(stored), COLUMNS[:KEY_COLUMNS]
    if release_of(stored) != release_of(fresh) and folder.is_intact(files.ESTIMATES) is not False:
        written = [_row_of(key) for key in found if key != header]
        for release in releases.releases_since(release_of(stored), rows_of(stored)):
            if not any(map(release.adds, written)):
                due = {k: v for k, v in due.items() if k == header or not release.adds(_row_of(k))}
        # A note is wording, and later columns are added after it.
        width = COLUMNS.index("note") - KEY_COLUMNS
        due, found = ({k: cells[:width] for k, cells in side.items()} for side in (due, found))
    edits = row_changes(due, found, strictly=True)
    if edits and row_changes(cells_of_record(fresh), found, strictly=True):
        yield Finding(headline, shortened(edits))
