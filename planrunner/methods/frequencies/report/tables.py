"""The table of one frequency."""

from collections.abc import Sequence

from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import RowKind, Table, TableRow, Text, heading_row
from planrunner.methods.stratified.report.tables import MOST_STRATA_IN_TEXT
from planrunner.results.frequencies import Frequency


def head(words: Wording, measure: str, standards: Sequence[str]) -> list[Phrase]:
    return [
        words("head.group"),
        names.capitalised(names.counts(words, measure)),
        words("frequency.head.crude", measure=measure, is_crude=bool(standards)),
        *(words("frequency.head.standardized", standard=standard) for standard in standards),
    ]


def table(words: Wording, found: Sequence[Frequency]) -> Table:
    """Everyone and each level of the exposure, then the same in each subgroup, then the strata."""
    measure = found[0].measure
    standardized = {(f.level, f.subgroup, f.effect.method): f for f in found if f.is_standardized}
    standards = list(dict.fromkeys(standard for _, _, standard in standardized))

    def row(title: Text, crude: Frequency, is_indented: bool) -> TableRow:
        others = (standardized.get((crude.level, crude.subgroup, name)) for name in standards)
        cells = [
            title,
            values.counts(words, measure, crude.arm),
            values.limits(words, measure, crude.effect),
            *(
                values.limits(words, measure, f.effect) if f and not crude.stratum else ""
                for f in others
            ),
        ]
        return TableRow(cells, RowKind.INDENTED if is_indented else RowKind.PLAIN)

    rows = [row(_title(words, f), f, bool(f.level)) for f in found if not f.adjusted_for]
    strata = [f for f in found if f.stratum and not (f.level or f.subgroup)]
    notes = values.notes_on(words, (f.effect for f in found if not f.stratum))
    if 0 < len(strata) <= MOST_STRATA_IN_TEXT:
        rows.append(heading_row(words("frequency.strata", variables=strata[0].adjusted_for)))
        rows += [row(words("name.stratum", levels=f.stratum), f, True) for f in strata]
    elif strata:
        notes.append(words("frequency.many_strata", strata=len(strata)))
    notes += [*_left_out(words, found), *values.weighting(words), *values.censoring(words, measure)]
    caption = words("frequency.caption", name=names.measure_with_unit(words, measure))
    return Table([caption], head(words, measure, standards), rows, notes)


def _title(words: Wording, found: Frequency) -> Phrase:
    if found.level:
        return words("name.group", level=found.level)
    if found.subgroup:
        return words("name.stratum_in_full", levels=[found.subgroup])
    return words("name.everyone")


def _left_out(words: Wording, found: Sequence[Frequency]) -> list[Phrase]:
    """A word on each modifier whose subgroups do not add up to everyone."""
    everyone, *subgroups = (f for f in found if not (f.level or f.adjusted_for))

    def size(entry: Frequency) -> float:
        return entry.arm.people or entry.arm.person_time or 0

    return [
        words("frequency.left_out", variable=name)
        for name in words.analysis.modifiers
        if sum(size(f) for f in subgroups if f.subgroup and f.subgroup[0] == name)
        < size(everyone) * (1 - 1e-9)
    ]
