"""Rows that each hold one person's own count of cases."""

from planrunner.plan.source_blocks import Data
from planrunner.plan.study import Analysis


def counted_person(data: Data | None, analysis: Analysis) -> str | None:
    """Return the column of people, if `data.id` says that each row of counts is one.

    People differ in their rates, so their counts vary more than Poisson's or the binomial law
    allows. A design or matched sets name the independent units themselves.
    """
    is_open = analysis.outcome.case_count and not (analysis.sampling or analysis.matched_set)
    return data.id if data and is_open else None
