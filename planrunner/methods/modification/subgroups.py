"""One exposed level on one measure, in each level of a modifier: estimates and tests."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.method import Setting
from planrunner.methods.modification.joint_effects import joint_effects
from planrunner.methods.modification.product_models import (
    ProductModels,
    has_likelihood,
    modifier_models,
    product_family,
    product_test,
)
from planrunner.methods.recording import as_effect, as_test, no_effect
from planrunner.methods.strata import complete, stratified
from planrunner.methods.stratified import pooling
from planrunner.methods.stratified.question import Question
from planrunner.methods.stratified.single_tables import table_estimates
from planrunner.plan.measures import MEASURES
from planrunner.plan.sampling_block import DESIGN_WALD
from planrunner.plan.vocabulary import applies
from planrunner.results.modification import Contrast, Interaction
from planrunner.results.stratified import SMALL_SAMPLE, preferred
from planrunner.stats import association, homogeneity, subgroups, survey
from planrunner.stats.estimators import estimator_of
from planrunner.stats.numeric import Limits, Normal
from planrunner.stats.small_samples import recovered_homogeneity, recovered_scores
from planrunner.stats.survey import SurveyTables


@dataclass
class Subgroups:
    """The state of the flow that compares them."""

    setting: Setting
    groups: Sample
    modifier: str
    level: int
    measure: str
    questions: Mapping[str, Question]
    splits_sets: bool
    """Whether subgroups would break matched sets, so that a model's ratios take their place."""
    contrast: Contrast | None = None

    def models(self, left_out: tuple[str, ...] = ()) -> ProductModels:
        return modifier_models(
            self.setting.analysis, self.groups, self.level, self.measure, self.modifier, left_out
        )

    @cached_property
    def adjusted_models(self) -> ProductModels:
        """Those with every confounder."""
        return self.models()

    @property
    def _has_plain_counts(self) -> bool:
        is_timed = self.groups.risk_at and not MEASURES[self.measure].on_time
        return not (self.groups.sample or is_timed)

    @cached_property
    def interaction(self) -> Interaction | None:
        """For a ratio that the plan lists."""
        is_planned = self.measure in self.setting.analysis.flow_measures
        is_modelled = is_planned and self._has_plain_counts and product_family(self.measure)
        return joint_effects(self.adjusted_models) if is_modelled else None

    @cached_property
    def pooled(self) -> dict[str, Normal]:
        return {name: pooling.pooled_normal(q) for name, q in self.questions.items()}

    @cached_property
    def shown(self) -> dict[str, Normal]:
        """The estimates that the report compares."""
        if not self.splits_sets:
            return self.pooled
        return {name: _as_normal(self.estimate(name)) for name in self.questions}

    def together(self, normals: Mapping[str, Normal]) -> Normal:
        return Normal(
            np.array([n.centre for n in normals.values()]),
            np.array([n.variance for n in normals.values()]),
            MEASURES[self.measure].is_ratio,
        )

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return {name: self.estimate(name) for name in self.questions}

    @cached_property
    def _small_differences(self) -> Limits | None:
        """Those of the subgroups that have limits, if any has score or MOVER limits."""
        known = [effect for effect in self.estimates.values() if effect.has_limits]
        if MEASURES[self.measure].is_ratio or not any(e.note_of(SMALL_SAMPLE) for e in known):
            return None
        return Limits(*np.array([(e.estimate, e.lower, e.upper) for e in known]).T)

    def estimate(self, name: str) -> Estimate:
        """Of one subgroup."""
        if self.splits_sets and self.interaction:
            absent = no_effect("model", Message("note.level_in_no_set"))
            return self.interaction.within.get(name, absent)
        question, normal = self.questions[name], self.pooled[name]
        if np.isinf(normal.centre) and (spare := pooling.boundary_interval(question)):
            noted = spare.noting(Message("note.subgroup_at_boundary", method=spare.method))
            return noted.model_copy(update={"method": "subgroup"})
        if question.estimator.basis in ("risk", "rate"):
            if question.strata.variables:
                other = pooling.deciding_estimate(question)
            else:
                other = preferred(table_estimates(question, question.tables)[0])
            if other.note_of(SMALL_SAMPLE):
                return other.model_copy(update={"method": "subgroup"})
        limits = normal.limits(question.rules.confidence)
        return as_effect("subgroup", limits, why=Message("note.subgroup_without_limits"))

    def tests(self) -> tuple[list[Estimate], Estimate, list[str]]:
        """The tests, the one that speaks, and the subgroups with cases that it leaves out.

        Woolf's speaks, unless it leaves out a subgroup with cases or the study is matched.
        """
        if self.groups.sample:
            return self._under_design()
        analysis, woolf = self.setting.analysis, self._woolf()
        with_cases = {n: q.tables for n, q in self.questions.items() if q.tables.evidence.any()}
        unheard = [name for name in with_cases if not self.pooled[name].usable]
        tests = [woolf]
        if each := self._small_differences:
            unheard = [name for name in with_cases if not self.estimates[name].has_limits]
            statistic = recovered_homogeneity(each, analysis.rules.confidence)
            why = Message("note.few_subgroups", wanting="variance")
            notes = [Message("note.variances_from_limits")]
            verdict = as_test("woolf", statistic, why=why, notes=notes, term=self.modifier)
            return tests, verdict, unheard
        if has_likelihood(self.measure):
            others = set(analysis.modifiers) & set(self.adjusted_models.confounders)
            tests.append(
                product_test(self.models(tuple(others)) if others else self.adjusted_models)
            )
        is_enough = woolf.p_value is not None and not unheard and not analysis.matched_set
        if is_enough or not (applies("likelihood_ratio", self.measure) and self._has_plain_counts):
            return tests, woolf, unheard
        if has_likelihood(self.measure):
            # The test beside Woolf's lacks other modifiers. The one that speaks keeps them.
            other = product_test(self.adjusted_models)
        else:
            tests.append(other := self._of_tables())
        if self.splits_sets:
            return tests, other, []
        if other.p_value is None:
            return tests, woolf, unheard
        return tests, other, [name for name, t in with_cases.items() if not t.informative.any()]

    def _under_design(self) -> tuple[list[Estimate], Estimate, list[str]]:
        """Subgroups share clusters, so their estimates are tested together."""
        analysis, modifier = self.setting.analysis, self.modifier
        variables = list(dict.fromkeys([modifier, *analysis.confounders]))
        strata = stratified(
            complete(self.groups, [modifier]), analysis.exposure.variable, variables
        )
        t, factor = (
            Question(self.setting, strata, self.level, self.measure).tables,
            strata.factors[modifier],
        )
        why = Message("note.few_subgroups", wanting="variance")
        if not self.questions or not isinstance(t, SurveyTables):
            test = Estimate(kind="test", method=DESIGN_WALD, term=modifier, notes=(why,))
            return [test], test, []
        parts = [factor.codes == factor.levels.index(name) for name in self.questions]
        statistic, used = survey.subgroups_equal(t, estimator_of(self.measure), parts)
        left_out = [name for name, is_used in zip(self.questions, used, strict=True) if not is_used]
        notes = [Message("note.subgroups_left_out", levels=left_out)] if left_out else []
        why = why if used.sum() < 2 else Message("note.too_few_df")
        test = as_test(DESIGN_WALD, statistic, why=why, notes=notes, term=modifier)
        return [test], test, left_out

    def _woolf(self) -> Estimate:
        every = self.together(self.pooled)
        notes = [Message("note.woolf_breaks_sets")] if self.splits_sets else []
        if left_out := [name for name, normal in self.pooled.items() if not normal.usable]:
            notes.append(Message("note.subgroups_left_out", levels=left_out))
        statistic = homogeneity.cochran_q(every, every.usable)
        why = Message("note.few_subgroups", wanting="variance")
        return as_test("woolf", statistic, why=why, notes=notes, term=self.modifier)

    def _of_tables(self) -> Estimate:
        """For a risk ratio, whose product model has no likelihood."""
        tables = [question.tables for question in self.questions.values()]
        statistic = subgroups.likelihood_ratio(tables, estimator_of(self.measure))
        why = Message("note.few_subgroups", wanting="information")
        return as_test("likelihood_ratio", statistic, why=why, term=self.modifier)

    def reversal(self) -> Estimate:
        """A subgroup without a finite variance enters by the root of its test of association."""
        scores: list[float] = []
        notes: tuple[Message, ...] = ()
        if each := self._small_differences:
            scores = recovered_scores(each, 0.0, self.setting.analysis.rules.confidence).tolist()
            notes = (Message("note.variances_from_limits"),)
        for name, normal in () if each else self.shown.items():
            if normal.usable:
                scores.append(float(normal.centre / np.sqrt(normal.variance)))
            elif not self.splits_sets and not np.isnan(normal.centre):
                test = association.mantel_haenszel(self.questions[name].tables)
                if not np.isnan(test.value):
                    scores.append(float(np.sign(normal.centre) * np.sqrt(test.value)))
                    notes = (Message("note.enters_by_association"),)
        statistic, p_value = subgroups.gail_simon(np.array(scores))
        if math.isnan(p_value):
            notes = (Message("note.few_subgroups", wanting="estimate"),)
        return Estimate(
            kind="test",
            method="gail_simon",
            term=self.modifier,
            statistic=statistic,
            p_value=p_value,
            notes=notes,
        )


def _as_normal(ratio: Estimate) -> Normal:
    centre = math.log(ratio.estimate) if ratio.estimate else math.nan
    error = math.nan if ratio.standard_error is None else ratio.standard_error
    return Normal(np.asarray(centre), np.asarray(error**2), is_ratio=True)
