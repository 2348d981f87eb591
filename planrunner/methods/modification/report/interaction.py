"""The tables of joint effects and of the indices of interaction."""

from collections.abc import Iterator, Sequence

from planrunner.core.estimates import Estimate
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Cell, RowKind, Table, TableRow
from planrunner.results.modification import Interaction, JointEffect

_LEVELS_ACROSS = 4


def tables(words: Wording, modifier: str, level: str, found: Interaction) -> Iterator[Table]:
    if found.effects and not found.confounder_products:
        yield _joint_table(words, modifier, level, found)
    for start in range(0, len(found.effects), _LEVELS_ACROSS):
        table = _index_table(words, modifier, found, found.effects[start : start + _LEVELS_ACROSS])
        if table.rows:
            yield table


def joint_head(words: Wording, modifier: str, level: str) -> list[Phrase]:
    return [
        words("name.variables", variables=[modifier]),
        *reversed(names.groups(words, level)),
        words("joint.head.within"),
    ]


def _joint_table(words: Wording, modifier: str, level: str, found: Interaction) -> Table:
    measure, rows = found.measure, []
    for name, within in found.within.items():
        cells = (
            Cell(values.ratio(words, cell.ratio), below=values.counts(words, measure, cell.arm))
            for cell in found.cells
            if cell.modifier_level == name
        )
        title = words("name.level", variable=modifier, level=name)
        rows.append(TableRow([title, *cells, values.limits(words, measure, within)]))
    first = next(iter(found.within))
    for position, (name, ratio) in enumerate(found.modifier_within_exposed.items()):
        unexposed = next(cell.ratio for cell in found.cells if cell.modifier_level == name)
        title = words("joint.versus", modifier=modifier, level=name, first=first)
        ratios = (values.limits(words, measure, effect) for effect in (unexposed, ratio))
        rows.append(TableRow([title, *ratios, ""], RowKind.PLAIN if position else RowKind.TOTAL))
    note = words(
        "joint.key",
        family=found.family,
        others=[name for name in words.analysis.confounders if name != modifier],
        counts=names.counts(words, measure),
        matched=bool(words.analysis.matched_set),
    )
    return Table(
        [words("joint.caption", measure=measure)], joint_head(words, modifier, level), rows, [note]
    )


def _index(words: Wording, effect: Estimate) -> Phrase:
    if effect.method == "synergy_index" and effect.estimate is not None and not effect.has_limits:
        return words("value.undefined")
    return words("value.index", effect=effect)


def _index_table(
    words: Wording, modifier: str, found: Interaction, effects: Sequence[JointEffect]
) -> Table:
    """A column for each of some later levels of the modifier."""
    keys = ("observed", "if_additive", "if_multiplicative", *(i.method for i in effects[0].indices))
    columns = [
        (e.observed, e.expected_additive, e.expected_multiplicative, *e.indices) for e in effects
    ]
    table = [
        (words(f"index.{key}"), across)
        for key, across in zip(keys, zip(*columns, strict=True), strict=True)
        if any(effect.estimate is not None for effect in across)
    ]
    remarks = {
        effect.notes: words("index.remark", name=name, clauses=effect.notes)
        for name, across in reversed(table)
        for effect in across
        if effect.notes
    }
    key = words("index.key")
    if found.confounder_products:
        key = words("index.key_with_products", modifier=modifier)
    return Table(
        caption=[words("index.caption", modifier=modifier, measure=found.measure)],
        head=[
            words("index.head.quantity"),
            *(words("head.level", variable=modifier, level=e.modifier_level) for e in effects),
        ],
        rows=[
            TableRow([name, *(_index(words, effect) for effect in across)])
            for name, across in table
        ],
        notes=[key, *remarks.values()],
    )
