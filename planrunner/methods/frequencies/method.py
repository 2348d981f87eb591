"""Frequencies as a method."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import Any

from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.estimates import Estimates
from planrunner.core.findings import Findings, Trail
from planrunner.messages import Message
from planrunner.methods.frequencies.estimating import every_group
from planrunner.methods.frequencies.report.part import FrequencyPart
from planrunner.methods.method import Context, Method
from planrunner.results.frequencies import Frequency, frequency_row


@dataclass
class Describing:
    context: Context
    found: list[Frequency] = field(default_factory=list)


class Described(StrEnum):
    DESCRIBED = auto()


def describe(state: Describing) -> Done:
    """Each group's crude value, its strata's, and its value under each standard that applies."""
    analysis = state.context.analysis
    for people in every_group(state.context, analysis.frequencies):
        standardized = filter(None, map(people.standardized, analysis.rules.standard))
        state.found += [people.crude(), *people.by_stratum(), *standardized]
    standards = dict.fromkeys(f.effect.method for f in state.found if f.is_standardized)
    return Done(
        branch=Described.DESCRIBED,
        inputs={"measures": list(analysis.frequencies), "standards": list(standards)},
        rule=Message("describe.rule"),
        observed=Message("describe.observed", standards=standards),
        reason=Message("describe.reason"),
    )


FREQUENCY_FLOW: Flow[Describing] = Flow(
    Step("describe", describe, always(Described, END), is_working=True)
)


def _old_tree(context: Context) -> Mapping[str, Any]:
    state = Describing(context)
    trail = FREQUENCY_FLOW.run(state)
    return {"frequencies": tuple(state.found), "steps": trail.trail}


def _run(context: Context) -> Findings:
    analysis, old = context.analysis, dict(_old_tree(context))  # TRANSITIONAL
    found = Findings(
        Estimates(frequency_row(each, analysis) for each in old["frequencies"]),
        Trail(old.pop("steps")),
    )
    return replace(found, old_fields=old)


FREQUENCIES = Method("frequencies", _run, FrequencyPart())
