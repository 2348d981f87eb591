"""The authors' emphasis and links, as runs of a Word paragraph."""

from itertools import groupby

from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import qn
from docx.text.paragraph import Paragraph

from planrunner.document.elements import Prose
from planrunner.render.word.markup import add_text, element

_CODE_FONT = "Courier New"


def add_prose(paragraph: Paragraph, prose: Prose) -> None:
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
