"""What a Cox model adds: the proportional-hazards check and its curves."""

from dataclasses import replace

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.data.sample import Sample
from planrunner.document.figures.survival import SurvivalCurve
from planrunner.messages import Message
from planrunner.methods.curves import curves
from planrunner.methods.recording import as_test
from planrunner.methods.regression.design_matrix import DesignMatrix
from planrunner.methods.regression.follow_up import entries, everyone_at_risk, exits, risk_sets
from planrunner.methods.sampled_curves import curve_errors
from planrunner.methods.timed_cells import spells_of
from planrunner.plan.method_blocks import Model
from planrunner.plan.question_blocks import Exposure
from planrunner.plan.study import Analysis
from planrunner.stats.regression.log_rank import log_rank
from planrunner.stats.regression.newton import Fit
from planrunner.stats.regression.survival import Cox


def proportional_hazards(
    model: Model, design: DesignMatrix, groups: Sample, fit: Fit
) -> list[Estimate]:
    """For each variable or product, and last for the whole model."""
    if groups.sample:
        return [
            Estimate(
                kind="test",
                method="proportional_hazards",
                notes=(Message("note.not_under_design"),),
            )
        ]
    if fit.drifting.size:
        notes = (Message("note.hazards_need_finite_terms"),)
        return [Estimate(kind="test", method="proportional_hazards", notes=notes)]
    terms: dict[str, list[int]] = {}
    for position, pieces in enumerate(design.columns):
        terms.setdefault("*".join(piece.variable for piece in pieces), []).append(position)
    terms[""] = list(range(len(design.columns)))
    at_risk = risk_sets(model, groups)
    everyone = everyone_at_risk(model, groups) if model.strata else at_risk
    clock = np.empty(len(at_risk.times))
    clock[at_risk.died_at] = everyone.clock()[everyone.died_at]
    tests = Cox(design.matrix(), at_risk, model.ties).proportional_hazards(
        fit, [design.span(positions) for positions in terms.values()], clock
    )
    few_times = Message("note.few_event_times", only_one=len(everyone.times) == 1)
    aliased = Message("obstacle.collinearity")
    return [
        as_test("proportional_hazards", test, why=few_times if test.df else aliased, term=term)
        for term, test in zip(terms, tests, strict=True)
    ]


def log_rank_test(model: Model, groups: Sample, exposure: Exposure) -> Estimate:
    """Of the curves as they are drawn: unadjusted, and without the model's strata."""
    statistic = log_rank(everyone_at_risk(model, groups), groups.factors[exposure.variable].codes)
    return as_test("log_rank", statistic, why=Message("note.never_at_risk_together"))


def model_curves(model: Model, groups: Sample, analysis: Analysis) -> list[SurvivalCurve]:
    """One for each level of the exposure, unadjusted, on the model's time scale."""
    exit, entry = exits(model, groups), entries(model, groups)
    are_pieces = groups.own_start is not None
    counted = replace(spells_of(groups), exit=exit, entry=entry, are_pieces=are_pieces)
    levels, confidence = groups.factors[analysis.exposure.variable], analysis.rules.confidence
    if not groups.sample:
        return curves(counted, levels, confidence)
    weighted = replace(spells_of(groups, weighted=True), exit=exit, entry=entry)
    variance, df = curve_errors(groups, levels)
    return curves(counted, levels, confidence, (weighted, variance), df)
