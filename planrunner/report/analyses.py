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
from planrunner.report import answers, once, repeats
from planrunner.report.assembling import reporting
from planrunner.report.cautions import cautions_of
from planrunner.report.further_files import join_paragraphs
from planrunner.report.participants import participants_in_brief, participants_section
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
    subject: Analysed
    sections: Sequence[Section]


def analysis_sections(
    record: RunRecord, analyses: Sequence[Analysed], hidden: set[str]
) -> list[Section]:
    shown: list[_Shown] = []
    found = []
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
        found.append(section("analysis", titled(record, subject.words), elements))
    once.remove(found, once.flow_diagrams(found)[1:])
    return found


def _answer(subject: Analysed, analyses: Sequence[Analysed]) -> Iterator[Paragraph]:
    """Unless the first page has given it."""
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
    """One whose key has no block of its own ends the main results."""
    placed = (s if s.key in _ORDER else section("further", None, [s]) for s in sections)
    return sorted(placed, key=lambda own: _ORDER.index(own.key))


def _drop_repeated(sections: Sequence[Section], original: Sequence[Section]) -> None:
    """Whatever reads as in the original, and the kinds of figure that the original has."""
    before = once.exhibits(original)
    contents = set(map(once.content_of, before))
    drawn = {e.name for e in before if isinstance(e, Figure) and e.name not in _ALWAYS_DRAWN}
    repeated = [
        e
        for e in once.exhibits(sections)
        if once.content_of(e) in contents or (isinstance(e, Figure) and e.name in drawn)
    ]
    once.remove(sections, repeated)


def _with_few_headings(subject: Analysed, sections: list[Section]) -> list[Section]:
    """A repeat runs on without them, until one part needs its own. Then the rest do too."""
    is_headed = False
    for own in sections:
        if own.key == "follow_up" and not is_headed:
            own.title = None
        elif is_headed and not own.title and own.key in ("estimates", "decisions"):
            own.title = subject.words(f"section.{own.key}")
        is_headed = is_headed or bool(own.title)
    return sections


def _refer_back(
    subject: Analysed, sections: list[Section], earlier: _Shown, analyses: Sequence[Analysed]
) -> list[Paragraph]:
    """Takes out the sections on people that read as an earlier one's, and says so."""
    contents = {once.content_of(own) for own in earlier.sections if own.key in _PEOPLE}
    same = [own for own in sections if own.key in _PEOPLE and once.content_of(own) in contents]
    if not same:
        return []
    sections[:] = [own for own in sections if not any(own is each for each in same)]
    words = subject.words
    parts = [words(f"same.{key}") for key in dict.fromkeys(own.key for own in same)]
    return [Paragraph([words("same.as", parts=parts, analysis=_name(earlier.subject, analyses))])]


def _name(subject: Analysed, analyses: Sequence[Analysed]) -> Phrase:
    return names.analysis_in_prose(subject.words, [each.analysis for each in analyses])


def _cautions(subject: Analysed, analyses: Sequence[Analysed]) -> Section:
    """A repeat lists its own, and refers to those of the original if it shares them all."""
    words, cautions = subject.words, [caution.text for caution in cautions_of(subject)]
    earlier = analyses[: next(k for k, each in enumerate(analyses) if each is subject)]
    closing: list[Element] = []
    if original := repeats.original_of(subject, earlier):
        theirs = {str(caution.text) for caution in cautions_of(original)}
        if theirs and theirs <= set(map(str, cautions)):
            cautions = [text for text in cautions if str(text) not in theirs]
            shared = words("repeat.cautions", original=_name(original, analyses))
            closing.append(Paragraph([shared], tone=Tone.ASIDE))
    own = [Bullets(cautions)] if cautions else []
    return section("cautions", words("section.cautions"), [*own, *closing])
