"""How each confounder goes with the exposure and with the outcome."""

from typing import Literal

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.recording import as_effect
from planrunner.methods.strata import stratified
from planrunner.plan.measures import MEASURES, other_scale
from planrunner.plan.study import Analysis
from planrunner.results.stratified import ConfounderLevel, ConfounderProfile
from planrunner.stats.estimators import estimator_of
from planrunner.stats.means import MeanTables
from planrunner.stats.tables import Tables


def _against_first(measure: str, tables: Tables, confidence: float) -> list[Estimate]:
    """Each of the tables holds one level against the first."""
    limits = estimator_of(measure).wald(tables).limits(confidence)
    why = Message("note.group_of_one" if isinstance(tables, MeanTables) else "note.empty_cell")
    later = [as_effect("wald", limits.at(k), why=why) for k in range(1, len(tables.cases))]
    return [Estimate(method="reference", estimate=MEASURES[measure].null), *later]


def confounder_profile(analysis: Analysis, groups: Sample, name: str) -> ConfounderProfile:
    """Its tie to the exposure in the source population, and to the outcome among the unexposed."""
    strata = stratified(groups, analysis.exposure.variable, [name])
    measure, confidence = analysis.flow_measures[0], analysis.rules.confidence
    if not MEASURES[measure].is_ratio:
        measure = other_scale(measure, analysis.design) or measure
    among: Literal["people", "controls", "person_time"] = "people"
    source = strata.sizes(on_time=strata.people is None)
    if strata.people is None:
        among = "person_time"
    elif analysis.is_case_control:
        among, source = "controls", source - strata.cases
    exposed, everyone = source[1:].sum(axis=0), source.sum(axis=0)
    first = np.zeros(len(exposed), int)
    shares = Tables(exposed, exposed[first], everyone, everyone[first])
    with_exposure = _against_first("odds_ratio", shares, confidence)
    if among == "person_time":
        notes = (Message("note.person_time_without_limits"),)
        with_exposure = [
            Estimate(method=e.method, estimate=e.estimate, notes=notes) for e in with_exposure
        ]
    unexposed = strata.tables_of((0, slice(None)), (0, first), MEASURES[measure].on_time)
    with_outcome = _against_first(measure, unexposed, confidence)
    return ConfounderProfile(
        variable=name,
        among=among,
        outcome_measure=measure,
        levels=tuple(
            ConfounderLevel(
                level=strata.levels(k)[name],
                exposed_share=exposed[k] / everyone[k] if everyone[k] else None,
                with_exposure=with_exposure[k],
                with_outcome=with_outcome[k],
            )
            for k in range(len(strata.factors[name].codes))
        ),
    )
