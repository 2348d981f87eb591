"""The tables of a score: its weights, its balance, whom it left out, and its strata."""

from collections.abc import Iterator, Sequence

from planrunner.core.formatting import NOTHING, places_for
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Cell, Footnote, Table, TableRow, Text
from planrunner.document.tables import shell
from planrunner.methods.propensity.report.view import (
    ScoreView,
    TermBalance,
    in_strata_of,
    term_name,
)
from planrunner.methods.stratified.report.tables import by_table, counts_table
from planrunner.plan.blocks.methods import Model


def balance_table(words: Wording, score: ScoreView) -> Table:
    """Return each term's means and standardized difference, before and after the score is used."""
    model = score.model
    most = model.balance_threshold
    beyond = [Footnote("‡", words("balance.beyond", most=most))]
    rows = [
        TableRow(
            [
                term_name(words, term.means),
                *_means(words, term, term.means.before[::-1]),
                words("value.fixed", value=term.before, places=3),
                *_means(words, term, term.means.after[::-1]),
                Cell(
                    words("value.fixed", value=term.after, places=3),
                    beyond if abs(term.after or 0) > most else (),
                ),
            ]
        )
        for term in score.balance
    ]
    notes = [words("balance.key")]
    if words.analysis.is_weighted:
        notes.append(words("balance.of_population"))
    if model.use == "strata":
        notes.append(words("balance.in_strata"))
    return Table([_balance_caption(words, model)], _balance_head(words), rows, notes)


def weights_table(words: Wording, score: ScoreView) -> Table | None:
    """Return the spread of each group's weights, if the score gives weights."""
    model, spreads, rows = score.model, score.details.weights, []
    if not spreads:
        return None
    for level, spread in reversed(list(zip(words.analysis.exposure.levels, spreads, strict=True))):
        lowest, *quartiles, highest = spread.quantiles
        cells = [
            words("name.group", level=level),
            values.amount(words, spread.people),
            words("value.fixed", value=score.count("effective_size", level), places=0),
            words(
                "weights.middle", quartiles=quartiles, places=places_for(quartiles[1] or 0, 3, 0)
            ),
            words("weights.range", lowest=lowest, highest=highest),
            words("value.percent", share=spread.largest_share),
        ]
        rows.append(TableRow(cells))
    notes = [words("weights.key")]
    if words.analysis.sampling:
        notes = [words("weights.under_design", is_weighted=words.analysis.is_weighted)]
    if model.truncate:
        people = sum(spread.truncated for spread in spreads)
        notes.append(words("weights.truncated", people=people, tail=model.truncate))
    return Table([words("weights.caption", model=model.id)], _weights_head(words), rows, notes)


def left_out_table(words: Wording, score: ScoreView) -> Table | None:
    """Return those who were trimmed or went unmatched beside those who were kept, if any were."""
    if not score.details.subsets:
        return None
    reference = words.analysis.exposure.reference
    subsets = sorted(score.details.subsets, key=lambda subset: subset.level == reference)
    head = [words("subsets.head", level=subset.level, fate=subset.fate) for subset in subsets]
    sizes = (values.amount(words, subset.people) for subset in subsets)
    rows = [TableRow([words("weights.head.people"), *sizes])]
    for k, term in enumerate(score.balance):
        means = _means(words, term, [subset.means[k] for subset in subsets])
        rows.append(TableRow([term_name(words, term.means), *means]))
    return Table(
        [words("subsets.caption", model=score.model.id)],
        [words("table_one.head.characteristic"), *head],
        rows,
        [words("subsets.key")],
    )


def strata_tables(words: Wording, score: ScoreView, is_answer: bool) -> Iterator[Table]:
    """Yield the flow's tables of a score's strata, with the scores that each stratum holds."""
    for runs in by_table(score.flow) if score.flow else ():
        is_widened = any(map(score.is_widened, runs))
        table = counts_table(in_strata_of(words, score.model), runs, is_answer and not is_widened)
        table.caption = [words("lead.model", model=score.model.id), *table.caption]
        table.notes = [*table.notes, _bands(words, score)]
        if is_widened:
            table.notes = [*table.notes, words("score.strata_alone")]
        yield table


def list_table(words: Wording, scores: Sequence[tuple[Wording, ScoreView]]) -> Table:
    """Return the overlap and balance of one model's score for each exposure of a list."""
    model, rows = scores[0][1].model, []
    for member, score in scores:
        name = member("name.variables", variables=[member.analysis.exposure.variable])
        checks: list[Cell | Text] = [NOTHING] * 4
        if score.details.overlap:
            checks = _checks(member, score)
        rows.append(TableRow([names.capitalised(name), *checks]))
    is_matched = model.use == "matching"
    head = [
        words("score_list.head.exposure"),
        words("weights.head.people"),
        words("score_list.head.outside", is_matched=is_matched),
        *(words("score_list.head.largest", is_after=is_after) for is_after in (False, True)),
    ]
    caption = words("score_list.caption", model=model.id, use=scores[0][1].use(words))
    return Table([caption], head, rows, [words("score_list.key")])


def _checks(words: Wording, score: ScoreView) -> list[Cell | Text]:
    """Return a score's people, its share without overlap, and its largest differences."""
    model, outside = score.model, score.count("outside_overlap")
    before = max(abs(term.before or 0) for term in score.balance)
    after = max(abs(term.after or 0) for term in score.balance)
    beyond = [Footnote("‡", words("score_list.beyond"))]
    return [
        values.amount(words, score.count("people")),
        Cell(
            words("value.percent", share=outside),
            beyond if outside > model.overlap_threshold else (),
        ),
        words("value.fixed", value=before, places=3),
        Cell(
            words("value.fixed", value=after, places=3),
            beyond if after > model.balance_threshold else (),
        ),
    ]


def diagnostic_shells(words: Wording, model: Model) -> Iterator[Table]:
    """Yield a model's tables of balance and of weights without their numbers."""
    covariates = [words("name.variables", variables=[name]) for name in model.adjusts_for]
    yield shell(_balance_caption(words, model), _balance_head(words), covariates)
    if model.use in ("weights", "doubly_robust"):
        yield shell(words("weights.caption", model=model.id), _weights_head(words), _groups(words))


def _groups(words: Wording) -> list[Phrase]:
    return names.groups(words, words.analysis.exposure.exposed[0])


def _means(words: Wording, term: TermBalance, means: Sequence[float | None]) -> list[Text]:
    """Return a level's percentages, or a number's means to two digits of its deviation."""
    if term.means.level is not None:
        return [words("value.percent", share=mean) for mean in means]
    reference, exposed = (mean or 0 for mean in term.means.before)
    size = max(abs(reference), abs(exposed))
    deviation = abs((exposed - reference) / term.before) if term.before else size
    return [words("value.fixed", value=mean, places=places_for(deviation, 2, 1)) for mean in means]


def _balance_caption(words: Wording, model: Model) -> Phrase:
    return words("balance.caption", model=model.id, use=words("score.use", use=model.use))


def _balance_head(words: Wording) -> list[Phrase]:
    columns = [*_groups(words), words("balance.head.difference")]
    head = [words("table_one.head.characteristic")]
    for is_after in (False, True):
        head += [words("balance.head", is_after=is_after, column=column) for column in columns]
    return head


def _weights_head(words: Wording) -> list[Phrase]:
    columns = ("people", "effective", "median", "range", "largest")
    return [words("head.group"), *(words(f"weights.head.{column}") for column in columns)]


def _bands(words: Wording, score: ScoreView) -> Phrase:
    bands = score.details.bands
    places = places_for(bands[0].highest or 0, 2, 3)
    each = [
        words("score.band", level=b.level, lowest=b.lowest, highest=b.highest, places=places)
        for b in bands
    ]
    return words("score.bands", each=each)
