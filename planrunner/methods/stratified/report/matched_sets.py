"""The matched sets of a report: the table of pairs or patterns, and the tests on it."""

from collections.abc import Iterator

from planrunner.core.wording import Phrase, Wording
from planrunner.document import values
from planrunner.document.elements import Cell, Element, Footnote, Paragraph, Table, TableRow
from planrunner.document.tables import shell
from planrunner.methods.stratified.details import MatchedSets
from planrunner.methods.stratified.report.view import FlowView

_MOST_PATTERNS = 60


def elements(words: Wording, flow: FlowView) -> Iterator[Element]:
    """Yield a paragraph and a table on the sets of each exposed level. Unmatched data have none."""
    is_one_of_several = len(flow.details.matched_sets) > 1
    for matching in flow.details.matched_sets:
        run = next(run for run in flow.runs if run.level == matching.level)
        sizes = matching.model_dump(exclude={"level", "patterns"})
        sentences = [words("sets.make_up", one_of_several=is_one_of_several, **sizes)]
        if matching.discordant:
            exact = run.rows.one(step="association", method="exact")
            sentences.append(
                words(
                    "sets.tests",
                    pairs_only=matching.pairs_only,
                    test=run.association,
                    exact=exact.p_value,
                )
            )
        lead = words("lead.group", level=matching.level) if is_one_of_several else None
        yield Paragraph(sentences, lead)
        yield (_pairs if matching.pairs_only else _patterns)(words, matching)


def pairs_shell(words: Wording) -> Table:
    """Return the table of pairs without its numbers, for the protocol."""
    cases = [words("pairs.case", exposed=exposed) for exposed in (True, False)]
    return shell(words("pairs.shell"), _pair_head(words), cases)


def _pair_head(words: Wording) -> list[Phrase]:
    controls = (words("pairs.head.control", exposed=exposed) for exposed in (True, False))
    return [words("pairs.head.case"), *controls]


def _pairs(words: Wording, matching: MatchedSets) -> Table:
    sets = {(p.exposed_cases, p.exposed_controls): p.sets for p in matching.patterns}
    discordant = [Footnote("‡", words("pairs.discordant"))]

    def cell(case: int, control: int) -> Cell:
        """Count the pairs with so many exposed cases and controls, each 0 or 1."""
        return Cell(
            values.amount(words, sets.get((case, control), 0)),
            discordant if case != control else (),
        )

    rows = [
        TableRow([words("pairs.case", exposed=case), cell(case, 1), cell(case, 0)])
        for case in (1, 0)
    ]
    caption = words("pairs.caption", versus=words("name.versus", level=matching.level))
    return Table([caption], _pair_head(words), rows)


def _patterns(words: Wording, matching: MatchedSets) -> Table:
    commonest = sorted(matching.patterns, key=lambda pattern: -pattern.sets)[:_MOST_PATTERNS]
    rows = [
        TableRow(
            [
                words("patterns.size", cases=p.cases, controls=p.controls),
                *(values.amount(words, n) for n in (p.exposed_cases, p.exposed_controls, p.sets)),
                words("value.yes_or_no", value=p.discordant),
            ]
        )
        for p in matching.patterns
        if p in commonest
    ]
    is_cut = len(rows) < len(matching.patterns)
    return Table(
        caption=[words("patterns.caption", versus=words("name.versus", level=matching.level))],
        head=[
            words(f"patterns.head.{c}") for c in ("size", "cases", "controls", "sets", "discordant")
        ],
        rows=rows,
        notes=[words("patterns.commonest", patterns=len(matching.patterns))] if is_cut else [],
    )
