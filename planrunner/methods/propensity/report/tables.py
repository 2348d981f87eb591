"""The diagnostics of a propensity score, as tables."""

from collections.abc import Sequence

from planrunner.core.formatting import places_for
from planrunner.core.wording import Phrase, Wording
from planrunner.document import values
from planrunner.document.elements import Cell, Footnote, Table, TableRow, Text
from planrunner.plan.method_blocks import Model
from planrunner.results.propensity import Balance, Propensity


def term(words: Wording, entry: Balance) -> Phrase:
    piece = words("term.piece", variable=entry.variable, level=entry.level)
    return words("term.name", pieces=[piece], shapes=())


def _groups(words: Wording) -> list[Phrase]:
    """The exposed first."""
    return [words("name.group", level=level) for level in reversed(words.analysis.exposure.levels)]


def _means(words: Wording, entry: Balance, means: Sequence[float | None]) -> list[Text]:
    if entry.level is not None:
        return [words("value.percent", share=mean) for mean in means]
    size = max(abs(mean or 0) for mean in entry.means_before)
    reference, exposed = entry.means_before
    deviation = abs(((exposed or 0) - (reference or 0)) / entry.before) if entry.before else size
    places = places_for(deviation, 2, 1)
    return [words("value.fixed", value=mean, places=places) for mean in means]


def balance_head(words: Wording) -> list[Phrase]:
    head = [words("table_one.head.characteristic")]
    for is_after in (False, True):
        columns = [*_groups(words), words("balance.head.difference")]
        head += [words("balance.head", is_after=is_after, column=column) for column in columns]
    return head


def balance(words: Wording, model: Model, score: Propensity) -> Table:
    most = model.balance_threshold
    beyond = [Footnote("‡", words("balance.beyond", most=most))]
    rows = [
        TableRow(
            [
                term(words, entry),
                *_means(words, entry, entry.means_before[::-1]),
                words("value.fixed", value=entry.before, places=3),
                *_means(words, entry, entry.means_after[::-1]),
                Cell(
                    words("value.fixed", value=entry.after, places=3),
                    beyond if abs(entry.after or 0) > most else (),
                ),
            ]
        )
        for entry in score.telling_balance
    ]
    notes = [words("balance.key")]
    if model.use == "strata":
        notes.append(words("balance.in_strata"))
    caption = words("balance.caption", model=model.id, use=words("score.use", use=model.use))
    return Table([caption], balance_head(words), rows, notes)


def weights_head(words: Wording) -> list[Phrase]:
    columns = ("people", "effective", "median", "range", "largest")
    return [words("head.group"), *(words(f"weights.head.{column}") for column in columns)]


def weights(words: Wording, model: Model, score: Propensity) -> Table | None:
    if not score.weights:
        return None
    rows = [
        TableRow(
            [
                group,
                values.amount(words, spread.people),
                words("value.fixed", value=spread.effective_size, places=0),
                words(
                    "weights.middle",
                    quartiles=spread.quantiles[1:4],
                    places=places_for(spread.quantiles[2] or 0, 3, 0),
                ),
                words("weights.range", lowest=spread.quantiles[0], highest=spread.quantiles[-1]),
                words("value.percent", share=spread.largest_share),
            ]
        )
        for group, spread in zip(_groups(words), reversed(score.weights), strict=True)
    ]
    notes = [words("weights.key")]
    if model.truncate:
        people = sum(spread.truncated for spread in score.weights)
        notes.append(words("weights.truncated", people=people, tail=model.truncate))
    return Table([words("weights.caption", model=model.id)], weights_head(words), rows, notes)


def left_out(words: Wording, model: Model, score: Propensity) -> Table | None:
    """Those who were trimmed or went unmatched, beside those who were kept."""
    if not score.subsets:
        return None
    reference = words.analysis.exposure.reference
    subsets = sorted(score.subsets, key=lambda subset: subset.level == reference)
    head = [words("subsets.head", level=subset.level, fate=subset.fate) for subset in subsets]
    sizes = (values.amount(words, subset.people) for subset in subsets)
    rows, shown = [TableRow([words("weights.head.people"), *sizes])], score.telling_balance
    for k, entry in enumerate(score.balance):
        if entry in shown:
            means = _means(words, entry, [subset.means[k] for subset in subsets])
            rows.append(TableRow([term(words, entry), *means]))
    return Table(
        [words("subsets.caption", model=model.id)],
        [words("table_one.head.characteristic"), *head],
        rows,
        [words("subsets.key")],
    )


def bands(words: Wording, score: Propensity) -> Phrase:
    places = places_for(score.bands[0].highest or 0, 2, 3)
    each = [
        words("score.band", level=b.level, lowest=b.lowest, highest=b.highest, places=places)
        for b in score.bands
    ]
    return words("score.bands", each=each)
