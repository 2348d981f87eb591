"""The step that sizes up the strata."""

import math
from enum import StrEnum, auto

from planrunner.core.engine import Done
from planrunner.core.findings import Caution, caution
from planrunner.messages import Message
from planrunner.methods.stratified.question import Question, Working
from planrunner.plan.levels import is_plain_number
from planrunner.stats.tables import SPARSE_BELOW

_LOOKS_CONTINUOUS_FROM = 20


class Size(StrEnum):
    SPARSE = auto()
    NOT_SPARSE = auto()
    NO_INFORMATION = auto()


def stratify(working: Working) -> Done:
    """Counts the strata that carry information, and says whether they are sparse."""
    question = working.question
    t, variables = question.tables, question.strata.variables
    strata, informative = int((t.size > 0).sum()), int(t.informative.sum())
    cell = float(t.typical_expected_cell())
    working.sparse = cell < SPARSE_BELOW
    branch = Size.SPARSE if working.sparse else Size.NOT_SPARSE
    if not informative:
        branch = Size.NO_INFORMATION
    basis = question.estimator.basis
    reason = Message("stratify.reason", size=branch, of_means=basis == "mean")
    if working.sparse and (large := t.large_strata()).any():
        held = t.evidence[large].sum() / t.evidence.sum()
        reason = Message(
            "stratify.large_strata", count=large.sum(), share=held, of_means=basis == "mean"
        )
    return Done(
        branch=branch,
        inputs={
            "variables": list(variables),
            "strata": strata,
            "informative": informative,
            "median_smallest_expected": round(cell, 6) if informative else None,
            "sparse_below": SPARSE_BELOW,
        },
        rule=Message("stratify.rule", basis=basis, below=SPARSE_BELOW),
        observed=Message(
            "stratify.observed",
            strata=strata,
            variables=variables,
            informative=informative,
            median=math.floor(cell * 10) / 10 if informative else None,
        ),
        reason=reason,
        cautions=_uncut_measurements(question) if working.sparse else [],
    )


def _uncut_measurements(question: Question) -> list[Caution]:
    return [
        caution("continuous_confounder", variable=name, values=len(factor.levels))
        for name, factor in question.strata.factors.items()
        if len(factor.levels) > _LOOKS_CONTINUOUS_FROM and all(map(is_plain_number, factor.levels))
    ]
