"""What the margins of the strata foretell of the homogeneity test, before anything is estimated."""

from collections.abc import Iterator

from planrunner.core.findings import Caution, caution
from planrunner.data.sample import Sample
from planrunner.methods.method import Setting
from planrunner.methods.strata import stratified
from planrunner.methods.stratified import calibration
from planrunner.methods.stratified.homogeneity import rests_on_large_strata
from planrunner.methods.stratified.question import Question
from planrunner.plan.vocabulary import applies
from planrunner.stats.tables import SPARSE_BELOW


def foreseen_cautions(setting: Setting, groups: Sample) -> Iterator[Caution]:
    """The outcome is never crossed with the exposure for these."""
    analysis, rules = setting.analysis, setting.analysis.rules
    if (
        rules.assume
        or analysis.matched_set
        or not (analysis.confounders and analysis.flow_measures)
    ):
        return
    strata = stratified(groups, analysis.exposure.variable, analysis.confounders)
    for level in range(1, len(analysis.exposure.levels)):
        for measure in analysis.flow_measures:
            yield from _of(Question(setting, strata, level, measure))


def _of(question: Question) -> list[Caution]:
    tables = question.tables
    test = next(name for name in question.rules.homogeneity if applies(name, question.measure))
    if tables.informative.sum() < 2:
        return []
    if rests_on_large_strata(tables):
        return calibration.rejection_cautions(question, tables.where(tables.large_strata()), test)
    if tables.typical_expected_cell() >= SPARSE_BELOW:
        return calibration.rejection_cautions(question, tables, test)
    holds = calibration.like(question).holds("resampling")
    return [] if holds and test == "resampling" else [caution("sparse", resampling_holds=holds)]
