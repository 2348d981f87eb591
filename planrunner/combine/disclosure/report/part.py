"""Released results as a part of a report. It takes the place of every method's own."""

from collections.abc import Iterator, Sequence

from planrunner.combine.disclosure.report import headlines, opening, tables
from planrunner.core.wording import Phrase
from planrunner.document.elements import Paragraph, Section, Table, section
from planrunner.document.parts import Analysed, Headline, Planned, ReportPart
from planrunner.document.trail import trail
from planrunner.results.release import Release


def _release(subject: Analysed) -> Release:
    assert subject.result.release is not None
    return subject.result.release


class ReleasedPart(ReportPart):
    def answers(self, subject: Analysed) -> Iterator[Sequence[Phrase]]:
        return opening.paragraphs(subject, _release(subject))

    def headlines(self, subject: Analysed) -> Iterator[Headline]:
        return headlines.headlines(subject, _release(subject))

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, release = subject.words, _release(subject)
        is_trial = subject.analysis.design == "trial"
        yield section(
            "estimates",
            words("section.check" if subject.answer_model else "section.estimates"),
            [
                section("counts", None, [tables.counts_table(words, release)]),
                tables.estimates_table(words, release),
                Paragraph([words("released.kept_back", is_trial=is_trial)]),
            ],
        )
        steps = trail(
            words, words("trail.caption"), [(None, subject.result.trail.where(source=""))]
        )
        yield section("decisions", words("section.decisions"), [steps])
        for name in subject.analysis.modifiers:
            table = tables.subgroups_table(words, release, name)
            if model := subject.answer_model:
                title = words("section.untested_subgroups", modifier=name)
                said = Paragraph([words("subgroups.untested", model=model.id)])
                yield section("modifiers", title, [said, table])
            else:
                yield section("modifiers", words("section.modifier", modifier=name), [table])
        yield section("models", words("section.models"), [tables.models_table(words, release)])

    def shells(self, planned: Planned) -> Iterator[Table]:
        return tables.shells(planned)
