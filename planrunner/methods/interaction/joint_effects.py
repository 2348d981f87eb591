"""The joint effects of the exposure and a modifier, and whether the two effects add."""

import math
from collections.abc import Sequence
from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done, single_step
from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Findings, caution, joined
from planrunner.messages import Message
from planrunner.methods.cross_table import cross_tabulate
from planrunner.methods.interaction.details import JointCounts
from planrunner.methods.interaction.product_models import ProductModels
from planrunner.methods.recording import as_effect, no_effect
from planrunner.methods.regression.fitted import FittedModel, explained, scaling_notes
from planrunner.methods.regression.specification import Term, TermPart
from planrunner.methods.stratified.comparison import at_levels, reference_row
from planrunner.plan.study import Analysis
from planrunner.stats.numeric import Array
from planrunner.stats.regression import interaction as indices
from planrunner.stats.regression.fit import NotEstimableError

_ROUNDING_ERROR = 1e-6
_ADDITIVE = ("reri", "reri_mover", "attributable_proportion", "synergy_index")

Sum = list[Term]
"""The terms whose coefficients add up to the log of a ratio."""


class _JointModel:
    """Gives the ratios of the model exposure × modifier, or why it has none."""

    def __init__(self, models: ProductModels) -> None:
        exposure, (self.modifier,) = models.analysis.exposure.variable, models.modifiers
        self.models, self.exposure = models, TermPart(exposure, models.exposed)
        self.outcome: FittedModel | Message
        try:
            self.outcome = models.fitted((exposure, self.modifier))
        except NotEstimableError as error:
            self.outcome = explained(error.obstacle)

    def terms(self, level: str | None) -> tuple[Sum, Sum, Sum]:
        """Return the exposure's term, a level's and their product. The first level is None."""
        if level is None:
            return [(self.exposure,)], [], []
        piece = TermPart(self.modifier, level)
        return [(self.exposure,)], [(piece,)], [(self.exposure, piece)]

    def fit_for(self, *sums: Sum) -> FittedModel | Message:
        """Return the model if it can estimate all these sums, and else the reason why not."""
        if isinstance(fitted := self.outcome, Message):
            return fitted
        # With confounder × modifier terms, the modifier's own effect has no one value.
        of_modifier = any(self.exposure not in term for terms in sums for term in terms)
        if self.models.crossed and of_modifier:
            return Message("note.additive_withheld")
        obstacles = (fitted.fit.obstacle(fitted.design.contrast(*terms)) for terms in sums)
        return next((explained(obstacle) for obstacle in obstacles if obstacle), fitted)

    def ratio(self, method: str, terms: Sum) -> Estimate:
        """Return the ratio that a sum of coefficients stands for."""
        if isinstance(fitted := self.fit_for(terms), Message):
            return no_effect(method, fitted)
        row = fitted.effect(fitted.design.contrast(*terms), method)
        # Cells in which everyone is a case leave an error of rounding alone.
        if row.standard_error is not None and row.standard_error < _ROUNDING_ERROR:
            notes = (Message("note.no_residual_variation"),)
            return Estimate(method=method, estimate=row.estimate, notes=notes)
        return row

    def if_additive(self, exposure: Sum, level: Sum) -> Estimate:
        """Return the joint ratio that the two single ones would give if their excesses added."""
        if isinstance(fitted := self.fit_for(exposure, level), Message):
            return no_effect("if_additive", fitted)
        logs, _ = _logs(fitted, exposure, level)
        return Estimate(method="if_additive", estimate=np.exp(logs).sum() - 1).remarking(
            Message("note.only_expected")
        )

    def additive_indices(self, *sums: Sum) -> list[Estimate]:
        """Return the indices of `_ADDITIVE`, given the joint sum and then each single one."""
        if isinstance(fitted := self.fit_for(*sums), Message):
            return [no_effect(name, fitted) for name in _ADDITIVE]
        logs, covariance = _logs(fitted, *sums)
        confidence, df = self.models.analysis.rules.confidence, fitted.fit.residual_df
        limits = (
            indices.reri(logs, covariance).limits(confidence, df),
            indices.reri_mover(logs, covariance, confidence, df),
            indices.attributable_proportion(logs, covariance).limits(confidence, df),
            indices.synergy_index(logs, covariance).limits(confidence, df),
        )
        why = Message("note.excesses_differ_in_sign")
        rows = [as_effect(*each, why=why) for each in zip(_ADDITIVE, limits, strict=True)]
        both, alone, other = np.exp(logs)
        if math.isclose(alone + other, 2, rel_tol=1e-9):
            rows[-1] = no_effect("synergy_index", Message("note.excesses_cancel"))
        elif (synergy := (both - 1) / (alone + other - 2)) < 1e-9:
            notes = (Message("note.synergy_not_positive"),)
            rows[-1] = Estimate(method="synergy_index", estimate=round(synergy, 9), notes=notes)
        return rows

    def rows_at(self, level: str, is_first: bool, notes: Sequence[Message]) -> list[Estimate]:
        """Return all the rows of one level of the modifier. `notes` go on its indices."""
        alone, other, product = self.terms(None if is_first else level)
        both = alone + other + product
        ratios = [
            reference_row(self.models.measure) if is_first else self.ratio("unexposed", other),
            self.ratio("exposed", both),
        ]
        of_interaction = []
        if not is_first:
            ratios += [
                self.ratio("among_exposed", other + product),
                self.if_additive(alone, other),
                self.ratio("if_multiplicative", alone + other),
            ]
            of_interaction = self.additive_indices(both, alone, other)
            of_interaction.append(self.ratio("multiplicative", product))
        within = self.ratio("within", alone + product)
        rows = [
            *(row.keyed(step="joint_effect") for row in ratios),
            *(row.noting(*notes).keyed(step="interaction") for row in of_interaction),
        ]
        return [
            within.keyed(step="modification", subgroup=(self.modifier, level)),
            *(at_levels(row, {self.modifier: level}) for row in rows),
        ]


def _logs(fitted: FittedModel, *sums: Sum) -> tuple[Array, Array]:
    """Return the log ratios of some sums, with their covariance."""
    return fitted.fit.joint(np.stack([fitted.design.contrast(*terms) for terms in sums]))


def joint_effects(models: ProductModels) -> tuple[Findings, JointCounts]:
    """Return the table of Knol and VanderWeele (2012), against the modifier's first level."""
    model, analysis = _JointModel(models), models.analysis
    modifier = model.modifier
    strata = cross_tabulate(models.rows, analysis.exposure.variable, [modifier])
    levels = [strata.levels(k)[modifier] for k in range(len(strata.factors[modifier].codes))]
    notes = [] if isinstance(model.outcome, Message) else scaling_notes(model.outcome.fit)
    if levels and levels[0] != (first := models.rows.factors[modifier].levels[0]):
        notes.append(Message("note.substitute_reference", used=levels[0], absent=first))
    rows = Estimates(
        row for level in levels for row in model.rows_at(level, level == levels[0], notes)
    )
    counts = JointCounts(
        modifier=modifier,
        level=models.exposed,
        measure=models.measure,
        family=models.family,
        cells={
            level: (strata.arm(0, k), strata.arm(models.level, k)) for k, level in enumerate(levels)
        },
        has_confounder_products=bool(models.crossed),
    )
    step = single_step("assess_interaction", _assess_additivity(analysis, rows, counts))
    return joined([Findings(rows), step.keyed(adjusted_for=(modifier,))]), counts


class Additivity(StrEnum):
    """The branches of the step `assess_interaction`."""

    NOT_ADDITIVE = auto()
    COULD_BE_ADDITIVE = auto()
    NOT_JUDGED = auto()


def _assess_additivity(analysis: Analysis, rows: Estimates, counts: JointCounts) -> Done:
    """Judge whether the two effects add, by the delta-method limits of RERI."""
    modifier, measure, every = counts.modifier, counts.measure, rows.where(method="reri")
    said, departing = [], []
    for reri in (row for row in every if row.has_limits):
        level = dict(reri.parts)[modifier] if len(every) > 1 else None
        said.append(Message("additivity.reri", reri=reri, modifier=modifier, level=level))
        if (reri.lower or 0) * (reri.upper or 0) > 0:
            departing.append(said[-1])
    # RERI cannot be read as more or less than additive where either factor alone prevents.
    alone = (*rows.where(method="exposed")[:1], *rows.where(method="unexposed"))
    is_preventive = any(row.upper is not None and row.upper < 1 for row in alone)
    branch = Additivity.NOT_JUDGED
    if counts.has_confounder_products:
        reason = Message("additivity.withheld", modifier=modifier)
    elif not said:
        matched = bool(analysis.matched_set)
        reason = Message("additivity.no_ratio", modifier=modifier, matched=matched)
    elif is_preventive:
        reason = Message("additivity.preventive", modifier=modifier)
    else:
        branch = Additivity.NOT_ADDITIVE if departing else Additivity.COULD_BE_ADDITIVE
        reason = Message(
            "additivity.reason",
            measure=measure,
            modifier=modifier,
            departs=bool(departing),
            reris=departing or said,
        )
    cautions = [caution("preventive_factor")] if is_preventive else []
    if measure == "odds_ratio" and not analysis.is_case_control:
        cautions.append(caution("additive_from_odds"))
    return Done(
        branch=branch,
        inputs={"measure": measure, "family": counts.family, "modifier": modifier},
        rule=Message("additivity.rule", measure=measure, family=counts.family),
        observed=Message(
            "additivity.observed", reris=said, withheld=counts.has_confounder_products
        ),
        reason=reason,
        cautions=cautions,
    )
