"""The step that sizes up a sampling design."""

from collections.abc import Iterator
from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.findings import Caution, caution
from planrunner.core.participants import SampleDesign
from planrunner.data.analysis_data import AnalysisData
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.plan.blocks.people import Sampling
from planrunner.plan.study import Analysis
from planrunner.stats.few_clusters import Placement

FEWEST_DF = 8
FEW_DF = 30

Placements = dict[tuple[str, str] | None, Placement]


class Clusters(StrEnum):
    """The branches of the step, by the degrees of freedom that the design leaves."""

    TOO_FEW_CLUSTERS = auto()
    FEW_CLUSTERS = auto()
    ENOUGH_CLUSTERS = auto()


def _placements(analysis: Analysis, sample: Sample) -> Placements:
    """Return how the exposure's levels lie in the clusters, in everyone and in each subgroup."""
    design, codes = sample.design, sample.factors[analysis.exposure.variable].codes
    placements: Placements = {None: Placement(design, codes)}
    for name in analysis.modifiers:
        modifier = sample.factors[name]
        for k, subgroup in enumerate(modifier.levels):
            inside = modifier.codes == k
            placements[name, subgroup] = Placement(design.where(inside), codes[inside])
    return placements


def _lone_groups(analysis: Analysis, placements: Placements) -> Iterator[Caution]:
    """Yield a caution on groups that lie in one cluster: nothing measures how theirs differ."""
    if not analysis.exposure.exposed or placements[None].design.clusters is None:
        return
    named = [
        Message("precision.group", level=level, subgroup=[subgroup] if subgroup else [])
        for code, level in enumerate(analysis.exposure.levels)
        for subgroup, placement in placements.items()
        if code in placement.lone_levels and not (subgroup and code in placements[None].lone_levels)
    ]
    if named:
        message = Message("caution.one_cluster_no_limits", groups=named)
        yield Caution(code="group_in_one_cluster", message=message)


def check_design(
    analysis: Analysis, plan: Sampling, data: AnalysisData
) -> tuple[SampleDesign, Done]:
    """Return the size of a sampling design, and the step that warns of too few clusters."""
    design = data.sample.design
    (clusters, strata), df = design.held, design.df
    alone = int((design.drawn[np.unique(design.strata[design.people > 0])] < 2).sum())
    placements = _placements(analysis, data.sample)
    everyone = placements[None]
    size = SampleDesign(
        strata=strata,
        clusters=clusters,
        df=df,
        single_cluster_strata=alone,
        weighted_size=float(data.people.sample.weighted.sizes.sum()),
        fewest_clusters=min(everyone.counts.values()) if everyone.has_few_clusters else None,
        has_small_sample_rule=(bool(plan.cluster) and everyone.has_whole_clusters)
        or any(placement.has_few_clusters for placement in placements.values()),
        parts_cases=bool(design.parts_cases),
    )
    cautions = [caution("single_clusters", strata=alone, way=plan.single_cluster)] if alone else []
    cautions += _lone_groups(analysis, placements)
    branch = Clusters.ENOUGH_CLUSTERS
    if df < FEW_DF:
        branch = Clusters.TOO_FEW_CLUSTERS if df < FEWEST_DF else Clusters.FEW_CLUSTERS
    if df < FEWEST_DF:
        cautions.append(Caution(code=branch.value, message=Message("caution.little_known", df=df)))
    return size, Done(
        branch=branch,
        inputs={"strata": strata, "clusters": clusters, "df": df},
        rule=Message("design.warning_rule", fewest=FEWEST_DF),
        observed=Message(
            "design.observed", clusters=clusters, are_people=not plan.cluster, strata=strata, df=df
        ),
        reason=Message("design.reason"),
        cautions=cautions,
    )
