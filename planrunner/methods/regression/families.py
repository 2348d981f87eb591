"""How each family of model is fitted, and to which groups."""

from collections.abc import Callable, Mapping

import numpy as np

from planrunner.data.sample import Sample
from planrunner.methods.regression import follow_up
from planrunner.methods.strata import occupied
from planrunner.methods.timed_cells import spells_of
from planrunner.plan.families import FAMILIES, Family
from planrunner.plan.method_blocks import Model
from planrunner.plan.regression import error_rule
from planrunner.plan.study import Analysis
from planrunner.stats.numeric import Array
from planrunner.stats.regression import glm, matched
from planrunner.stats.regression.fine_gray import fine_gray
from planrunner.stats.regression.newton import Fit
from planrunner.stats.regression.survival import Cox

Fitter = Callable[[Array, Sample, Model, Analysis], Fit]


def _of_counts(method: Callable[[Array, Array, Array], Fit]) -> Fitter:
    def fit(x: Array, groups: Sample, _model: Model, _analysis: Analysis) -> Fit:
        groups = groups.weighted
        assert groups.non_cases is not None
        return method(x, groups.cases, groups.non_cases)

    return fit


def _conditional(x: Array, groups: Sample, _model: Model, analysis: Analysis) -> Fit:
    assert groups.non_cases is not None and analysis.matched_set is not None
    sets = groups.factors[analysis.matched_set].codes
    return matched.conditional_logistic(x, groups.cases, groups.non_cases, sets)


def _poisson(x: Array, groups: Sample, model: Model, analysis: Analysis) -> Fit:
    rule, groups = error_rule(model, analysis), groups.weighted
    assert groups.time is not None
    if rule == "dispersion" and (scatter := groups.scatter):
        return glm.quasi_poisson(x, groups.cases, groups.time, scatter.rows, scatter.squares)
    return glm.poisson(x, groups.cases, groups.time)


def _cox(x: Array, groups: Sample, model: Model, _analysis: Analysis) -> Fit:
    return Cox(x, follow_up.risk_sets(model, groups), model.ties).fit()


def _fine_gray(x: Array, groups: Sample, model: Model, analysis: Analysis) -> Fit:
    is_own = error_rule(model, analysis) == "own_censoring"
    levels = groups.factors[analysis.exposure.variable].codes if is_own else None
    return fine_gray(x, spells_of(groups), levels)


def _linear(x: Array, groups: Sample, model: Model, analysis: Analysis) -> Fit:
    rule, groups = error_rule(model, analysis), groups.weighted
    assert groups.non_cases is not None
    if model.response:
        fit = glm.linear_hc2 if rule == "hc2" else glm.linear
        return fit(x, groups.numbers[model.response], groups.cases + groups.non_cases)
    return glm.linear_risk(x, groups.cases, groups.non_cases, is_robust=rule != "classical")


FITTERS: Mapping[str, Fitter] = {
    "logistic": _of_counts(glm.logistic),
    "conditional_logistic": _conditional,
    "log_binomial": _of_counts(glm.log_binomial),
    "modified_poisson": _of_counts(glm.modified_poisson),
    "poisson": _poisson,
    "cox": _cox,
    "fine_gray": _fine_gray,
    "linear": _linear,
}


def family_of(name: str) -> Family:  # TRANSITIONAL
    return FAMILIES[name]


def limiting_events(groups: Sample, family: str) -> float:
    """Return the cases or, in a model of risk or odds, the non-cases if those are fewer."""
    cases = float(groups.cases.sum())
    if groups.non_cases is None or "person_time" in FAMILIES[family].needs:
        return cases
    return min(cases, float(groups.non_cases.sum()))


def contributing(groups: Sample, family: str, analysis: Analysis) -> Sample:
    """The groups that have a part in a family's likelihood."""
    groups = occupied(groups)
    if "non_cases" not in FAMILIES[family].needs:
        assert groups.time is not None
        return groups.where(groups.time > 0)
    assert groups.non_cases is not None
    keep = groups.cases + groups.non_cases > 0
    if analysis.matched_set:
        sets = groups.factors[analysis.matched_set].codes
        for counts in (groups.cases, groups.non_cases):
            keep &= np.bincount(sets, counts)[sets] > 0
    return groups if keep.all() else groups.where(keep)
