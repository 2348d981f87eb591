"""An empty Word file with planrunner's styles, and the bytes of a filled one."""

import io
import re
import zipfile
from collections.abc import Mapping

import docx
from docx.document import Document as WordFile
from docx.oxml.ns import qn

from planrunner.document.figures.svg import showable
from planrunner.plan.study import Study
from planrunner.resources import TEMPLATES
from planrunner.stored.files import parts_of_archive

_PARTS = {
    "[Content_Types].xml": "content_types.xml",
    "_rels/.rels": "package.rels",
    "docProps/core.xml": "core.xml",
    "word/_rels/document.xml.rels": "document.rels",
    "word/document.xml": "document.xml",
    "word/fontTable.xml": "fonts.xml",
    "word/numbering.xml": "numbering.xml",
    "word/settings.xml": "settings.xml",
    "word/styles.xml": "styles.xml",
    "word/theme/theme1.xml": "theme.xml",
}
_COMMENT = re.compile(r"<!--.*?-->")
_LANGUAGE = re.compile("[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8}){0,4}")
_LONGEST_PROPERTY = 255


def shortened(text: str, most: int) -> str:
    """On one line."""
    line = " ".join(showable(text).split())
    return line if len(line) <= most else line[: most - 1] + "…"


def _markup(name: str) -> bytes:
    """Without its comments, and whatever line ends a checkout gave it."""
    return _COMMENT.sub("", (TEMPLATES / "word" / name).read_text(encoding="utf-8")).encode()


def zipped(parts: Mapping[str, bytes]) -> bytes:
    """Return an archive that holds no date and names no system, so that its bytes never vary."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in parts.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def empty_file(study: Study, language: str) -> WordFile:
    """Its properties hold no date, so that every run gives the same bytes."""
    parts = {part: _markup(name) for part, name in _PARTS.items()}
    file = docx.Document(io.BytesIO(zipped(parts)))
    properties = file.core_properties
    properties.title = shortened(study.title, _LONGEST_PROPERTY)
    properties.author = shortened("; ".join(study.authors), _LONGEST_PROPERTY)
    properties.subject = shortened(study.objective or "", _LONGEST_PROPERTY)
    if _LANGUAGE.fullmatch(language):
        properties.language = language
        (default,) = file.styles.element.xpath("w:docDefaults//w:lang")
        default.set(qn("w:val"), language)
    return file


def content_of(file: WordFile) -> bytes:
    saved = io.BytesIO()
    file.save(saved)
    return zipped(parts_of_archive(saved.getvalue()))
