"""What the releases that wrote format 1 left in a folder beside their results."""

import io
import logging
import re
from collections.abc import Mapping
from pathlib import Path

from planrunner.stored import files

_OPENING = re.compile(rb'\{\s*"format":\s*"planrunner-results",\s*"version":\s*1\b')
# Release 1.0.0 did not name itself in a page, so its head must do.
_MARK_OF_PAGE = re.compile(
    rb"<!-- Written by planrunner 1\.[\d.]+ -->\n\Z"
    rb"|img-src data:; style-src 'unsafe-inline'\">\n<meta name=\"viewport\".*id=\"summary-1\"",
    re.DOTALL,
)
_SEAL_OF_WORD = re.compile(rb"..Written by planrunner 1\.[\d.]+, sealed (\w{64})\Z", re.DOTALL)


def earlier_outputs(
    folder: Path, listed: Mapping[str, str], lines: int | None
) -> dict[str, str] | None:
    """Return the SHA-256 of each file that such a release can be shown to have written.

    Its `checksums.txt` had no seal, and named the files of a run alone. `check.R` and `index.html`
    each had a seal of their own, and a protocol is known by marks inside it.

    `listed` holds the entries of the folder's `checksums.txt`, and `lines` counts its lines, or is
    None if there is no such file. The result is None if the file is not such a release's.
    """

    def content_of(name: str) -> bytes:
        return files.stored_bytes(folder, name) if (folder / name).is_file() else b""

    is_format_1 = bool(_OPENING.match(content_of(files.RESULTS)))
    has_report = any(name in files.REPORTS or name.endswith(".png") for name in listed)
    is_list_of_a_run = has_report and len(listed) == lines and all(map(files.is_of_a_run, listed))
    if lines is not None and not (is_format_1 and is_list_of_a_run):
        return None
    unlisted = [name for name in (files.SCRIPT, files.INDEX) if files.is_sealed(content_of(name))]
    unlisted += [name for name in files.PROTOCOLS if _is_protocol(name, content_of(name))]
    return {name: files.digest(content_of(name)) for name in unlisted} | dict(listed)


def _is_protocol(name: str, content: bytes) -> bool:
    """Return True for such a release's page, or for its Word file or PDF if no one touched it."""
    if name.endswith(".html"):
        return bool(_MARK_OF_PAGE.search(content))
    if name.endswith(".docx"):
        seal = _SEAL_OF_WORD.search(content)
        return seal is not None and files.digest(content[: seal.start()]).encode() == seal[1]
    if content.count(b"%%EOF") != 1:  # Signing or annotating adds a revision, or a new producer.
        return False
    import pypdf

    logging.getLogger("pypdf").setLevel(logging.CRITICAL)
    try:
        pdf = pypdf.PdfReader(io.BytesIO(content))
        producer = pdf.metadata and pdf.metadata.producer
        return str(producer).startswith("WeasyPrint") and "summary-1" in pdf.named_destinations
    except Exception:  # a damaged file can raise anything
        return False
