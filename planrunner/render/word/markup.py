"""Text, fields and lists in a Word file, where python-docx has no call for them or a slow one."""

from itertools import groupby
from typing import Any

from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.text.paragraph import Paragraph
from docx.text.run import Run

from planrunner.document.elements import Figure, Prose, Table, Text, joined
from planrunner.document.figures.svg import showable

_CODE_FONT = "Courier New"


def element(tag: str, *children: Any, **attributes: object) -> Any:
    """Return an element of Word's XML."""
    made = OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})
    made.extend(children)
    return made


def styled(paragraph: Paragraph, style: str) -> Paragraph:
    """Give a paragraph a style by its id, since by name python-docx would search all styles."""
    paragraph._p.style = style
    return paragraph


def add_text(paragraph: Paragraph, text: Text, style: str | None = None) -> Run:
    """Add a run of text, in which a line break stays one. All text passes through here."""
    run = paragraph.add_run(showable(str(text)))
    if style:
        run._r.style = style
    return run


def flowing(text: Text) -> str:
    """Return text for a paragraph, in which a line break is a space, as on a web page."""
    return str(text).replace("\n", " ")


def add_field(paragraph: Paragraph, code: str, shown: str, style: str | None = None) -> None:
    """Add a number that Word keeps up to date."""
    instruction = element("instrText")
    instruction.text = code
    for piece in (
        element("fldChar", fldCharType="begin"),
        instruction,
        element("fldChar", fldCharType="separate"),
    ):
        add_text(paragraph, "", style)._r.append(piece)
    add_text(paragraph, shown, style)
    add_text(paragraph, "", style)._r.append(element("fldChar", fldCharType="end"))


def fill_caption(paragraph: Paragraph, of: Table | Figure) -> None:
    """Write a caption whose number is a field, so that Word can refer to it and renumber it."""
    before, number, after = flowing(of.label or "").partition(str(of.number))
    add_text(paragraph, before, "Strong")
    if number:
        sequence = "Table" if isinstance(of, Table) else "Figure"
        add_field(paragraph, rf"SEQ {sequence} \* ARABIC", number, "Strong")
    add_text(paragraph, f"{after}.", "Strong")
    add_text(paragraph, f" {flowing(joined(of.caption))}")


def put_in_list(paragraph: Paragraph, list_id: int, depth: int = 0) -> None:
    """Make a paragraph an item of a list."""
    numbering = paragraph._p.get_or_add_pPr().get_or_add_numPr()
    numbering.get_or_add_ilvl().val = depth
    numbering.get_or_add_numId().val = list_id


def add_prose(paragraph: Paragraph, prose: Prose) -> None:
    """Add the authors' text, with its emphasis and links."""
    for link, spans in groupby(prose.spans, key=lambda span: span.style.link):
        runs = []
        for span in spans:
            runs.append(run := add_text(paragraph, span.text, "Hyperlink" if link else None))
            if span.style.is_strong:
                run.bold = True
            if span.style.is_emphasised:
                run.italic = True
            if span.style.is_code:
                run.font.name = _CODE_FONT
        if link:
            target = paragraph.part.relate_to(link, RELATIONSHIP_TYPE.HYPERLINK, is_external=True)
            hyperlink = element("hyperlink", *(run._r for run in runs))
            hyperlink.set(qn("r:id"), target)
            paragraph._p.append(hyperlink)
