"""Signs that a plan takes a sampling weight for a count of people."""

import re

from planrunner.data.query.outcome_counts import Tally
from planrunner.data.sample import Sample
from planrunner.data.sql.query import QueryAnswer
from planrunner.doubts import Doubt
from planrunner.stats.numeric import Array

_NAMES_A_WEIGHT = re.compile(r"weight|wgh?t|wt$|^wt|_wt|pond|gewicht|peso|fexp", re.IGNORECASE)
# Stata calls a count a frequency weight, and a count may be one of people of some body weight.
_NAMES_A_COUNT = re.compile(
    r"^f(req\w*?)?[ _.]?w|(birth|over|under|low)[ _.]?weight", re.IGNORECASE
)
_MANY_ROWS, _LARGE_COUNT = 200, 20


def count_doubts(
    tally: Tally, sample: Sample, answer: QueryAnswer, keep: Array
) -> tuple[Doubt, ...]:
    """Return a doubt if `data.count` is named like a weight, or is spread like one."""
    count, sampling = tally.selection.scope.plan.study.data.count, tally.selection.analysis.sampling
    if not count or (sampling and sampling.weight):
        return ()
    if _NAMES_A_WEIGHT.search(count) and not _NAMES_A_COUNT.search(count):
        evidence = "Its name is that of a weight."
    elif _are_people(sample, answer, keep):
        rows, people = answer.numbers("n")[keep].sum(), sample.sizes[keep].sum()
        evidence = f"{rows:,.0f} rows that look like single people would stand for {people:,.0f}."
    else:
        return ()
    doubt = Doubt(
        id="count_is_people",
        at=("data", "count"),
        sign=(
            f"'{count}' looks like a sampling weight, and as a count of people it would make every"
            " confidence interval far too narrow"
        ),
        evidence=evidence,
        mend=f"Remove data.count, and set sampling.weight: 'sampling: {{weight: {count}}}'.",
    )
    return (doubt,)


def _are_people(sample: Sample, answer: QueryAnswer, keep: Array) -> bool:
    """Whether many rows with large counts look like single people, each with a weight.

    A true table has about as many rows of cases as of non-cases, and fewer people in them. Among
    people, a case weighs about as much as anyone, and there are fewer rows of them.
    """
    rows, sizes = answer.numbers("n"), sample.sizes
    if rows[keep].sum() < _MANY_ROWS or sizes[keep].sum() < _LARGE_COUNT * rows[keep].sum():
        return False
    if sample.is_measured:
        return True
    cases, others = keep & (sample.cases > 0), keep & (sample.cases == 0)
    if not (cases.any() and others.any()):
        return False
    per_case, per_other = (sizes[own].sum() / rows[own].sum() for own in (cases, others))
    share = rows[cases].sum() / rows[keep].sum()
    return bool(0.5 < per_case / per_other < 2 and abs(share - 0.5) > 0.05)
