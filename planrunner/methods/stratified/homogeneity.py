"""The step that decides whether an effect varies between strata."""

import math
from enum import StrEnum

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, caution
from planrunner.messages import Message
from planrunner.methods.recording import as_test, reported
from planrunner.methods.stratified import calibration
from planrunner.methods.stratified.choices import TESTS
from planrunner.methods.stratified.question import Question, Working
from planrunner.plan.vocabulary import applies
from planrunner.results.stratified import LARGE_STRATA, Ground
from planrunner.stats.numeric import Array
from planrunner.stats.tables import SPARSE_BELOW, Tables


class Verdict(StrEnum):
    """Each is the decision's ground, and then its branch."""

    ASSUMED_TO_VARY = "assumed_standardize"
    ASSUMED_UNIFORM = "assumed_pool"
    VARIES = "test_standardize"
    NO_CLEAR_VARIATION = "test_pool"
    TOO_SPARSE = "sparse_pool"
    UNTESTABLE = "untestable_pool"


_GROUNDS: dict[Verdict, Ground] = {
    Verdict.ASSUMED_TO_VARY: "assumed",
    Verdict.ASSUMED_UNIFORM: "assumed",
    Verdict.VARIES: "test",
    Verdict.NO_CLEAR_VARIATION: "test",
    Verdict.TOO_SPARSE: "sparse",
    Verdict.UNTESTABLE: "untestable",
}


def rests_on_large_strata(t: Tables) -> Array:
    """Whether the test is made on the large strata alone. Takes many studies at once."""
    return np.asarray((t.typical_expected_cell() < SPARSE_BELOW) & t.large_strata().any(axis=-1))


def verdicts(t: Tables, p_value: Array, alpha: float, holds_if_sparse: bool = False) -> Array:
    """The branch that the deciding test's p-value leads to. Takes many studies at once."""
    too_sparse = (t.typical_expected_cell() < SPARSE_BELOW) & ~rests_on_large_strata(t)
    return np.select(
        [np.isnan(p_value), too_sparse & (not holds_if_sparse), p_value < alpha],
        [Verdict.UNTESTABLE, Verdict.TOO_SPARSE, Verdict.VARIES],
        Verdict.NO_CLEAR_VARIATION,
    )


def _one_test(question: Question, t: Tables, name: str, term: str = "") -> Estimate:
    found = TESTS[name](t, question.estimator, question.setting)
    why = Message("note.few_strata" if t.informative.sum() < 2 else "note.summary_at_boundary")
    if found.p_value is None or np.isnan(found.p_value):
        return as_test(name, found.statistic, why=found.why or why, notes=found.notes, term=term)
    return Estimate(
        kind="test",
        method=name,
        term=term,
        statistic=float(found.statistic.value),
        p_value=float(found.p_value),
        notes=tuple(found.notes),
    )


def _verdict(question: Question, deciding: Estimate) -> Verdict:
    rules = question.rules
    if rules.assume:
        varies = rules.assume.effect == "varies"
        return Verdict.ASSUMED_TO_VARY if varies else Verdict.ASSUMED_UNIFORM
    holds = deciding.method == "resampling" and calibration.like(question).holds("resampling")
    p_value = np.asarray(math.nan if deciding.p_value is None else deciding.p_value)
    return Verdict(verdicts(question.tables, p_value, rules.homogeneity_alpha, holds).item())


def test_homogeneity(working: Working) -> Done:
    """The first test that applies decides, unless the plan has fixed the branch."""
    question = working.question
    rules, tested = question.rules, question.tables
    names = [name for name in rules.homogeneity if applies(name, question.measure)]
    tests = [_one_test(question, tested, name) for name in names]
    if not rules.assume and rests_on_large_strata(tested):
        tested = tested.where(tested.large_strata())
        tests.insert(0, _one_test(question, tested, names[0], LARGE_STRATA))
    first, verdict = tests[0], _verdict(question, tests[0])
    working.tests, working.ground = tuple(tests), _GROUNDS[verdict]
    if rules.assume:
        rule = Message("homogeneity.assumed_rule", effect=rules.assume.effect)
        reason = Message("homogeneity.assumed", reason=rules.assume.reason.rstrip("."))
    else:
        rule = Message("homogeneity.rule", test=_name(first))
        reason = Message("homogeneity.reason", verdict=verdict)
    return Done(
        branch=verdict,
        inputs={
            "test": first.method,
            "statistic": first.statistic,
            "df": first.df,
            "p_value": first.p_value,
            "alpha": rules.homogeneity_alpha,
            "sparse": working.sparse,
            "assume": rules.assume.effect if rules.assume else None,
        },
        rule=rule,
        observed=Message(
            "homogeneity.observed",
            tests=[Message("value.named_test", name=_name(t), result=reported(t)) for t in tests],
        ),
        reason=reason,
        cautions=_cautions(working, tested, verdict),
    )


def _name(test: Estimate) -> Message:
    return Message("name.test", method=test.method, of_large_strata=test.term == LARGE_STRATA)


def _cautions(working: Working, tested: Tables, verdict: Verdict) -> list[Caution]:
    question, first = working.question, working.tests[0]
    alpha = question.rules.homogeneity_alpha
    rejecting = [
        test for test in working.tests if test.p_value is not None and test.p_value < alpha
    ]
    found = []
    if verdict == Verdict.ASSUMED_UNIFORM and first in rejecting:
        found.append(caution("assumption_contradicted", p=first.p_value))
    elif working.ground == "test":
        found.append(caution("test_chose_branch"))
        found += calibration.rejection_cautions(question, tested, first.method)
        if first.method == "wald" and not question.estimator.is_ratio:
            found.append(caution("wald_on_differences"))
    elif working.sparse and working.ground != "assumed":
        holds = calibration.like(question).holds("resampling")
        found.append(caution("sparse", resampling_holds=holds))
        if rejecting:
            found.append(caution("modification_possible", variables=question.strata.variables))
    return found
