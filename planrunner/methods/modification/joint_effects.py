"""The joint effects of the exposure and a modifier, on the additive and multiplicative scales."""

import math

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.modification.product_models import ProductModels
from planrunner.methods.recording import as_effect, no_effect
from planrunner.methods.regression.design_matrix import Piece, Term
from planrunner.methods.regression.fitted import FittedModel, explained, scaling_notes
from planrunner.methods.strata import stratified
from planrunner.results.modification import Interaction, JointCell, JointEffect
from planrunner.stats.regression import interaction as indices
from planrunner.stats.regression.obstacles import NotEstimableError

_ROUNDING_ERROR = 1e-6
_ADDITIVE = ("reri", "reri_mover", "attributable_proportion", "synergy_index")

Sum = list[Term]
"""Of coefficients."""


class _Joint:
    """Ratios from the model exposure × modifier."""

    def __init__(self, models: ProductModels) -> None:
        self.models, self.confidence = models, models.analysis.rules.confidence
        (self.modifier,) = models.modifiers
        self.fitted: FittedModel | None = None
        self.failure: Message | None = None
        try:
            self.fitted = models.fitted((models.exposure.variable, self.modifier))
        except NotEstimableError as error:
            self.failure = explained(error.obstacle)

    def terms(self, level: str | None) -> tuple[Sum, Sum, Sum]:
        """The exposure's, a level's and their product's. The first level, None, has no terms."""
        exposure: Sum = [(self.models.exposure,)]
        if level is None:
            return exposure, [], []
        piece = Piece(self.modifier, level)
        return exposure, [(piece,)], [(self.models.exposure, piece)]

    def obstacle(self, *sums: Sum) -> Message | None:
        if self.fitted is None:
            return self.failure
        of_modifier = any(self.models.exposure not in term for terms in sums for term in terms)
        if self.models.crossed and of_modifier:
            return Message("note.additive_withheld")
        found = (self.fitted.fit.obstacle(self.fitted.design.contrast(*terms)) for terms in sums)
        return next((explained(obstacle) for obstacle in found if obstacle), None)

    def ratio(self, terms: Sum, method: str = "model") -> Estimate:
        if why := self.obstacle(terms):
            return no_effect(method, why)
        assert self.fitted is not None
        found = self.fitted.effect(self.fitted.design.contrast(*terms), method)
        # Cells in which everyone is a case leave an error of rounding alone.
        if found.standard_error is not None and found.standard_error < _ROUNDING_ERROR:
            notes = (Message("note.no_residual_variation"),)
            return Estimate(method=method, estimate=found.estimate, notes=notes)
        return found

    def _logs(self, *sums: Sum) -> tuple[np.ndarray, np.ndarray]:
        assert self.fitted is not None
        return self.fitted.fit.joint(np.stack([self.fitted.design.contrast(*s) for s in sums]))

    def effect(self, level: str, *notes: Message) -> JointEffect:
        alone, other, product = self.terms(level)
        both = alone + other + product
        if why := self.obstacle(alone, other):
            additive = no_effect("additive", why)
        else:
            ratios = np.exp(self._logs(alone, other)[0])
            additive = Estimate(method="additive", estimate=ratios.sum() - 1)
        found = (*self._additive(both, alone, other), self.ratio(product, "multiplicative"))
        return JointEffect(
            modifier_level=level,
            observed=self.ratio(both),
            expected_additive=additive,
            expected_multiplicative=self.ratio(alone + other),
            indices=tuple(index.noting(*notes) for index in found),
        )

    def _additive(self, *sums: Sum) -> list[Estimate]:
        if why := self.obstacle(*sums):
            return [no_effect(name, why) for name in _ADDITIVE]
        logs, covariance = self._logs(*sums)
        df = self.fitted.fit.residual_df if self.fitted else None
        values = (
            indices.reri(logs, covariance).limits(self.confidence, df),
            indices.reri_mover(logs, covariance, self.confidence, df),
            indices.attributable_proportion(logs, covariance).limits(self.confidence, df),
            indices.synergy_index(logs, covariance).limits(self.confidence, df),
        )
        why = Message("note.excesses_differ_in_sign")
        found = [as_effect(name, v, why=why) for name, v in zip(_ADDITIVE, values, strict=True)]
        both, alone, other = np.exp(logs)
        if math.isclose(alone + other, 2, rel_tol=1e-9):
            found[-1] = no_effect("synergy_index", Message("note.excesses_cancel"))
        elif (synergy := (both - 1) / (alone + other - 2)) < 1e-9:
            notes = (Message("note.synergy_not_positive"),)
            found[-1] = Estimate(method="synergy_index", estimate=round(synergy, 9), notes=notes)
        return found


def joint_effects(models: ProductModels) -> Interaction:
    """The table of Knol and VanderWeele (2012), against the modifier's first level."""
    joint = _Joint(models)
    modifier = joint.modifier
    strata = stratified(models.groups, models.exposure.variable, [modifier])
    levels = [strata.levels(k)[modifier] for k in range(len(strata.factors[modifier].codes))]
    notes = scaling_notes(joint.fitted.fit) if joint.fitted else []
    if levels and levels[0] != (first := models.groups.factors[modifier].levels[0]):
        notes.append(Message("note.substitute_reference", used=levels[0], absent=first))
    cells, within, among_exposed = [], {}, {}
    for k, level in enumerate(levels):
        alone, other, product = joint.terms(level if k else None)
        unexposed = joint.ratio(other) if k else Estimate(method="reference", estimate=1)
        exposed = joint.ratio(alone + other + product)
        cells += [
            JointCell(exposed=False, modifier_level=level, arm=strata.arm(0, k), ratio=unexposed),
            JointCell(
                exposed=True, modifier_level=level, arm=strata.arm(models.level, k), ratio=exposed
            ),
        ]
        within[level] = joint.ratio(alone + product)
        if k:
            among_exposed[level] = joint.ratio(other + product)
    return Interaction(
        measure=models.measure,
        family=models.family,
        cells=tuple(cells),
        within=within,
        modifier_within_exposed=among_exposed,
        effects=tuple(joint.effect(level, *notes) for level in levels[1:]),
        confounder_products=bool(models.crossed),
    )
