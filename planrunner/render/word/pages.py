"""The paper of a Word file: its size and margins, and what stands at the head and foot."""

from dataclasses import dataclass

from docx.document import Document as WordFile
from docx.enum.section import WD_ORIENTATION
from docx.section import Section
from docx.shared import Inches, Length, Mm

from planrunner.core.wording import Wording
from planrunner.render.word.markup import add_field, add_text, styled
from planrunner.render.word.package import shortened

_SIZES = {"a4": (Mm(210), Mm(297)), "letter": (Inches(8.5), Inches(11))}
_SIDE_MARGIN = Mm(17.5)
"""On A4 it leaves the width of a figure."""
_END_MARGIN = Mm(20)
_TO_RUNNING_TEXT = Mm(10)
_LONGEST_RUNNING_TITLE = 100


@dataclass(frozen=True)
class Paper:
    width: Length
    height: Length

    @classmethod
    def named(cls, name: str) -> "Paper":
        return cls(*_SIZES[name])

    @property
    def turned(self) -> "Paper":
        return Paper(self.height, self.width)

    @property
    def text_width(self) -> Length:
        return Length(self.width - 2 * _SIDE_MARGIN)

    @property
    def text_height(self) -> Length:
        return Length(self.height - 2 * _END_MARGIN)

    def lay_out(self, section: Section) -> None:
        section.page_width, section.page_height = self.width, self.height
        is_turned = self.width > self.height
        section.orientation = WD_ORIENTATION.LANDSCAPE if is_turned else WD_ORIENTATION.PORTRAIT
        section.left_margin = section.right_margin = _SIDE_MARGIN
        section.top_margin = section.bottom_margin = _END_MARGIN
        section.header_distance = section.footer_distance = _TO_RUNNING_TEXT
        section.gutter = Length(0)


def add_running_text(file: WordFile, title: str, words: Wording) -> None:
    """The title at the head of each page but the first, and the page's number at the foot."""
    section = file.sections[0]
    section.different_first_page_header_footer = True
    add_text(section.header.paragraphs[0], shortened(title, _LONGEST_RUNNING_TITLE))
    for footer in (section.footer, section.first_page_footer):
        paragraph = styled(footer.paragraphs[0], "Footer")
        add_text(paragraph, f"{words('page.page')} ")
        add_field(paragraph, "PAGE", "1")
        add_text(paragraph, f" {words('page.of')} ")
        add_field(paragraph, "NUMPAGES", "1")
