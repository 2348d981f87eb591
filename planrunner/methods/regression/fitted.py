"""A model with its fit: the estimates of its terms, and the test of its exposure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods import sampled_fits
from planrunner.methods.recording import as_effect, as_test
from planrunner.methods.regression.design_matrix import DesignMatrix, Term
from planrunner.methods.regression.families import FITTERS, family_of
from planrunner.methods.regression.specification import Specification
from planrunner.plan.families import ErrorRule, measure_of_model
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.regression import error_rule
from planrunner.plan.sampling_block import DESIGN_WALD
from planrunner.plan.study import Analysis
from planrunner.stats.few_clusters_fit import SmallSampleFit
from planrunner.stats.numeric import Array
from planrunner.stats.regression import newton
from planrunner.stats.regression.newton import Fit
from planrunner.stats.regression.obstacles import NotEstimableError, Obstacle


def explained(obstacle: str) -> Message:
    return Message(f"obstacle.{obstacle}")


def scaling_notes(fit: Fit) -> list[Message]:
    """Return a remark if the variances were multiplied by a dispersion."""
    return [Message("note.scaled", dispersion=fit.dispersion)] if fit.dispersion else []


def _with_mean_weight_one(groups: Sample) -> Sample:
    """No estimate depends on the weights' scale, but the solver's tolerances are for people."""
    if not (sample := groups.sample):
        return groups
    scale = groups.sizes.sum() / groups.weighted.sizes.sum()
    totals = {name: getattr(sample, name) for name in ("cases", "non_cases", "time")}
    scaled = {name: scale * total for name, total in totals.items() if total is not None}
    return replace(groups, sample=replace(sample, **scaled, values=None))


@dataclass(frozen=True)
class FittedModel:
    analysis: Analysis
    specification: Specification
    design: DesignMatrix
    fit: Fit

    @classmethod
    def of(
        cls, analysis: Analysis, model: Model, groups: Sample, exposed: Sequence[str] = ()
    ) -> "FittedModel":
        """With a term for each `exposed` level, or for a number. Raises NotEstimableError."""
        if not len(groups.cases):
            raise NotEstimableError(Obstacle.NO_ROWS)
        if not model.response and not groups.cases.any():
            raise NotEstimableError(Obstacle.NO_CASES)
        if model.errors == "model":
            # A plan with `sampling` cannot ask for this, so it only stops clustering by person.
            groups = replace(groups, sample=None)
        groups = _with_mean_weight_one(groups)
        specification = Specification.of(model, analysis.exposure.variable, exposed, groups)
        design = specification.design()
        x = design.matrix()
        fit = FITTERS[model.family](x, groups, model, analysis)
        if groups.sample and not fit.failure:
            fit = sampled_fits.under_design(fit, x, groups, model, analysis)
        return cls(analysis, specification, design, fit)

    @property
    def model(self) -> Model:
        return self.specification.model

    @property
    def groups(self) -> Sample:
        return self.specification.groups

    @property
    def measure(self) -> str:
        return measure_of_model(self.model.family, self.analysis.design, bool(self.model.response))

    @property
    def errors(self) -> ErrorRule | None:
        """The plan's rule, but a protected table lacks the rows that a dispersion comes from."""
        rule = error_rule(self.model, self.analysis)
        return None if rule == "dispersion" and not self.groups.scatter else rule

    def effect(
        self,
        contrast: Array,
        method: str,
        term: str = "",
        notes: Sequence[Message] = (),
        *,
        is_of_exposure: bool = True,
    ) -> Estimate:
        """Of a combination of the design's columns.

        Without a sampling design, only the exposure's have degrees of freedom of their own.
        """
        has_own_df, obstacle = is_of_exposure or self.groups.sample, self.fit.obstacle(contrast)
        df = self.fit.df_of(contrast) if has_own_df else self.fit.residual_df
        normal = self.fit.estimate(contrast, MEASURES[self.measure].is_ratio)
        limits = normal.limits(self.analysis.rules.confidence, df)
        if normal.is_ratio and normal.usable and (limits.lower == 0 or np.isinf(limits.upper)):
            notes = [Message("note.too_far_to_write"), *notes]
        why = explained(obstacle) if obstacle else Message("note.no_residual_variation")
        if not obstacle and self.fit.rests_on_one(contrast):
            why = Message("note.rests_on_one")
        elif self.fit.leverages and df != self.fit.residual_df:
            notes = [Message("note.few_carry_the_variance"), *notes]
        p_value = float(normal.p_value(df))
        return as_effect(method, limits, why=why, notes=notes, term=term, p_value=p_value)

    def blocked_by(self, obstacle: Obstacle) -> list[Term]:
        """The terms that have no estimate for one reason, in a fit that has others."""
        return [
            term
            for term in self.design.columns
            if not self.fit.failure and self.fit.obstacle(self.design.contrast(term)) == obstacle
        ]

    def exposure_test(self) -> Estimate:
        """Of every term with the exposure."""
        own = self.design.having(self.specification.exposure)
        return self.test_of(own, Message("note.exposure_not_estimable"))

    def test_of(self, columns: Array, why: Message) -> Estimate:
        """That some columns add nothing. Robust errors have no likelihood to go with them.

        With a column must go every product that holds it.
        """
        family = family_of(self.model.family)
        if not columns.any():
            return Estimate(kind="test", method="likelihood_ratio", notes=(why,))
        if self.groups.sample:
            return self._design_test(np.eye(len(columns))[columns], why)
        if family.is_robust and self.errors != "classical":
            return self._robust_test(np.eye(len(columns))[columns], why)
        x = np.asfortranarray(self.design.matrix()[:, ~columns])
        smaller = FITTERS[family.name](x, self.groups, self.model, self.analysis)
        if smaller.failure:
            why = Message("note.no_fit_without_exposure", cause=explained(smaller.failure))
        return as_test("likelihood_ratio", newton.likelihood_ratio(self.fit, smaller), why=why)

    def _design_test(self, contrasts: Array, why: Message) -> Estimate:
        statistic = self.fit.wald_test(contrasts)
        df = statistic.error_df or self.fit.residual_df
        if isinstance(self.fit, SmallSampleFit) and not any(map(self.fit.obstacle, contrasts)):
            why = Message("note.no_df")
        return as_test(DESIGN_WALD, replace(statistic, error_df=df), why=why)

    def _robust_test(self, contrasts: Array, why: Message) -> Estimate:
        """Where limits are Student's, it is referred to F on the fewest degrees of any term."""
        if any(self.fit.rests_on_one(row) and not self.fit.obstacle(row) for row in contrasts):
            why = Message("note.rests_on_one")
        df = min(filter(None, map(self.fit.df_of, contrasts)), default=None)
        statistic = replace(self.fit.wald_test(contrasts), error_df=df)
        return as_test("robust_wald", statistic, why=why, notes=[Message("note.no_likelihood")])
