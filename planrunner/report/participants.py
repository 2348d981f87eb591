"""Who was analysed: the flow diagram, and the table of protected counts."""

from collections.abc import Iterable, Iterator

from planrunner.core.participants import Arm, Rows
from planrunner.core.wording import Phrase, Wording
from planrunner.document.contributions import People
from planrunner.document.elements import Figure, Paragraph, Section, section
from planrunner.document.figures.participants import Stage, participant_flow
from planrunner.document.parts import Analysed
from planrunner.document.values import range_of


def count(words: Wording, number: float | None) -> Phrase:
    """Return a count. None is one that disclosure control hides."""
    return words("value.count", count=number)


def _stages(words: Wording, rows: Rows) -> Iterator[Stage]:
    """Yield the rows read, eligible and analysed, each with those lost after it."""
    name = words("participants.read", are_people=rows.row_is_person, count=count(words, rows.read))
    if rows.are_spells:
        name = words("participants.spells", count=count(words, rows.read))
    elif rows.repeat_people:
        name = words("participants.records", count=count(words, rows.read))
    if rows.exclusions:
        losses = [words("participants.ineligible", count=count(words, rows.ineligible))]
        losses += [
            words(
                "participants.rule",
                label=rule.label,
                failed=count(words, rule.failed),
                unknown=None if rule.unknown == 0 else count(words, rule.unknown),
            )
            for rule in rows.exclusions
        ]
        yield Stage(name, losses)
        name = words("participants.eligible", count=count(words, rows.eligible))
    losses = [words("participants.incomplete", count=count(words, rows.incomplete))]
    losses += [
        words("participants.lacking", count=count(words, lacking), variable=variable)
        for variable, lacking in rows.lacking.items()
    ]
    if rows.withheld:
        losses.append(
            words("participants.withheld", count=rows.withheld, are_cases=rows.people is None)
        )
    yield Stage(name, losses)
    people = None if rows.row_is_person else rows.people
    yield Stage(words("participants.analysed", count=count(words, rows.analysed), people=people))


def _group(words: Wording, level: str, sizes: Phrase, time: float | None) -> list[Phrase]:
    lines = [words("name.group", level=level), sizes]
    return lines if time is None else [*lines, words("value.person_time", time=time)]


def _arm(words: Wording, level: str, arm: Arm) -> list[Phrase]:
    if words.analysis.is_case_control:
        sizes = words("participants.sample", cases=arm.cases, controls=arm.non_cases or 0)
    elif words.analysis.outcome.value:
        sizes = words("participants.people", people=arm.people)
    else:
        sizes = words("participants.group", people=arm.people, cases=arm.cases)
    return _group(words, level, sizes, arm.person_time)


def people_of(subject: Analysed) -> People | None:
    """Return a part's own account of who was analysed, if one has such an account."""
    return next(filter(None, (part.people(subject) for part in subject.parts)), None)


def participants_section(subject: Analysed, joins: Iterable[Paragraph] = ()) -> Section:
    """Return the account of who was analysed, as a diagram if anyone was lost."""
    words, result = subject.words, subject.result
    caption, table = [words("participants.caption")], None
    rows, by_level = result.answers_people.rows, result.answers_people.groups
    if len(rows.lacking) > 1:
        caption.append(words("participants.overlapping"))
    if rows.analysed != result.rows.analysed:
        has_check = bool(subject.analysis.flow_measures)
        caption.append(
            words("participants.of_model", rows=result.rows.analysed if has_check else None)
        )
    if result.exposures:
        caption.append(words("participants.of_list"))
    is_number = subject.analysis.exposure.kind == "number"
    held = {
        level: arm
        for level, arm in by_level.items()
        if not is_number or arm.people or arm.person_time
    }
    if (people := subject.people_followed) and not subject.exposure_changes:
        held = {g: arm.model_copy(update={"people": people[g]}) for g, arm in held.items()}
    arms = [_arm(words, level, held[level]) for level in _reference_last(words, held)]
    if told := people_of(subject):
        if told.groups is not None:
            arms = [
                [words("name.group", level=level), *told.groups[level]]
                for level in _reference_last(words, told.groups)
            ]
        caption, table = [*caption, *told.caption], told.table
    account: Figure | Paragraph
    are_counts = not (rows.row_is_person or rows.are_spells)
    if not are_counts or rows.analysed != rows.read or rows.withheld or subject.study.disclosure:
        drawing = participant_flow(words, list(_stages(words, rows)), arms)
        account = Figure(caption, [drawing], "participants")
    else:  # rows of counts, of which none was lost
        sizes = [words("participants.sized", group=name, sizes=rest) for name, *rest in arms]
        account = Paragraph([words("participants.none_lost"), *sizes])
    elements = [*joins, account, *_quantiles(subject), table]
    return section("participants", words("section.participants"), elements)


def participants_in_brief(subject: Analysed, original: Analysed) -> Section:
    """Return who was left out, unless that is as in the analysis that it repeats."""
    words, result = subject.words, subject.result
    if subject.study.disclosure:
        return participants_section(subject)
    rows, before = result.answers_people.rows, original.result.answers_people.rows
    said = [] if rows == before else [Paragraph(list(_losses(words, rows)))]
    if result.quantile_groups != original.result.quantile_groups:
        said += _quantiles(subject)
    return section("participants", None, said)


def _losses(words: Wording, rows: Rows) -> Iterator[Phrase]:
    counts = {"read": rows.read, "analysed": rows.analysed}
    if rows.are_spells:
        yield words("participants.kept_spells", **counts)
    elif rows.repeat_people:
        yield words("participants.kept_records", **counts)
    else:
        yield words("participants.kept", are_people=rows.row_is_person, **counts)
    for rule in (rule for rule in rows.exclusions if rule.failed or rule.unknown):
        yield words(
            "participants.excluded", label=rule.label, failed=rule.failed, unknown=rule.unknown
        )
    if rows.incomplete:
        lacking = [
            words("participants.without", count=n, variable=v) for v, n in rows.lacking.items()
        ]
        yield words("participants.left_incomplete", count=rows.incomplete, lacking=lacking)


def _reference_last(words: Wording, levels: Iterable[str]) -> list[str]:
    """Sort levels as the tables do."""
    exposure = words.analysis.exposure
    return sorted(
        levels, key=lambda level: exposure.kind == "levels" and level == exposure.reference
    )


def _quantiles(subject: Analysed) -> Iterator[Paragraph]:
    """Yield what each quantile group holds. A numeric exposure's have a table of their own."""
    words, exposure = subject.words, subject.analysis.exposure
    every = (subject.result, *subject.result.exposures.values())
    for name, groups in {n: g for each in every for n, g in each.quantile_groups.items()}.items():
        if (name, exposure.kind) != (exposure.variable, "number"):
            each = [
                words(
                    "quantiles.group",
                    level=group.level,
                    range=range_of(words, group),
                )
                for group in groups
            ]
            yield Paragraph([words("quantiles.groups", variable=name, each=each)])
