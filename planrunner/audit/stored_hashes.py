"""Holds each stored SHA-256 of the data against the files, so that none is taken on trust."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from planrunner.audit.findings import Finding
from planrunner.audit.record_changes import hashes_are_comparable, same_data
from planrunner.core.record import RunRecord
from planrunner.stored import files

CrlfDigests = Callable[[], Mapping[str, str]]
"""The digest of some text with LF → its digest with CRLF. It reads the data again."""


class _Hashes(NamedTuple):
    name: str
    raw: str | None
    text: str | None


def _hashes(record: RunRecord) -> list[_Hashes]:
    own = record.provenance
    further = (_Hashes(f.name, f.sha256, f.text_sha256) for f in (*own.joined, *own.rate_tables))
    return [_Hashes(own.data_name, own.data_sha256, own.data_text_sha256), *further]


def _holds(stored: _Hashes, fresh: _Hashes, crlf: CrlfDigests) -> bool:
    if stored.text != fresh.text:
        return False
    if stored.raw == fresh.raw:
        return True
    if not (stored.raw and fresh.text):
        return False
    return stored.raw == fresh.text or stored.raw == crlf().get(fresh.text)


def hash_findings(stored: RunRecord, fresh: RunRecord, crlf: CrlfDigests) -> Iterator[Finding]:
    """For data that pass for the same because one of their two digests agrees."""
    if not (hashes_are_comparable(stored, fresh) and same_data(stored, fresh)):
        return
    before = _hashes(stored)
    unproven = [
        f"{now.name} does not have it, with either kind of line end"
        for now in _hashes(fresh)
        if not any(_holds(was, now, crlf) for was in before)
    ]
    if unproven:
        advice = (
            f"Either {files.RESULTS} was edited by hand, or the file has since been compressed"
            " again or lost a mix of line ends. Run the plan again."
        )
        yield Finding("a stored SHA-256 is not that of the data", (*unproven, advice))
