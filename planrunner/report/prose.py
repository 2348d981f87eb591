"""The authors' Markdown → sections."""

from collections.abc import Callable, Iterable, Mapping

from planrunner.core.wording import Wording
from planrunner.document.elements import Prose, ProseList, Section, Span, Text
from planrunner.errors import PlanError
from planrunner.plan.markdown import Citation, Listing, Passage, TextError, parse

Cite = Callable[[Citation], Text]


def _prose(block: Passage | Listing, cite: Cite) -> Prose | ProseList:
    if isinstance(block, Listing):
        return ProseList([[_prose(b, cite) for b in item] for item in block.items], block.start)
    return Prose(
        [
            Span(cite(p.content) if isinstance(p.content, Citation) else p.content, p.style)
            for p in block.pieces
        ]
    )


def _fill(whole: Section, blocks: Iterable[Passage | Listing], cite: Cite) -> None:
    """A heading opens a section inside the last one that has fewer `#`."""
    open_sections = [(0, whole)]
    for block in blocks:
        prose = _prose(block, cite)
        if isinstance(block, Passage) and block.heading_level:
            while open_sections[-1][0] >= block.heading_level:
                open_sections.pop()
            inner = Section("subheading", str(prose))
            open_sections[-1][1].elements.append(inner)
            open_sections.append((block.heading_level, inner))
        else:
            open_sections[-1][1].elements.append(prose)


def sections_of(texts: Mapping[str, str], words: Wording, cite: Cite) -> list[Section]:
    sections = []
    for part, text in texts.items():
        sections.append(Section(part, words(f"authors.{part}")))
        try:
            _fill(sections[-1], parse(text), cite)
        except TextError as error:  # only in stored results: a plan's are found with their line
            raise PlanError(f"in report.text.{part}, {error.message}") from None
    return sections
