"""The matched sets of a report: the table of pairs or patterns, and the tests on it."""

from collections.abc import Iterator

from planrunner.report import phrases
from planrunner.report.document import Paragraph, Part, Row, Table
from planrunner.results.stratified import Matching, Population
from planrunner.results.wording import Wording, counted

_MOST_PATTERNS = 60
PAIR_HEAD = ("Case", "Control exposed", "Control unexposed")


def matched_parts(words: Wording, population: Population) -> Iterator[Part]:
    for matching in population.matching:
        flow = next(c.joint for c in population.comparisons if c.level == matching.level)
        noun, test = (
            ("pair", "McNemar's test")
            if matching.pairs_only
            else ("set", "The Mantel-Haenszel test")
        )
        text = (
            f"Of {counted(matching.sets, 'matched set')}, the"
            f" {counted(matching.discordant, 'discordant ' + noun)} carry all the information; in"
            f" {matching.concordant:,} every member has the same exposure. "
        )
        if len(population.matching) > 1:
            text = f"Only those at this level or the reference count here. {text}"
        if matching.without_case or matching.without_control:
            text += (
                f"Sets without a case ({matching.without_case:,}) or without a control "
                f"({matching.without_control:,}) add nothing to the matched estimates."
            )
        else:
            text += "Every set has a case and a control."
        if matching.discordant:
            text += (
                f" {test} gives {words.test(flow.association)}; its exact version gives"
                f" {words.p(matching.exact_test.p_value)}."
            )
        yield Paragraph(
            text,
            f"{phrases.heading(words.group(matching.level))}." * (len(population.matching) > 1),
        )
        yield (_pairs if matching.pairs_only else _patterns)(words, matching)


def _pairs(words: Wording, matching: Matching) -> Table:
    sets = {(p.exposed_cases, p.exposed_controls): p.sets for p in matching.patterns}
    rows = [
        Row(
            [
                name,
                *(
                    f"{sets.get((case, control), 0):,}" + " ‡" * (case != control)
                    for control in (1, 0)
                ),
            ]
        )
        for case, name in ((1, "Exposed"), (0, "Unexposed"))
    ]
    notes = ["‡ Discordant pairs. The matched odds ratio is the first of them over the second."]
    return Table(
        f"Pairs by exposure, {phrases.versus(words, matching.level)}.", PAIR_HEAD, rows, notes
    )


def _patterns(words: Wording, matching: Matching) -> Table:
    commonest = sorted(matching.patterns, key=lambda pattern: -pattern.sets)[:_MOST_PATTERNS]
    rows = [
        Row(
            [
                f"{p.cases:,} : {p.controls:,}",
                f"{p.exposed_cases:,}",
                f"{p.exposed_controls:,}",
                f"{p.sets:,}",
                "yes" if p.discordant else "no",
            ]
        )
        for p in matching.patterns
        if p in commonest
    ]
    notes = [
        f"These are the commonest of {len(matching.patterns):,} patterns; results.json has all."
    ]
    head = ["Cases : controls", "Cases exposed", "Controls exposed", "Sets", "Discordant"]
    return Table(
        f"Matched sets by pattern, {phrases.versus(words, matching.level)}.",
        head,
        rows,
        notes * (len(rows) < len(matching.patterns)),
    )
