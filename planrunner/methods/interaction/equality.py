"""The tests that subgroups are equal which need more than each subgroup's own estimate.

Woolf's test needs only those, and `combine.subgroups` makes it. Where it is not enough, a row with
the step `joint_test` offers another test for the verdict.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from planrunner.core.estimates import Estimate
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.cross_table import cross_tabulate
from planrunner.methods.interaction.product_models import ProductModels, has_likelihood
from planrunner.methods.method import Setting
from planrunner.methods.recording import as_test
from planrunner.methods.stratified.comparison import Comparison
from planrunner.methods.stratified.pooling import pooled_normal
from planrunner.plan.blocks.people import DESIGN_WALD
from planrunner.plan.measures import MEASURES
from planrunner.plan.vocabulary import applies
from planrunner.stats import subgroups, survey
from planrunner.stats.measures import estimator_of


@dataclass(frozen=True)
class ModifiedEffect:
    """One exposed level on one measure, across the levels of a modifier."""

    setting: Setting
    sample: Sample
    modifier: str
    level: int
    measure: str
    splits_sets: bool
    """Whether subgroups would break matched sets, so that only a model can compare them."""

    @property
    def has_plain_counts(self) -> bool:
        """Whether the counts have a likelihood: there are no weights, clusters or censoring."""
        is_censored = self.sample.risk_at and not MEASURES[self.measure].on_time
        return not (self.sample.is_sampled or is_censored)

    @cached_property
    def subgroups(self) -> dict[str, Comparison]:
        """The comparison within each level of the modifier that holds anyone."""
        analysis = self.setting.analysis
        known = self.sample.complete([self.modifier]).occupied()
        factor = known.factors[self.modifier]
        variables = analysis.within_subgroup_of(self.modifier).stratifiers
        comparisons = {}
        for code in sorted(set(factor.codes.tolist())):
            part = known.where(factor.codes == code)
            strata = cross_tabulate(part, analysis.exposure.variable, variables)
            comparison = Comparison(self.setting, strata, self.level, self.measure)
            comparisons[factor.levels[code]] = comparison
        return comparisons

    @cached_property
    def models(self) -> ProductModels:
        """The product models with every confounder."""
        return self.models_without(())

    def models_without(self, confounders: Sequence[str]) -> ProductModels:
        """Return the product models that leave out some confounders."""
        analysis, modifiers = self.setting.analysis, (self.modifier,)
        plain = ProductModels(
            analysis, self.sample, self.level, self.measure, modifiers, confounders
        )
        return plain.crossed_if_needed()


def equality_tests(effect: ModifiedEffect) -> list[Estimate]:
    """Return the tests to show beside Woolf's, and any that should give the verdict instead."""
    if effect.sample.is_sampled:
        test, left_out = _under_design(effect)
        return [test.keyed(step="modification"), _offered(test, left_out)]
    if not (applies("likelihood_ratio", effect.measure) and effect.has_plain_counts):
        return []
    analysis, rows = effect.setting.analysis, []
    if has_likelihood(effect.measure):
        # Beside Woolf's test stands the modifier alone, as in the ladder. A verdict keeps the rest.
        others = [name for name in effect.models.confounders if name in analysis.modifiers]
        rows.append((effect.models_without(others) if others else effect.models).product_test())
    if not _woolf_falls_short(effect):
        return [row.keyed(step="modification") for row in rows]
    if has_likelihood(effect.measure):
        test = effect.models.product_test()
    else:
        rows.append(test := _of_tables(effect))
    rows = [row.keyed(step="modification") for row in rows]
    if effect.splits_sets:
        rows.append(_offered(test, left_out=[]))
    elif test.p_value is not None:
        tables = {name: comparison.tables for name, comparison in effect.subgroups.items()}
        mute = [name for name, t in tables.items() if t.evidence.any() and not t.informative.any()]
        rows.append(_offered(test, mute))
    return rows


def _offered(test: Estimate, left_out: Sequence[str]) -> Estimate:
    remarks = [Message("note.subgroups_left_out", levels=left_out)] if left_out else []
    return test.keyed(step="joint_test").remarking(*remarks)


def _woolf_falls_short(effect: ModifiedEffect) -> bool:
    """Return whether the study is matched, or Woolf's test lacks a subgroup that has cases."""
    if effect.setting.analysis.matched_set:
        return True
    usable = {name for name, each in effect.subgroups.items() if pooled_normal(each).usable}
    with_cases = {name for name, each in effect.subgroups.items() if each.tables.evidence.any()}
    return len(usable) < 2 or not with_cases <= usable


def _of_tables(effect: ModifiedEffect) -> Estimate:
    """Return the likelihood-ratio test of a risk ratio, whose product model has no likelihood."""
    tables = [comparison.tables for comparison in effect.subgroups.values()]
    statistic = subgroups.likelihood_ratio(tables, estimator_of(effect.measure))
    why = Message("note.few_subgroups", wanting="information")
    return as_test("likelihood_ratio", statistic, why=why, term=effect.modifier)


def _under_design(effect: ModifiedEffect) -> tuple[Estimate, list[str]]:
    """Return Wald's test, which allows for shared clusters, and the subgroups that it omits."""
    analysis, modifier = effect.setting.analysis, effect.modifier
    variables = list(dict.fromkeys([modifier, *analysis.confounders]))
    strata = cross_tabulate(
        effect.sample.complete([modifier]), analysis.exposure.variable, variables
    )
    measure, factor = estimator_of(effect.measure), strata.factors[modifier]
    t, codes = strata.tables(effect.level, measure), sorted(set(factor.codes.tolist()))
    why = Message("note.few_subgroups", wanting="variance")
    if not codes or not isinstance(t, survey.SurveyTables):
        return Estimate(kind="test", method=DESIGN_WALD, term=modifier, notes=(why,)), []
    statistic, used = survey.subgroups_equal(t, measure, [factor.codes == code for code in codes])
    left_out = [
        factor.levels[code] for code, is_used in zip(codes, used, strict=True) if not is_used
    ]
    notes = [Message("note.subgroups_left_out", levels=left_out)] if left_out else []
    why = why if used.sum() < 2 else Message("note.too_few_df")
    return as_test(DESIGN_WALD, statistic, why=why, notes=notes, term=modifier), left_out
