"""The pieces of a Word file that python-docx has no call for."""

from typing import Any

from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.text.paragraph import Paragraph
from docx.text.run import Run

from planrunner.document.elements import Figure, Table, Text, joined
from planrunner.document.figures.svg import showable


def element(tag: str, *children: Any, **attributes: object) -> Any:
    made = OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})
    made.extend(children)
    return made


def styled(paragraph: Paragraph, style: str) -> Paragraph:
    """By the style's id: python-docx would search all styles for each paragraph."""
    paragraph._p.style = style
    return paragraph


def add_text(paragraph: Paragraph, text: Text, style: str | None = None) -> Run:
    """All text passes through here. A line break in it stays one."""
    run = paragraph.add_run(showable(str(text)))
    if style:
        run._r.style = style
    return run


def flowing(text: Text) -> str:
    """For a paragraph, in which a line break is a space, as on a web page."""
    return str(text).replace("\n", " ")


def add_field(paragraph: Paragraph, code: str, shown: str, style: str | None = None) -> None:
    """A number that Word keeps up to date."""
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
    """Its number is a field, so that Word can refer to it and renumber it."""
    before, number, after = flowing(of.label or "").partition(str(of.number))
    add_text(paragraph, before, "Strong")
    if number:
        sequence = "Table" if isinstance(of, Table) else "Figure"
        add_field(paragraph, rf"SEQ {sequence} \* ARABIC", number, "Strong")
    add_text(paragraph, f"{after}.", "Strong")
    add_text(paragraph, f" {flowing(joined(of.caption))}")


def put_in_list(paragraph: Paragraph, list_id: int, depth: int = 0) -> None:
    numbering = paragraph._p.get_or_add_pPr().get_or_add_numPr()
    numbering.get_or_add_ilvl().val = depth
    numbering.get_or_add_numId().val = list_id
