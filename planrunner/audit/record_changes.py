"""What differs between two runs: plan, data, numbers and software."""

from collections.abc import Iterator, Sequence

from planrunner.audit.findings import Finding
from planrunner.audit.fingerprint import without_order
from planrunner.audit.number_changes import number_changes
from planrunner.audit.plan_changes import INLINE_CHANGED, changes
from planrunner.core.provenance import JoinedFile
from planrunner.core.record import RunRecord
from planrunner.core.wording import in_plain_english
from planrunner.stored.estimates_file import rows_of

PROTECTION_CHANGED = Finding(
    "plan changed",
    ("disclosure changed; nothing else is compared, as that could show hidden counts",),
)
LINE_ENDS = Finding("the data differ only in line ends", fails=False)
_UNLIKE_HASHES = Finding(
    "the SHA-256 of counts cannot be compared between releases, so only the numbers were",
    fails=False,
)
PROTECTED_COUNTS = "the protected counts"
_HASHES_OF_COUNTS = ("the counts", PROTECTED_COUNTS)


def equally_protected(old: RunRecord, new: RunRecord) -> bool:
    return without_order(old.plan).disclosure == without_order(new.plan).disclosure


def release_of(record: RunRecord) -> str:
    return record.provenance.software.get("planrunner", "unknown")


def same_data(old: RunRecord, new: RunRecord) -> bool:
    return _same_first_file(old, new) and not _changed_files(old, new)


def _same_first_file(old: RunRecord, new: RunRecord) -> bool:
    before, after = ({r.provenance.data_sha256, r.provenance.data_text_sha256} for r in (old, new))
    return bool(before & after - {None})


def _further_pairs(old: RunRecord, new: RunRecord) -> Iterator[tuple[JoinedFile, JoinedFile]]:
    """Of the joined files, and of the tables of outside rates."""
    yield from _paired(old.provenance.joined, new.provenance.joined)
    yield from _paired(old.provenance.rate_tables, new.provenance.rate_tables)


def _paired(
    before: Sequence[JoinedFile], after: Sequence[JoinedFile]
) -> Iterator[tuple[JoinedFile, JoinedFile]]:
    """Each file with the earlier one of its name or, failing that, in its place."""
    for place, file in enumerate(after):
        in_place = before[place : place + 1] if len(before) == len(after) else ()
        namesakes = [other for other in (*in_place, *before) if other.name == file.name]
        if earlier := namesakes or in_place:
            yield earlier[0], file


def _changed_files(old: RunRecord, new: RunRecord) -> list[str]:
    """Disclosure control stores no fingerprint of a joined file."""
    return [
        f"{now.name}: {_new_digest(now.sha256_of, was.sha256, now.sha256)}"
        for was, now in _further_pairs(old, new)
        if was.sha256
        and now.sha256
        and not {was.sha256, was.text_sha256} & {now.sha256, now.text_sha256} - {None}
    ]


def _new_digest(of: str | None, before: str, after: str) -> str:
    return f"SHA-256 of {of}: {before[:12]}… → {after[:12]}…"


def hashes_are_comparable(old: RunRecord, new: RunRecord) -> bool:
    """A hash of counts, unlike one of a file, depends on how a release lays them out."""
    of = {record.provenance.data_sha256_of for record in (old, new)}
    return release_of(old) == release_of(new) or not of <= set(_HASHES_OF_COUNTS)


def plan_findings(old: RunRecord, new: RunRecord) -> Iterator[Finding]:
    found = [
        in_plain_english(c)
        for c in changes(old.plan, new.plan, presentation=True)
        if c != INLINE_CHANGED
    ]
    if old.appearance != new.appearance:
        found.append("the logo or the templates changed")
    if found:
        yield Finding("plan changed", tuple(found))
    elif old.provenance.plan_sha256 != new.provenance.plan_sha256 and same_data(old, new):
        headline = "the plan's text differs only in comments, layout or line ends"
        detail = "It means what the stored plan means. The stored SHA-256 of its text is unchecked."
        yield Finding(headline, (detail,), fails=False)


def data_findings(old: RunRecord, new: RunRecord) -> Iterator[Finding]:
    before, after = old.provenance, new.provenance
    details, headline = _changed_files(old, new), "data changed"
    if not _same_first_file(old, new):
        detail = _new_digest(after.data_sha256_of, before.data_sha256, after.data_sha256)
        is_of_counts = after.data_sha256_of in _HASHES_OF_COUNTS
        if is_of_counts and not details and any(plan_findings(old, new)):
            headline = "counts changed, through the plan or the data"
        is_named = (after.joined or after.rate_tables) and not is_of_counts
        details.insert(0, f"{after.data_name}: {detail}" if is_named else detail)
    if details:
        yield Finding(headline, tuple(details))
    elif before.data_sha256 != after.data_sha256 or any(
        was.sha256 != now.sha256 for was, now in _further_pairs(old, new)
    ):
        yield LINE_ENDS


def number_findings(old: RunRecord, new: RunRecord, strictly: bool) -> Iterator[Finding]:
    if numbers := number_changes(old, new, strictly):
        yield Finding("numbers changed", tuple(numbers))
    elif rows_of(old) != rows_of(new):
        yield Finding("no number differs by more than last-digit noise", fails=False)


def software_findings(old: RunRecord, new: RunRecord) -> Iterator[Finding]:
    before = old.provenance.software
    versions = [
        f"{name} {before.get(name, 'none')} → {version}"
        for name, version in new.provenance.software.items()
        if before.get(name) != version
    ]
    if versions:
        yield Finding(f"other software versions: {', '.join(versions)}", fails=False)


def record_findings(old: RunRecord, new: RunRecord) -> list[Finding]:
    if not equally_protected(old, new):
        return [PROTECTION_CHANGED]
    is_unclear = not (hashes_are_comparable(old, new) or _same_first_file(old, new))
    return [
        *plan_findings(old, new),
        *([_UNLIKE_HASHES] if is_unclear else data_findings(old, new)),
        *number_findings(old, new, strictly=True),
        *software_findings(old, new),
    ]
