"""The marks by which planrunner knows its own files, those of release 1.0.0 included."""

import hashlib
import io
import json
import logging
import re
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from planrunner._version import __version__
from planrunner.stored import files, seals

_STAMP = re.compile(rb"<!-- Written by planrunner (\S+) -->")
_CREATOR = re.compile(r"planrunner (\S+), from the page ([0-9a-f]{64})")
_SEAL = "Written by planrunner. SHA-256 of the lines above: "
_SVG = re.compile(
    rb'<svg xmlns="http://www.w3.org/2000/svg" viewBox="[^"]+" width="\d+" height="\d+"'
    rb' role="img" aria-label="'
)
_FIGURE_NAME = re.compile(rf"{files.FIGURES}/(summary|figure-\d+-[\w-]+?)(-\d+)?\.(svg|png)")

# Release 1.0.0 neither stamped nor sealed. These are the fixed parts of what it wrote.
_FIRST_HEAD = (
    b'<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:;'
    b" style-src 'unsafe-inline'\">\n"
    b'<meta name="viewport" content="width=device-width, initial-scale=1">\n<title>'
)
_FIRST_SCRIPT = b"# A second programming of the plan "
_FIRST_ANCHORS = re.compile(r"summary-1|analysis-\d+")


def stamped(page: str) -> str:
    """The page with the release that wrote it, which no template can leave out."""
    return f"{page}<!-- Written by planrunner {__version__} -->\n"


def release_of_page(page: bytes) -> str | None:
    stamps = _STAMP.findall(page)
    return stamps[-1].decode(errors="replace") if stamps else None


def sealed(text: str, comment: str = "# {}") -> bytes:
    """The text with its own digest in a last line, for a file that no list of checksums covers."""
    digest = hashlib.sha256(text.encode()).hexdigest()
    return f"{text}{comment.format(_SEAL + digest)}\n".encode()


def seal_holds(content: bytes) -> bool | None:
    """Whether a sealed file is as it was written. None if it has no seal."""
    if _SEAL.encode() not in content:
        return None
    above, end, last = content.rstrip(b"\n").rpartition(b"\n")
    return (_SEAL + hashlib.sha256(above + end).hexdigest()).encode() in last


def pdf_creator(page: str) -> str:
    """What a PDF says of its origin, so that it can be tied to its page on any machine."""
    return f"planrunner {__version__}, from the page {hashlib.sha256(page.encode()).hexdigest()}"


def open_pdf(content: bytes) -> Any:
    """A pypdf reader. It and its pages can raise anything on a damaged file."""
    import pypdf

    logging.getLogger("pypdf").setLevel(logging.CRITICAL)
    return pypdf.PdfReader(io.BytesIO(content))


def origin_of_pdf(reader: Any) -> tuple[str, str] | None:
    """The release that wrote it, and the SHA-256 of its page."""
    found = _CREATOR.fullmatch(str((reader.metadata or {}).get("/Creator", "")))
    return (found[1], found[2]) if found else None


def is_figure_name(name: str) -> bool:
    return bool(_FIGURE_NAME.fullmatch(name))


def _is_pdf(content: bytes) -> bool:
    """Not one that was signed or annotated: that appends a revision, or changes the producer."""
    try:
        reader = open_pdf(content)
        if content.count(b"%%EOF") != 1 or not reader.metadata["/Producer"].startswith("Weasy"):
            return False
        return bool(origin_of_pdf(reader)) or any(
            map(_FIRST_ANCHORS.fullmatch, reader.named_destinations)
        )
    except Exception:
        return False


def _is_page(content: bytes) -> bool:
    return bool(release_of_page(content)) or _FIRST_HEAD in content


def _is_index(content: bytes) -> bool:
    holds = seal_holds(content)
    return _FIRST_HEAD + b"Reports</title>" in content if holds is None else holds


def _is_script(content: bytes) -> bool:
    holds = seal_holds(content)
    return content.startswith(_FIRST_SCRIPT) if holds is None else holds


def _is_json(kind: str, content: bytes) -> bool:
    """Even one that is damaged further down, as by a merge."""
    try:
        return bool(json.loads(content)["format"] == kind)
    except (ValueError, KeyError, TypeError, RecursionError):
        return bool(re.match(rb'\{\s*"format":\s*"%s"' % kind.encode(), content))


def _is_table(content: bytes) -> bool:
    from planrunner.stored.estimates_file import (
        COLUMNS,  # the whole record, which a PDF worker lacks
    )

    header = content.partition(b"\n")[0].decode("utf-8-sig", errors="replace")
    return tuple(re.findall(r"\w+", header)[:15]) == COLUMNS[:15]


def _is_list_of_a_run(content: bytes) -> bool:
    """A report or pictures, with its figures and its numbers, and no other file."""
    names = set(files.parse_checksums(content))
    figures = {name for name in names if is_figure_name(name)}
    return (
        len(names) == len(content.splitlines())
        and any(name in files.REPORTS or name.endswith(".png") for name in names)
        and names - figures <= {files.RESULTS, files.ESTIMATES, *files.REPORTS}
        and (bool(figures) or files.RESULTS in names)
    )


_RECOGNISERS: dict[str, Callable[[bytes], object]] = {
    files.RESULTS: partial(_is_json, "planrunner-results"),
    files.ESTIMATES: _is_table,
    files.CHECKSUMS: lambda content: seal_holds(content) or _is_list_of_a_run(content),
    files.INDEX: _is_index,
    files.SCRIPT: _is_script,
    "*.lock": partial(_is_json, "planrunner-lock"),
    "*.html": _is_page,
    "*.pdf": _is_pdf,
    "*.docx": seals.release_of_word,
    "*.png": seals.seal_of_png,
    "*.svg": _SVG.match,
}


def is_marked(name: str, content: bytes) -> bool:
    """Whether a file's content, as `files.stored_bytes` gives it, shows that planrunner made it."""
    for pattern, recognise in _RECOGNISERS.items():
        if PurePosixPath(name).match(pattern):
            return bool(recognise(content))
    return False
