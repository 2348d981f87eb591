"""Puts the sections that the authors wrote among those of a report or protocol."""

from collections.abc import Sequence

from planrunner.core.wording import Wording
from planrunner.document.elements import Section
from planrunner.document.parts import Analysed
from planrunner.plan.study import Study

_OPENING = ("background", "setting")


def _around(body: Sequence[Section], written: Sequence[Section]) -> list[Section]:
    opening = [each for each in written if each.key in _OPENING]
    closing = [each for each in written if each.key not in _OPENING]
    return [*opening, *body, *closing]


def in_report(study: Study, analyses: Sequence[Analysed], body: list[Section]) -> list[Section]:
    """The summary stays first, so that no result which they cite comes before the answer."""
    if not (texts := study.report.text.parts):
        return body
    # The Markdown parser is slow to import.
    from planrunner.report.citations import Citable
    from planrunner.report.prose import sections_of

    summary, *rest = body
    return [summary, *_around(rest, sections_of(texts, analyses[0].words, Citable(analyses).said))]


def in_protocol(study: Study, words: Wording, body: list[Section]) -> list[Section]:
    """It comes before any result, and so before any discussion."""
    texts = {part: text for part, text in study.report.text.parts.items() if part != "discussion"}
    if not texts:
        return body
    from planrunner.report.prose import sections_of

    return _around(body, sections_of(texts, words, lambda _: words("cited.to_come")))
