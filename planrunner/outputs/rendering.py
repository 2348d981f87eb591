"""A document's files, in the formats asked for."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from planrunner.core.provenance import Appearance, Protocol
from planrunner.core.record import RunRecord
from planrunner.document.elements import Document, Text
from planrunner.errors import Problem
from planrunner.outputs.formats import Pdf
from planrunner.plan.study import Study
from planrunner.render import html
from planrunner.render.pdf import to_pdf
from planrunner.render.svg import figure_files
from planrunner.report.outline import report_document
from planrunner.stored import files

_MOST_LETTERS_NAMED = 12


@dataclass(frozen=True)
class Rendered:
    contents: Mapping[str, bytes]
    """By file name."""
    warnings: tuple[Problem, ...] = ()


def _page_files(stem: str, page: str, formats: Collection[str], pdf: Pdf) -> dict[str, bytes]:
    contents = {f"{stem}.html": page.encode()} if "html" in formats else {}
    if "pdf" in formats:
        contents[f"{stem}.pdf"] = pdf(page)
    return contents


def _word_file(
    study: Study, document: Document, appearance: Appearance, kind: Text | None = None
) -> bytes:
    from planrunner.render.word.writer import word_file

    return word_file(study, document, appearance, kind=kind)


def _png_files(drawings: Mapping[str, str]) -> Iterator[tuple[str, bytes]]:
    from planrunner.render.png import picture_of

    return ((f"{files.FIGURES}/{stem}.png", picture_of(svg).png) for stem, svg in drawings.items())


def _lost_letters(drawings: Iterable[str], formats: Collection[str]) -> tuple[Problem, ...]:
    if not {"docx", "png"} & set(formats):
        return ()
    from planrunner.render.png import undrawn_letters

    if not (letters := undrawn_letters(drawings)):
        return ()
    named = " ".join(letters[:_MOST_LETTERS_NAMED])
    if len(letters) > _MOST_LETTERS_NAMED:
        named += " …"
    message = f"figures in Word and PNG show boxes for letters that no font here has: {named}"
    hint = "Install a font that has them, such as one of the Noto fonts, and run again."
    return (Problem(message, hint=hint),)


def rendered_report(record: RunRecord, formats: Collection[str], pdf: Pdf = to_pdf) -> Rendered:
    """The report in the formats asked for, and with any of them its figures as SVG."""
    if not formats:
        return Rendered({})
    document = report_document(record)
    contents: dict[str, bytes] = {}
    if {"html", "pdf"} & set(formats):
        contents |= _page_files("report", html.report_page(record, document), formats, pdf)
    if "docx" in formats:
        contents[files.WORD] = _word_file(record.plan, document, record.appearance)
    drawings = figure_files(document)
    contents |= {f"{files.FIGURES}/{stem}.svg": svg.encode() for stem, svg in drawings.items()}
    if "png" in formats:
        contents |= _png_files(drawings)
    return Rendered(contents, _lost_letters(drawings.values(), formats))


def report_files(record: RunRecord, formats: Collection[str] = ("html",)) -> Mapping[str, bytes]:
    return rendered_report(record, formats).contents


def rendered_protocol(
    study: Study, protocol: Protocol | None, appearance: Appearance, formats: Collection[str]
) -> Rendered:
    from planrunner.report.protocol import protocol_document

    study = study.for_outputs()
    document = protocol_document(study, protocol, appearance)
    contents: dict[str, bytes] = {}
    if {"html", "pdf"} & set(formats):
        page = html.protocol_page(study, document, appearance)
        contents |= _page_files("protocol", page, formats, to_pdf)
    if "docx" in formats:
        kind = document.words("page.protocol")
        contents["protocol.docx"] = _word_file(study, document, appearance, kind)
    return Rendered(contents, _lost_letters(figure_files(document).values(), formats))
