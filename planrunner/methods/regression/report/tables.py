"""The fit of each model, and its other coefficients."""

from collections.abc import Iterator, Sequence

from planrunner.core.estimates import Estimate
from planrunner.core.formatting import NOTHING
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import (
    Cell,
    Element,
    Footnote,
    RowKind,
    Table,
    TableRow,
    heading_row,
)
from planrunner.messages import Message
from planrunner.results.regression import Coefficient, ModelFit


def fit_head(words: Wording) -> list[Phrase]:
    columns = ("model", "rows", "events", "per_parameter", "likelihood", "test")
    return [words(f"models.head.{column}") for column in columns]


def _test(words: Wording, test: Estimate | None) -> Cell:
    if test is None or test.p_value is None:
        is_withheld = test and Message("note.too_few_for_wald") in test.notes
        return Cell(NOTHING, [Footnote("†", words("footnote.no_wald_test"))] if is_withheld else [])
    footnotes = []
    if test.method == "robust_wald":
        footnotes = [Footnote("§", words("footnote.robust_wald"))]
    elif test.method == "likelihood_ratio" and test.error_df:
        footnotes = [Footnote("‡", words("footnote.scaled_test"))]
    return Cell(values.test(words, test), footnotes)


def fit_table(words: Wording, fits: Sequence[ModelFit]) -> Table:
    rows = [
        TableRow(
            [
                words("head.model_named", model=fit.id),
                values.amount(words, fit.rows),
                values.amount(words, fit.events),
                words("value.fixed", value=fit.events_per_parameter, places=1),
                words("value.fixed", value=fit.log_likelihood, places=1),
                _test(words, fit.exposure_test),
            ]
        )
        for fit in fits
    ]
    note = words("models.test_is", is_sampled=bool(words.analysis.sampling))
    methods = {fit.exposure_test.method for fit in fits if fit.exposure_test}
    if "robust_wald" in methods:
        note = words("models.tests_are_mixed" if len(methods) > 1 else "models.test_is_of")
    return Table([words("models.fit")], fit_head(words), rows, [note])


def term_name(
    words: Wording, parts: Sequence[tuple[str, str | None]], shapes: Sequence[Message]
) -> Phrase:
    """`parts` are the term's variables, each with its level if it is categorical."""
    if not shapes and len(parts) == 1 and parts[0][1] is None:
        shapes = [Message("shape.per_unit")]
    pieces = [words("term.piece", variable=variable, level=level) for variable, level in parts]
    return words("term.name", pieces=pieces, shapes=shapes)


def _others(words: Wording, fit: ModelFit) -> Sequence[Coefficient]:
    """But for the slope of a numeric exposure, where that is its whole effect."""
    name = words.analysis.exposure.variable
    own = [c for c in fit.coefficients if any(variable == name for variable, _ in c.parts)]
    is_the_effect = words.analysis.exposure.kind == "number" and len(own) == 1
    return [c for c in fit.coefficients if not (is_the_effect and c in own)]


def coefficients(words: Wording, fits: Sequence[ModelFit]) -> Iterator[Element]:
    rows, notes = [], []
    for fit in (fit for fit in fits if _others(words, fit)):
        measure = names.measure_with_unit(words, fit.measure)
        rows.append(heading_row(words("coefficients.of_model", model=fit.id, what=measure)))
        for level, effect in fit.effects.items() if fit.at and fit.conditional_on else ():
            if level in words.analysis.exposure.exposed:
                name = words("coefficients.at_zero", level=level, variables=fit.conditional_on)
                p = words("value.p_value", p=effect.p_value)
                rows.append(
                    TableRow([name, values.limits(words, fit.measure, effect), p], RowKind.INDENTED)
                )
        for c in _others(words, fit):
            cells = [
                term_name(words, c.parts, c.shape),
                values.limits(words, fit.measure, c.estimate),
                words("value.p_value", p=c.estimate.p_value),
            ]
            rows.append(TableRow(cells, RowKind.INDENTED))
        notes += [
            words("coefficients.knots", model=fit.id, variable=name, knots=knots)
            for name, knots in fit.knots.items()
        ]
    if not rows:
        return
    caption = [words("coefficients.caption"), words("lead.warning"), words("coefficients.warning")]
    head = [words("coefficients.head.term"), words("head.estimate"), words("head.p")]
    yield Table(caption, head, rows, notes)
