"""Risks, prevalences, rates and means as a method."""

from planrunner.core.estimates import Estimates
from planrunner.core.findings import Findings
from planrunner.methods.frequencies.details import SOURCE, CountedGroup, FrequencyDetails
from planrunner.methods.frequencies.groups import every_group
from planrunner.methods.frequencies.report import FrequencyPart
from planrunner.methods.method import Context, Method


def describe(context: Context) -> Findings:
    """Return each group's crude value, its strata's, and its value under each standard."""
    analysis, rows, counted = context.analysis, [], {}
    for group in every_group(context.setting, context.data.sample, analysis.frequencies):
        standardized = filter(None, map(group.standardized, analysis.rules.standard))
        for frequency in (group.crude(), *group.by_stratum(), *standardized):
            rows.append(row := frequency.row)
            # A group has the same counts on every measure, and under every standard.
            if (key := (row.level, row.subgroup, row.term)) not in counted:
                counted[key] = CountedGroup(
                    level=row.level, subgroup=row.subgroup, term=row.term, counts=frequency.counts
                )
    return Findings(Estimates(rows), details=FrequencyDetails(groups=tuple(counted.values())))


FREQUENCIES = Method(SOURCE, describe, FrequencyPart, stands_beside_answer=True)
