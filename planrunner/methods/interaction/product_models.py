"""The models with product terms, which give the joint effects and the likelihood-ratio tests."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.model_rows import contributing
from planrunner.methods.recording import as_test
from planrunner.methods.regression.families import fit_regression
from planrunner.methods.regression.fitted import FittedModel, explained, scaling_notes
from planrunner.methods.regression.specification import Term
from planrunner.plan.blocks.methods import Model
from planrunner.plan.families import FAMILIES, families_of
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import Analysis
from planrunner.stats.numeric import Statistic, chi_square
from planrunner.stats.regression.fit import NotEstimableError, likelihood_ratio

Products = tuple[tuple[str, ...], ...]
_CROSSED_ALPHA = 0.05


def has_likelihood(measure: str) -> bool:
    """Return True for odds and rate ratios. The model for a risk ratio has robust errors."""
    family = MEASURES[measure].product_family
    return family is not None and not FAMILIES[family].is_robust


@dataclass(frozen=True)
class ProductModels:
    """Models of one exposed level and the reference, on a ratio, in the rows with the modifiers.

    Each holds the exposure, the modifiers and the confounders not `left_out` as main effects, and
    the products of those confounders with the modifiers in `crossed`.
    """

    analysis: Analysis
    sample: Sample
    level: int
    measure: str
    modifiers: tuple[str, ...]
    left_out: Sequence[str] = ()
    crossed: tuple[str, ...] = ()
    _fits: dict[Products, FittedModel] = field(default_factory=dict, init=False)

    @property
    def family(self) -> str:
        """The family whose coefficients are logs of the measure, within any matched sets."""
        if self.analysis.matched_set:
            return families_of(self.analysis.design)[0]
        if family := MEASURES[self.measure].product_family:
            return family
        raise ValueError(f"no model with products gives a {self.measure}")

    @property
    def exposed(self) -> str:
        """The exposed level."""
        return self.analysis.exposure.levels[self.level]

    @property
    def confounders(self) -> list[str]:
        """The variables that are only adjusted for."""
        skipped = (*self.left_out, *self.modifiers)
        return [name for name in self.analysis.confounders if name not in skipped]

    @cached_property
    def rows(self) -> Sample:
        """The rows that the models are fitted to."""
        known = self.sample.complete(self.modifiers)
        compared = np.isin(known.factors[self.analysis.exposure.variable].codes, (0, self.level))
        return contributing(known.where(compared), self.family, self.analysis)

    def fitted(self, *products: tuple[str, ...]) -> FittedModel:
        """Return the model with these products. Raises NotEstimableError."""
        if products not in self._fits:
            model = Model.model_construct(
                id=self.family,
                family=self.family,
                covariates=(*self.modifiers, *self.confounders),
                products=(*products, *itertools.product(self.confounders, self.crossed)),
            )
            self._fits[products] = fit_regression(self.analysis, model, self.rows, [self.exposed])
        return self._fits[products]

    def test(self, term: str, base: Products, tested: Products) -> Estimate:
        """Return the likelihood-ratio test of some products, in a model that holds the `base`."""
        try:
            larger = self.fitted(*sorted((*base, *tested))).fit
            smaller = self.fitted(*sorted(base)).fit
        except NotEstimableError as error:
            notes = (explained(error.obstacle),)
            return Estimate(kind="test", method="likelihood_ratio", term=term, notes=notes)
        failure = larger.failure or smaller.failure
        rough = [Message("note.rough_test")] if larger.drifting.size else []
        return as_test(
            "likelihood_ratio",
            likelihood_ratio(larger, smaller),
            why=explained(failure) if failure else Message("note.models_alike"),
            notes=[*rough, *scaling_notes(larger)],
            term=term,
        )

    def product_test(self) -> Estimate:
        """Return the test of exposure × modifier, in the models of one modifier."""
        (modifier,) = self.modifiers
        return self.test(modifier, (), ((self.analysis.exposure.variable, modifier),))

    def crossed_if_needed(self) -> "ProductModels":
        """Return the models of one modifier, with each confounder × the modifier if they need it.

        A confounder that acts differently by subgroup passes for modification of the exposure. The
        terms are needed if they are significant and move a ratio of ratios beyond the threshold.
        """
        if not self.confounders:
            return self
        fuller = replace(self, crossed=self.modifiers)
        product = (self.analysis.exposure.variable, *self.modifiers)
        try:
            smaller, larger = self.fitted(product), fuller.fitted(product)
        except NotEstimableError:
            return self
        limit = math.log1p(self.analysis.rules.confounding_threshold)
        moves = any(
            abs(_log_ratio(larger, term) - _log_ratio(smaller, term)) > limit
            for term in smaller.design.columns
            if len(term) > 1
        )
        return fuller if moves and _added_terms(smaller, larger).p_value < _CROSSED_ALPHA else self


def _log_ratio(fitted: FittedModel, term: Term) -> float:
    return float(fitted.fit.estimate(fitted.design.contrast(term), is_ratio=True).centre)


def _added_terms(smaller: FittedModel, larger: FittedModel) -> Statistic:
    """Test the added terms by the likelihood or, with robust errors, by Wald's test."""
    design, fit = larger.design, larger.fit
    if not larger.family.is_robust:
        return likelihood_ratio(fit, smaller.fit)
    added = (design.contrast(term) for term in design.columns if term not in smaller.design.columns)
    known = [contrast for contrast in added if not fit.obstacle(contrast)]
    return fit.wald_test(np.array(known)) if known else chi_square(np.nan, 0)
