"""HC2 errors of least squares, and how many people's spread they rest on."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from planrunner.stats.numeric import Array, t_value
from planrunner.stats.regression.basis import weighted_gram

_ROUNDING = 1e-9
_LEAST_COVERAGE = 0.935
"""Of 95% limits under equal spread. Unequal spread may take another point or so from it."""


@dataclass(frozen=True)
class Leverages:
    """The leverages of a fit to `rows`, each of which stands for some `people`."""

    rows: Array
    people: Array
    bread: Array
    inflation: Array
    """1/(1 − h) for one person of each row, h being their leverage. Zero where h is 1."""

    @classmethod
    def of(cls, rows: Array, people: Array, bread: Array) -> "Leverages":
        free = 1 - np.einsum("ij,ij->i", rows @ bread, rows)
        inflation = np.divide(1, free, out=np.zeros_like(free), where=free > _ROUNDING)
        return cls(rows, people, bread, inflation)

    def covariance(self, residuals: Array) -> Array:
        """Return B·(Σ e²/(1 − h)·x·xᵀ)·B, with B = (Σ x·xᵀ)⁻¹ and e the residuals."""
        meat = weighted_gram(self.rows, self.people * residuals**2 * self.inflation)
        return np.asarray(self.bread @ meat @ self.bread)

    def rests_on_one(self, contrast: Array) -> bool:
        """Return whether a contrast depends on someone who is fitted exactly."""
        pull = self.bread @ contrast
        weights = self.rows[self.inflation == 0] @ pull
        return bool(weights @ weights > _ROUNDING * (contrast @ pull))

    def df(self, contrast: Array, residual_df: float) -> float:
        """Return the residual degrees of freedom, unless few people carry most of the variance.

        Satterthwaite's approximation to the HC2 variance of equally spread responses gives

            (Σ w²)² / Σ Σ aᵢ·aⱼ·Mᵢⱼ²

        degrees of freedom, where w is a person's weight in the estimate, a = w²/(1 − h), and M
        turns responses into residuals. These are taken where they say that limits on the residual
        ones would cover too seldom, as when a group of five is compared with a large one.
        """
        squares = (self.rows @ (self.bread @ contrast)) ** 2
        a = squares * self.inflation
        if not a.any():
            return residual_df
        cross = self.bread @ weighted_gram(self.rows, self.people * a)
        bottom = self.people @ (2 * a * squares - a**2) + (cross * cross.T).sum()
        own = float((self.people @ squares) ** 2 / bottom)
        coverage = 2 * special.stdtr(own, t_value(0.95, residual_df)) - 1
        return own if coverage < _LEAST_COVERAGE else residual_df
