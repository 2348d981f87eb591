"""The attributable fractions and E-values of a model's answer, from its ratio and its counts."""

from collections.abc import Iterator

from planrunner.combine.answer import chosen_in, offered_impact
from planrunner.core.estimates import Estimate, Estimates
from planrunner.data.analysis_data import AnalysisData
from planrunner.messages import Message
from planrunner.methods.cross_table import cross_tabulate
from planrunner.methods.impact import e_values, fractions, obstacle_to_impact
from planrunner.methods.method import Context
from planrunner.methods.recording import no_effect
from planrunner.plan.blocks.methods import Model
from planrunner.plan.measures import MEASURES
from planrunner.stats.impact import COMMON_ABOVE, as_risk_ratio
from planrunner.stats.measures import RATE_RATIO, RISK_RATIO


def with_model_impact(context: Context, table: Estimates) -> Estimates:
    """Return the table with the impact that the answer's model has not given itself.

    A model for which fractions do not hold gives an empty one, with the reason.
    """
    analysis, model = context.analysis, context.analysis.answer_model
    if not model:
        return table
    added: list[Estimate] = []
    for ratio in chosen_in(analysis, table):
        if MEASURES[ratio.measure].has_impact:
            lacking = _lacking(context, model, ratio, offered_impact(table, ratio))
            key = {"model": model.id, "level": ratio.level, "measure": ratio.measure}
            added += (row.model_copy(update={"step": "model_impact", **key}) for row in lacking)
    return Estimates((*table, *added))


def _lacking(
    context: Context, model: Model, ratio: Estimate, offered: Estimates
) -> Iterator[Estimate]:
    # Under disclosure control a model may have no counts of its own.
    has_counts = model.id in context.data.model_samples
    if not offered and has_counts and context.analysis.exposure.exposed:
        yield from _fractions(context, model, ratio)
    if not any(row.estimator == "e_value" for row in offered):
        is_hazard = has_counts and MEASURES[ratio.measure].basis == "hazard"
        if is_hazard and not obstacle_to_impact(ratio):
            yield from _e_values_of_hazard(context.data, model, ratio)
        else:
            yield from e_values(ratio)


def _fractions(context: Context, model: Model, ratio: Estimate) -> list[Estimate]:
    """Return the fractions, which need one ratio that holds for all the exposed people."""
    exposure = context.analysis.exposure
    if model.partners(exposure.variable) and ratio.term != "marginal":
        return [no_effect("attributable_fraction_exposed", Message("note.no_fraction_of_product"))]
    sample = context.data.model_samples[model.id].complete(model.variables)
    counts = cross_tabulate(sample, exposure.variable, ())
    on_time = MEASURES[ratio.measure].basis != "risk"
    tables = counts.tables(
        exposure.levels.index(ratio.level), RATE_RATIO if on_time else RISK_RATIO
    )
    return fractions(ratio, tables, counts.all_cases(on_time), context.analysis.rules.confidence)


def _e_values_of_hazard(data: AnalysisData, model: Model, ratio: Estimate) -> list[Estimate]:
    """Return E-values. A hazard ratio stands for a risk ratio only if few people are cases."""
    spells, people = (
        each.model_samples[model.id].complete(model.variables).weighted
        for each in (data, data.people)
    )
    # The margin keeps a share of exactly the threshold from turning on rounding error.
    is_common = bool(spells.cases.sum() > COMMON_ABOVE * people.entrants.sum() * (1 + 1e-12))
    note = Message("note.hazard_as_risk", is_common=is_common)
    return [row.noting(note) for row in e_values(ratio, as_risk_ratio if is_common else float)]
