"""The section of each analysis. A later one leaves out what an earlier one has shown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from planrunner.core.record import RunRecord
from planrunner.core.wording import Phrase
from planrunner.document import names
from planrunner.document.elements import (
    Bullets,
    Element,
    Figure,
    Paragraph,
    Section,
    Tone,
    prune,
    section,
)
from planrunner.document.parts import Analysed
from planrunner.report import answers, repeats
from planrunner.report.assembling import reporting
from planrunner.report.cautions import cautions_of
from planrunner.report.participants import participants_in_brief, participants_section
from planrunner.report.sources import join_paragraphs
from planrunner.report.summary import titled
from planrunner.report.table_one import described_in, table_one_section

# As the template's blocks stand, so that tables and figures are numbered in reading order.
_PEOPLE = ("participants", "table_one", "follow_up")
_RESULTS = ("estimates", "smr", "survival", "modifiers", "models", "further")
_WORKING = ("impact", "confounding", "decisions")
_ORDER = (*_PEOPLE, *_RESULTS, *_WORKING)
# The figure of all the analyses cannot stand in for these.
_ALWAYS_DRAWN = ("participants", "dose-response", "exposures")


@dataclass(frozen=True)
class _Shown:
    """An analysis with the sections that the report has shown of it."""

    subject: Analysed
    sections: Sequence[Section]


def analysis_sections(
    record: RunRecord, analyses: Sequence[Analysed], hidden: set[str]
) -> list[Section]:
    """Return one section for each analysis, without those that the plan hides."""
    shown: list[_Shown] = []
    every = []
    for subject in analyses:
        opening = list(_answer(subject, analyses))
        if original := repeats.original_of(subject, [each.subject for each in shown]):
            opening.insert(0, Paragraph(repeats.introduction(subject, original, analyses)))
            sections = prune(_in_order(_differences(subject, original)), hidden)
            _drop_repeated(sections, next(s.sections for s in shown if s.subject is original))
            sections = _with_few_headings(subject, prune(sections, hidden))
        else:
            joins = () if shown else join_paragraphs(record, subject.words)
            whole = [participants_section(subject, joins), *_whole(subject)]
            sections = prune(_in_order(whole), hidden)
            for earlier in shown:
                opening += _refer_back(subject, sections, earlier, analyses)
        shown.append(_Shown(subject, sections))
        elements = [section("answer", None, opening), *sections, _cautions(subject, analyses)]
        every.append(section("analysis", titled(record, subject.words), elements))
    repeats.remove(every, repeats.flow_diagrams(every)[1:])
    return every


def _answer(subject: Analysed, analyses: Sequence[Analysed]) -> Iterator[Paragraph]:
    """Yield the answer, unless the first page has given it."""
    if not any(subject is each for each in answers.leading(analyses)):
        yield Paragraph([answers.who(subject)])
        yield from map(Paragraph, answers.answers(subject))


def _whole(subject: Analysed) -> Iterator[Section]:
    yield table_one_section(subject)
    for part in reporting(subject):
        yield from part.sections(subject)


def _differences(subject: Analysed, original: Analysed) -> Iterator[Section]:
    yield participants_in_brief(subject, original)
    if described_in(subject) - described_in(original):
        yield table_one_section(subject)
    for part in reporting(subject):
        yield from part.differences(subject, original)


def _in_order(sections: Iterable[Section]) -> list[Section]:
    """Sort sections as the template has them. One with an unknown key ends the main results."""
    placed = (s if s.key in _ORDER else section("further", None, [s]) for s in sections)
    return sorted(placed, key=lambda part: _ORDER.index(part.key))


def _drop_repeated(sections: Sequence[Section], original: Sequence[Section]) -> None:
    """Take out what reads as in the original, and the kinds of figure that it has."""
    before = repeats.exhibits(original)
    contents = set(map(repeats.content_of, before))
    drawn = {e.name for e in before if isinstance(e, Figure) and e.name not in _ALWAYS_DRAWN}
    repeated = [
        e
        for e in repeats.exhibits(sections)
        if repeats.content_of(e) in contents or (isinstance(e, Figure) and e.name in drawn)
    ]
    repeats.remove(sections, repeated)


def _with_few_headings(subject: Analysed, sections: list[Section]) -> list[Section]:
    """Let a repeat run on without headings, until one part needs its own."""
    is_headed = False
    for part in sections:
        if part.key == "follow_up" and not is_headed:
            part.title = None
        elif is_headed and not part.title and part.key in ("estimates", "decisions"):
            part.title = subject.words(f"section.{part.key}")
        is_headed = is_headed or bool(part.title)
    return sections


def _refer_back(
    subject: Analysed, sections: list[Section], earlier: _Shown, analyses: Sequence[Analysed]
) -> list[Paragraph]:
    """Take out the sections on people that read as an earlier analysis's, and say so."""
    contents = {repeats.content_of(part) for part in earlier.sections if part.key in _PEOPLE}
    same = [
        part for part in sections if part.key in _PEOPLE and repeats.content_of(part) in contents
    ]
    if not same:
        return []
    sections[:] = [part for part in sections if not any(part is each for each in same)]
    words = subject.words
    parts = [words(f"same.{key}") for key in dict.fromkeys(part.key for part in same)]
    return [Paragraph([words("same.as", parts=parts, analysis=_name(earlier.subject, analyses))])]


def _name(subject: Analysed, analyses: Sequence[Analysed]) -> Phrase:
    return names.analysis_in_prose(subject.words, [each.analysis for each in analyses])


def _cautions(subject: Analysed, analyses: Sequence[Analysed]) -> Section:
    """Return the cautions. A repeat that shares all of the original's refers to those."""
    words, cautions = subject.words, [caution.text for caution in cautions_of(subject)]
    earlier = analyses[: next(k for k, each in enumerate(analyses) if each is subject)]
    closing: list[Element] = []
    if original := repeats.original_of(subject, earlier):
        theirs = {str(caution.text) for caution in cautions_of(original)}
        if theirs and theirs <= set(map(str, cautions)):
            cautions = [text for text in cautions if str(text) not in theirs]
            shared = words("repeat.cautions", original=_name(original, analyses))
            closing.append(Paragraph([shared], tone=Tone.ASIDE))
    listed = [Bullets(cautions)] if cautions else []
    return section("cautions", words("section.cautions"), [*listed, *closing])
