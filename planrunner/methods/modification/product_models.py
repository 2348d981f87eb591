"""The models behind interaction and the likelihood-ratio tests of modification."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.recording import as_test
from planrunner.methods.regression.design_matrix import Piece, Term
from planrunner.methods.regression.families import contributing, family_of
from planrunner.methods.regression.fitted import FittedModel, explained, scaling_notes
from planrunner.methods.strata import complete
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.study import Analysis
from planrunner.stats.numeric import Statistic, chi_square
from planrunner.stats.regression import newton
from planrunner.stats.regression.obstacles import NotEstimableError

Products = tuple[tuple[str, ...], ...]
_CROSSED_ALPHA = 0.05


def product_family(measure: str) -> str | None:
    """The family that gives a measure's joint effects. A difference has none."""
    return MEASURES[measure].product_family


def has_likelihood(measure: str) -> bool:
    """Odds and rate ratios; the model for a risk ratio has robust errors instead."""
    family = product_family(measure)
    return family is not None and not family_of(family).is_robust


@dataclass
class ProductModels:
    """Models of one exposed level and the reference, in the rows that have the modifiers.

    Each holds the exposure, the modifiers and the confounders not `left_out` as main effects, and
    the products of those confounders with the modifiers in `crossed`.
    """

    analysis: Analysis
    groups: Sample
    level: int
    measure: str
    modifiers: tuple[str, ...]
    left_out: Sequence[str] = ()
    crossed: tuple[str, ...] = ()
    _fits: dict[Products, FittedModel] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        analysis, family = self.analysis, product_family(self.measure)
        assert family is not None
        self.family = "conditional_logistic" if analysis.matched_set else family
        self.exposed = analysis.exposure.levels[self.level]
        self.exposure = Piece(analysis.exposure.variable, self.exposed)
        groups = complete(self.groups, self.modifiers)
        compared = np.isin(groups.factors[self.exposure.variable].codes, (0, self.level))
        self.groups = contributing(groups.where(compared), self.family, analysis)

    @property
    def confounders(self) -> list[str]:
        """Those that are only adjusted for."""
        skipped = (*self.left_out, *self.modifiers)
        return [name for name in self.analysis.confounders if name not in skipped]

    def fitted(self, *products: tuple[str, ...]) -> FittedModel:
        """The model with these products. Raises NotEstimableError."""
        if products not in self._fits:
            model = Model.model_construct(
                id=self.family,
                family=self.family,
                covariates=(*self.modifiers, *self.confounders),
                products=(*products, *itertools.product(self.confounders, self.crossed)),
            )
            self._fits[products] = FittedModel.of(self.analysis, model, self.groups, [self.exposed])
        return self._fits[products]

    def test(self, term: str, base: Products, tested: Products) -> Estimate:
        """The likelihood-ratio test of some products, in a model that holds others."""
        try:
            larger = self.fitted(*sorted((*base, *tested))).fit
            smaller = self.fitted(*sorted(base)).fit
        except NotEstimableError as error:
            return Estimate(
                kind="test",
                method="likelihood_ratio",
                term=term,
                notes=(explained(error.obstacle),),
            )
        failure = larger.failure or smaller.failure
        rough = [Message("note.rough_test")] if larger.drifting.size else []
        return as_test(
            "likelihood_ratio",
            newton.likelihood_ratio(larger, smaller),
            why=explained(failure) if failure else Message("note.models_alike"),
            notes=[*rough, *scaling_notes(larger)],
            term=term,
        )


def modifier_models(
    analysis: Analysis,
    groups: Sample,
    level: int,
    measure: str,
    modifier: str,
    left_out: Sequence[str] = (),
) -> ProductModels:
    """The models of one modifier, with each confounder × the modifier if they need those terms.

    A confounder that acts differently by subgroup passes for modification of the exposure. The
    terms are needed if they are significant and move a ratio of ratios beyond the threshold.
    """
    plain = ProductModels(analysis, groups, level, measure, (modifier,), left_out)
    if not plain.confounders:
        return plain
    fuller = replace(plain, crossed=(modifier,))
    own = (analysis.exposure.variable, modifier)
    try:
        smaller, larger = plain.fitted(own), fuller.fitted(own)
    except NotEstimableError:
        return plain
    limit = math.log1p(analysis.rules.confounding_threshold)
    ratios_of_ratios = (term for term in smaller.design.columns if len(term) > 1)
    moves = any(
        abs(_log_ratio(larger, t) - _log_ratio(smaller, t)) > limit for t in ratios_of_ratios
    )
    return fuller if moves and _added_terms(smaller, larger).p_value < _CROSSED_ALPHA else plain


def _log_ratio(fitted: FittedModel, term: Term) -> float:
    return float(fitted.fit.estimate(fitted.design.contrast(term), is_ratio=True).centre)


def _added_terms(smaller: FittedModel, larger: FittedModel) -> Statistic:
    """By the likelihood; with robust errors, by Wald's test of those that have an estimate."""
    design, fit = larger.design, larger.fit
    if not family_of(larger.model.family).is_robust:
        return newton.likelihood_ratio(fit, smaller.fit)
    added = (design.contrast(term) for term in design.columns if term not in smaller.design.columns)
    known = [contrast for contrast in added if not fit.obstacle(contrast)]
    return fit.wald_test(np.array(known)) if known else chi_square(np.nan, 0)


def product_test(models: ProductModels) -> Estimate:
    """Of exposure × modifier, in the models of one modifier."""
    (modifier,) = models.modifiers
    return models.test(modifier, (), ((models.exposure.variable, modifier),))
