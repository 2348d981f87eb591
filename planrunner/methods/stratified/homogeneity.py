"""Tests whether an effect varies between strata, and says how far that test can be trusted."""

import math
from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, caution
from planrunner.messages import Message
from planrunner.methods.recording import as_test
from planrunner.methods.stratified import calibration
from planrunner.methods.stratified.comparison import Comparison
from planrunner.methods.stratified.details import LARGE_STRATA, Ground
from planrunner.methods.stratified.pooling import halves_added, strata_left_out
from planrunner.plan.blocks.people import DESIGN_WALD
from planrunner.plan.vocabulary import applies
from planrunner.stats import homogeneity, survey
from planrunner.stats.few_cases import is_sparse
from planrunner.stats.numeric import Array, Statistic
from planrunner.stats.tables import Estimator, Tables


class Verdict(StrEnum):
    """The branches of the step `test_homogeneity`. Each names its ground, and then what follows."""

    ASSUMED_TO_VARY = "assumed_standardize"
    ASSUMED_UNIFORM = "assumed_pool"
    VARIES = "test_standardize"
    NO_CLEAR_VARIATION = "test_pool"
    TOO_SPARSE = "sparse_pool"
    UNTESTABLE = "untestable_pool"


GROUNDS: dict[Verdict, Ground] = {
    Verdict.ASSUMED_TO_VARY: "assumed",
    Verdict.ASSUMED_UNIFORM: "assumed",
    Verdict.VARIES: "test",
    Verdict.NO_CLEAR_VARIATION: "test",
    Verdict.TOO_SPARSE: "sparse",
    Verdict.UNTESTABLE: "untestable",
}

# Each test with the notes on what it does to the strata.
_CHI_SQUARES: dict[
    str, tuple[Callable[[Tables, Estimator], Statistic], Callable[[Tables], list[Message]]]
] = {
    "woolf": (homogeneity.woolf, halves_added),
    "wald": (homogeneity.wald, halves_added),
    "breslow_day": (homogeneity.breslow_day, strata_left_out),
    "tarone": (homogeneity.tarone, strata_left_out),
    "likelihood_ratio": (homogeneity.likelihood_ratio, strata_left_out),
}


def _test(comparison: Comparison, t: Tables, name: str) -> Estimate:
    """Return one test of some of the comparison's tables."""
    measure, rules = comparison.estimator, comparison.rules
    if isinstance(t, survey.SurveyTables):  # The plan's only test is then the design's.
        statistic, used = survey.homogeneity(t, measure)
        count = ((t.size > 0) & ~used).sum()
        notes = [Message("note.strata_unusable", count=count)] if count else []
        why = Message("note.few_strata" if used.sum() < 2 else "note.too_few_df")
        return as_test(DESIGN_WALD, statistic, why=why, notes=notes)
    why = Message("note.few_strata" if t.informative.sum() < 2 else "note.summary_at_boundary")
    if name in _CHI_SQUARES:
        test, notes_on = _CHI_SQUARES[name]
        return as_test(name, test(t, measure), why=why, notes=notes_on(t))
    resampled = homogeneity.resampled_homogeneity(t, measure, rules.resamples, rules.seed)
    if math.isnan(resampled.p_value):
        return Estimate(kind="test", method=name, notes=(why,))
    return Estimate(
        kind="test",
        method=name,
        statistic=float(resampled.statistic),
        p_value=float(resampled.p_value),
        notes=(Message("note.resampled", draws=rules.resamples, seed=rules.seed),),
    )


def rests_on_large_strata(t: Tables) -> Array:
    """Return whether the test is made on the large strata alone. Takes many studies at once."""
    return np.asarray(is_sparse(t) & t.large_strata().any(axis=-1))


def _names(comparison: Comparison) -> list[str]:
    return [name for name in comparison.rules.homogeneity if applies(name, comparison.measure)]


def _deciding_tables(comparison: Comparison) -> Tables:
    t = comparison.tables
    return t.where(t.large_strata()) if rests_on_large_strata(t) else t


def homogeneity_tests(comparison: Comparison) -> list[Estimate]:
    """Return the plan's tests that apply, the deciding one first."""
    t, names = comparison.tables, _names(comparison)
    tests = [_test(comparison, t, name) for name in names]
    if not comparison.rules.assume and rests_on_large_strata(t):
        of_large = _test(comparison, _deciding_tables(comparison), names[0])
        tests.insert(0, of_large.keyed(term=LARGE_STRATA))
    return tests


def verdicts(t: Tables, p_value: Array, alpha: float, holds_if_sparse: bool = False) -> Array:
    """Return the branch that the deciding test's p-value leads to. Takes many studies at once."""
    is_too_sparse = is_sparse(t) & ~rests_on_large_strata(t) & (not holds_if_sparse)
    return np.select(
        [np.isnan(p_value), is_too_sparse, p_value < alpha],
        [Verdict.UNTESTABLE, Verdict.TOO_SPARSE, Verdict.VARIES],
        Verdict.NO_CLEAR_VARIATION,
    )


def verdict_of(comparison: Comparison, deciding: Estimate) -> Verdict:
    """Return the branch that a test leads to, unless the plan has fixed the branch."""
    rules = comparison.rules
    if rules.assume:
        varies = rules.assume.effect == "varies"
        return Verdict.ASSUMED_TO_VARY if varies else Verdict.ASSUMED_UNIFORM
    holds = deciding.method == "resampling" and calibration.like(comparison).holds("resampling")
    p_value = np.asarray(math.nan if deciding.p_value is None else deciding.p_value)
    return Verdict(verdicts(comparison.tables, p_value, rules.homogeneity_alpha, holds).item())


def cautions_on(
    comparison: Comparison, tests: Sequence[Estimate], verdict: Verdict
) -> Iterator[Caution]:
    """Yield the reasons to doubt a verdict."""
    first, alpha, ground = tests[0], comparison.rules.homogeneity_alpha, GROUNDS[verdict]
    rejecting = [test for test in tests if test.p_value is not None and test.p_value < alpha]
    if verdict == Verdict.ASSUMED_UNIFORM and first in rejecting:
        yield caution("assumption_contradicted", p=first.p_value)
    elif ground == "test":
        yield caution("test_chose_branch")
        tested = _deciding_tables(comparison)
        yield from calibration.rejection_cautions(comparison, tested, first.method)
        if first.method == "wald" and not comparison.estimator.is_ratio:
            yield caution("wald_on_differences")
    elif ground != "assumed" and is_sparse(comparison.tables):
        yield caution("sparse", resampling_holds=calibration.like(comparison).holds("resampling"))
        if rejecting:
            yield caution("modification_possible", variables=comparison.strata.variables)


def foreseen_cautions(comparison: Comparison) -> list[Caution]:
    """Return the cautions on the test that the margins foretell, whatever the cells may hold."""
    t, test = comparison.tables, _names(comparison)[0]
    if comparison.rules.assume or t.informative.sum() < 2:
        return []
    if rests_on_large_strata(t) or not is_sparse(t):
        return calibration.rejection_cautions(comparison, _deciding_tables(comparison), test)
    holds = calibration.like(comparison).holds("resampling")
    return [] if holds and test == "resampling" else [caution("sparse", resampling_holds=holds)]
