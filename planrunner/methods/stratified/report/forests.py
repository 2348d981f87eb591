"""The forest plot of one comparison."""

from planrunner.core.wording import Wording
from planrunner.document import names, values
from planrunner.document.elements import Figure
from planrunner.document.figures.forest import Line, footnotes_of, forest
from planrunner.results.stratified import Comparison, Stratum

_MOST_STRATA = 60


def _line(words: Wording, measure: str, stratum: Stratum) -> Line:
    shown = values.first_of(words, stratum.estimates)
    return Line(
        words("name.stratum", levels=stratum.levels),
        shown.effect,
        "stratum",
        counts=[values.counts(words, measure, arm) for arm in (stratum.exposed, stratum.reference)],
        weight=stratum.weight,
        footnotes=shown.footnotes,
    )


def forest_figure(words: Wording, comparison: Comparison, explain: bool) -> Figure | None:
    """The strata, the crude estimate and the summary."""
    flow, measure = comparison.joint, comparison.measure
    if not flow.strata:  # the summary figure has all that it would show
        return None
    strata = flow.strata if len(flow.strata) <= _MOST_STRATA else ()
    crude, summary = values.first_of(words, comparison.crude), values.chosen(words, flow.decision)
    lines = [
        *(_line(words, measure, stratum) for stratum in strata),
        Line(
            names.capitalised(names.crude(words)),
            crude.effect,
            "crude",
            counts=values.both_counts(words, comparison),
            footnotes=crude.footnotes,
        ),
        Line(
            names.summary(words, flow.decision),
            summary.effect,
            "summary",
            footnotes=summary.footnotes,
        ),
    ]
    caption = [
        words(
            "forest.caption",
            name=names.comparison(words, comparison.level, measure),
            matched=bool(words.analysis.matched_set),
            variables=flow.adjusted_for,
        ),
        words("forest.counts", counts=names.counts(words, measure)),
    ]
    if strata and explain:
        caption.append(words("forest.key"))
    elif not strata:
        caption.append(words("forest.too_many"))
    drawings = forest(
        words,
        measure,
        lines,
        heads=names.groups(words, comparison.level),
        rows_title=words("name.crossed", variables=flow.adjusted_for),
    )
    return Figure(caption, drawings, measure.replace("_", "-"), footnotes_of(lines))
