"""The models behind interaction and the likelihood-ratio tests of modification."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from planrunner.data.counts import Groups
from planrunner.flow.design import (
    OBSTACLES,
    Columns,
    Design,
    Part,
    complete,
    contributing,
    fit_counts,
    indicators,
    product,
)
from planrunner.flow.question import as_test
from planrunner.plan.study import Analysis
from planrunner.plan.vocabulary import MEASURES
from planrunner.results.base import ChiSquare
from planrunner.stats.regression import newton
from planrunner.stats.regression.newton import Fit, TooLargeError

Products = tuple[tuple[str, ...], ...]
_FAMILIES = {"odds": "logistic", "rate": "poisson", "risk": "modified_poisson"}


@dataclass
class ProductModels:
    """Models of one exposed level and the reference, in the rows that have the modifiers.

    Each holds the exposure, the modifiers and the confounders not `left_out` as main effects.
    """

    analysis: Analysis
    groups: Groups
    level: int
    measure: str
    modifiers: tuple[str, ...]
    left_out: Sequence[str] = ()
    _fits: dict[Products, tuple[Design, Fit]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        analysis = self.analysis
        self.exposure = Part(analysis.exposure.variable, analysis.exposure.levels[self.level])
        self.family = (
            "conditional_logistic"
            if analysis.matched_set
            else _FAMILIES[MEASURES[self.measure].basis]
        )
        groups = complete(self.groups, self.modifiers)
        groups = groups.where(
            np.isin(groups.factors[self.exposure.variable].codes, (0, self.level))
        )
        self.groups = contributing(groups, self.family, analysis)

    def _main(self, name: str) -> Columns:
        if name == self.exposure.variable:
            return {(self.exposure,): self.groups.factors[name].codes == self.level}
        return indicators(self.groups, name)

    def fitted(self, *products: tuple[str, ...]) -> tuple[Design, Fit]:
        """The model with these products. Raises TooLargeError with the reason if there is none."""
        if not self.groups.cases.any():
            raise TooLargeError("there are no cases to fit a model to")
        if products not in self._fits:
            confounders = [name for name in self.analysis.confounders if name not in self.left_out]
            mains = {
                name: self._main(name)
                for name in (self.exposure.variable, *self.modifiers, *confounders)
            }
            columns = {parts: values for main in mains.values() for parts, values in main.items()}
            for names in products:
                columns |= product(*(mains[name] for name in names))
            design = Design(columns, len(self.groups.cases))
            self._fits[products] = (
                design,
                fit_counts(self.family, design, self.groups, self.analysis),
            )
        return self._fits[products]

    def test(self, term: str, base: Products, tested: Products) -> ChiSquare:
        """The likelihood-ratio test of some products, in a model that holds others."""
        try:
            (_, larger), (_, smaller) = (
                self.fitted(*sorted((*base, *tested))),
                self.fitted(*sorted(base)),
            )
        except TooLargeError as error:
            return ChiSquare(method="likelihood_ratio", term=term, note=str(error))
        why = OBSTACLES.get(
            larger.failure or smaller.failure, "the data cannot tell the two models apart"
        )
        note = (
            "some coefficients diverge (separation), so this test is rough"
            if larger.drifting.size
            else ""
        )
        return as_test(
            "likelihood_ratio", newton.likelihood_ratio(larger, smaller), why, note, term
        )


def has_likelihood(measure: str) -> bool:
    """Odds and rate ratios; the model for a risk ratio has robust errors instead."""
    return measure in ("odds_ratio", "rate_ratio")


def one_modifier_test(
    analysis: Analysis,
    groups: Groups,
    level: int,
    measure: str,
    modifier: str,
    left_out: Sequence[str],
) -> ChiSquare:
    """Exposure × modifier, without some other modifiers even where they are confounders."""
    models = ProductModels(analysis, groups, level, measure, (modifier,), left_out)
    return models.test(modifier, (), ((analysis.exposure.variable, modifier),))
