"""Follow-up as a part of a report."""

from collections.abc import Iterator, Sequence

from planrunner.core.findings import Caution
from planrunner.core.wording import Phrase, Wording
from planrunner.document import values
from planrunner.document.elements import Paragraph, RowKind, Section, Table, TableRow, Text, section
from planrunner.document.parts import Analysed, Planned, ReportPart, Scope
from planrunner.methods.follow_up.report import methods
from planrunner.methods.follow_up.report.curves import curves_figure, is_changing
from planrunner.plan.measures import MEASURES
from planrunner.results.follow_up import FollowedGroup, FollowUp


class FollowUpPart(ReportPart):
    def answers(self, subject: Analysed) -> Iterator[Sequence[Phrase]]:
        if followed := subject.result.follow_up:
            yield list(_meaning(subject, followed))

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, followed = subject.words, subject.result.follow_up
        if not followed:
            return
        said = [_length(words, followed), _endings(words, followed)]
        changes, competes = is_changing(subject), words.analysis.outcome.competing
        table = (
            _table(words, followed, changes)
            if changes or (competes and followed.groups[1:])
            else None
        )
        yield section("follow_up", words("section.follow_up"), [Paragraph(said), table])
        if followed.curves and subject.shows("models"):
            figure = curves_figure(words, followed.curves, [words("curves.unadjusted")])
            yield section("survival", words("section.survival"), [_risks(words, followed), figure])

    def cautions(self, subject: Analysed) -> Iterator[tuple[Scope, Caution]]:
        followed = subject.result.follow_up
        return ((Scope(), caution) for caution in (followed.cautions if followed else ()))

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        return methods.sentences(planned)


def _meaning(subject: Analysed, followed: FollowUp) -> Iterator[Phrase]:
    """What the estimates above are estimates of."""
    words, analysis = subject.words, subject.analysis
    measures = [*analysis.measures, *(fit.measure for fit in subject.result.models)]
    if is_changing(subject):
        is_timed = subject.study.clocks.among(analysis.confounders)
        yield words(
            "follow_up.changing", ignores_time=bool(analysis.flow_measures) and not is_timed
        )
    if analysis.risk_at and any(MEASURES[name].basis == "risk" for name in measures):
        yield words("follow_up.risk_at", has_competing=bool(analysis.outcome.competing))
    if analysis.outcome.competing:
        of_risks = [name for name in measures if MEASURES[name].frequency == "risk"]
        of_rates = [name for name in measures if MEASURES[name].on_time and name not in of_risks]
        yield words(
            "follow_up.competing",
            people=sum(group.competing for group in followed.groups),
            of_risks=dict.fromkeys(of_risks),
            of_rates=dict.fromkeys(of_rates),
        )
    sampling = analysis.sampling
    if followed.repeaters and sampling and sampling.cluster != subject.study.data.person:
        yield words("follow_up.repeaters_in_design", people=followed.repeaters)
    elif followed.repeaters:
        yield words("follow_up.repeaters", people=followed.repeaters)


def _length(words: Wording, followed: FollowUp) -> Phrase:
    if (mean := followed.weighted_mean) is not None:
        time, quartiles = followed.person_time, followed.quartiles
        return words("follow_up.weighted_length", time=time, mean=mean, quartiles=quartiles)
    facts = {
        "people": followed.people,
        "time": followed.person_time,
        "quartiles": followed.quartiles,
    }
    if followed.longest is None:
        return words("follow_up.average", **facts)
    return words("follow_up.length", longest=followed.longest, **facts)


def _endings(words: Wording, followed: FollowUp) -> Phrase:
    cases, competing, censored = (
        sum(getattr(group, name) for group in followed.groups)
        for name in ("cases", "competing", "censored")
    )
    return words(
        "follow_up.endings",
        cases=cases,
        competing=competing if words.analysis.outcome.competing else None,
        censored=censored,
        earlier=sum(group.events for group in followed.groups) - cases,
    )


def _table(words: Wording, followed: FollowUp, changes: bool) -> Table:
    endings = ["cases", "competing", "censored"]
    if not words.analysis.outcome.competing:
        endings.remove("competing")

    def row(title: Text, people: int, own: Sequence[FollowedGroup], kind: RowKind) -> TableRow:
        sums = (sum(getattr(g, name) or 0 for g in own) for name in ("person_time", *endings))
        return TableRow([title, *(values.amount(words, n) for n in (people, *sums))], kind)

    *exposed, reference = *followed.groups[1:], followed.groups[0]
    groups = (*exposed, reference) if words.analysis.exposure.exposed else followed.groups
    rows = [row(words("name.group", level=g.level), g.people, [g], RowKind.PLAIN) for g in groups]
    rows.append(row(words("name.everyone"), followed.people, groups, RowKind.TOTAL))
    head = [words("head.group"), words("follow_up.head.people"), words("head.person_time")]
    head += [words(f"follow_up.head.{ending}") for ending in endings]
    notes = [words("follow_up.changing_key")] if changes else []
    return Table([words("follow_up.caption")], head, rows, notes)


def _risks(words: Wording, followed: FollowUp) -> Paragraph | None:
    if not followed.risks:
        return None
    each = [
        words("frequency.among", value=values.estimate(words, "risk", risk), level=level or None)
        for level, risk in reversed(followed.risks.items())
    ]
    notes = values.notes_on(words, followed.risks.values())
    return Paragraph([words("follow_up.risks", each=each), *notes])
