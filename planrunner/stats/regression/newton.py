"""Maximises a concave log-likelihood, and tells which coefficients the data cannot fix."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from planrunner.stats.numeric import Array, Normal, Statistic, chi_square, quietly

SEPARATION = "separation"
COLLINEARITY = "collinearity"
NO_CONVERGENCE = "no convergence"
BOUNDARY = "boundary"

_MOST_STEPS = 200
_MOST_HALVINGS = 40
_RUNAWAY = 30.0
_ALIASED_BELOW = 1e-11

Derivatives = tuple[float, Array, Array]
"""The log-likelihood, its gradient, and the information matrix."""


class TooLargeError(Exception):
    """A likelihood would take unreasonably long. The message says why."""


@dataclass(frozen=True)
class Scaled:
    """A design matrix with each column centred and divided by its range."""

    matrix: Array
    centre: Array
    scale: Array

    @classmethod
    def of(cls, x: Array, intercept: bool) -> "Scaled":
        """With `intercept`, a column of ones is added last."""
        rows, width = x.shape
        spans = np.ptp(x, axis=0)
        centre = np.where(spans > 0, x.mean(axis=0), x[0])
        scale = np.where(spans > 0, spans, 1.0)
        matrix = np.ones((rows, width + intercept), order="F")
        np.subtract(x, centre, out=matrix[:, :width])
        matrix[:, :width] /= scale
        return cls(matrix, centre, scale)


@dataclass(frozen=True)
class Fit:
    """A fitted model, on the scaled columns. Ask it for contrasts of the original columns."""

    scale: Array
    beta: Array
    covariance: Array
    log_likelihood: float
    aliased: Array
    """Columns are the directions in which the likelihood is flat."""
    drifting: Array
    """Columns are the directions in which it keeps rising without end."""
    failure: str = ""
    residual_df: float | None = None
    """For Student's limits."""

    @property
    def rank(self) -> int:
        """The number of parameters that the data identify, an intercept included."""
        return len(self.beta) - int(self.aliased.shape[1])

    def _on_scale(self, contrasts: Array) -> Array:
        scaled = np.atleast_2d(contrasts) / self.scale
        return np.pad(scaled, [(0, 0), (0, len(self.beta) - len(self.scale))])

    def obstacle(self, contrast: Array) -> str:
        """Why a combination of coefficients has no estimate. Empty if it has one."""
        direction = self._on_scale(contrast)[0]
        if not direction.any():
            return self.failure
        direction = direction / np.abs(direction).max()
        if (np.abs(direction @ self.aliased) > 1e-5).any():
            return COLLINEARITY
        if not self.failure and (np.abs(direction @ self.drifting) > 1e-4).any():
            return SEPARATION
        return self.failure

    def joint(self, contrasts: Array) -> tuple[Array, Array]:
        """The values of several contrasts, one a row, and their covariance."""
        scaled = self._on_scale(contrasts)
        return scaled @ self.beta, scaled @ self.covariance @ scaled.T

    def estimate(self, contrast: Array, is_ratio: bool) -> Normal:
        """One contrast. NaN where there is an obstacle."""
        if self.obstacle(contrast):
            return Normal(np.asarray(np.nan), np.asarray(np.nan), is_ratio)
        value, variance = self.joint(contrast)
        return Normal(np.asarray(value[0]), np.asarray(variance[0, 0]), is_ratio)

    def wald_test(self, contrasts: Array) -> Statistic:
        """That several contrasts are all zero."""
        if any(self.obstacle(row) for row in contrasts):
            return chi_square(np.nan, len(contrasts))
        value, covariance = self.joint(contrasts)
        if np.linalg.matrix_rank(covariance) < len(contrasts):
            return chi_square(np.nan, len(contrasts))
        return chi_square(float(value @ np.linalg.solve(covariance, value)), len(contrasts))

    def with_sandwich(self, meat: Array) -> "Fit":
        """With robust errors, `meat` being the sum of each person's squared score."""
        return replace(self, covariance=self.covariance @ meat @ self.covariance)


def likelihood_ratio(larger: Fit, smaller: Fit) -> Statistic:
    """The test of nested models. It holds under separation, where the likelihood has a limit."""
    gain = 2 * (larger.log_likelihood - smaller.log_likelihood)
    noise = 1e-8 + 1e-14 * abs(larger.log_likelihood)
    failed = larger.failure or smaller.failure
    return chi_square(np.nan if failed else gain * (gain > noise), larger.rank - smaller.rank)


def identified(information: Array) -> tuple[Array, Array]:
    """Bases of the directions that an information matrix fixes, and of those it leaves flat."""
    diagonal = np.diag(information)
    size = np.sqrt(np.where(diagonal > 1e-13 * diagonal.max(initial=1.0), diagonal, np.inf))
    values, vectors = np.linalg.eigh(information / np.outer(size, size))
    flat = values < _ALIASED_BELOW
    if not flat.any():
        return np.eye(len(values)), vectors[:, flat]
    directions = vectors[:, flat] / np.where(np.isfinite(size), size, 1.0)[:, None]
    basis = np.linalg.svd(directions)[0]
    return basis[:, flat.sum() :], basis[:, : flat.sum()]


@quietly
def maximise(
    derivatives: Callable[[Array], Derivatives],
    start: Array,
    scale: Array,
    gram: Array | None = None,
) -> Fit:
    """Newton's method with step halving. `gram` stands in for the information at the start.

    Along a direction of separation the information fades at every step. Once it is a negligible
    share of what it was, that direction is left alone, and the others reach their limiting values.
    """
    beta, (level, score, information) = start, derivatives(start)
    gram = information if gram is None else gram
    free, aliased = identified(gram)
    free = free @ np.linalg.inv(np.linalg.cholesky(free.T @ gram @ free)).T
    size = max(1.0, float(np.trace(gram)))
    faded_below = float(np.clip(1e-5 / size, 1e-13, 1e-9))
    settled = False
    for _ in range(_MOST_STEPS):
        values, vectors = np.linalg.eigh(free.T @ information @ free)
        # A maximum that rests on almost no information is separation in all but name.
        vectors, faded = free @ vectors, values < faded_below * (1000 if settled else 1)
        covariance = vectors[:, ~faded] / values[~faded] @ vectors[:, ~faded].T
        if settled:
            drifting = vectors[:, faded] / np.abs(vectors[:, faded]).max(axis=0, initial=0)
            return Fit(scale, beta, covariance, level, aliased, drifting)
        step = covariance @ score
        settled = score @ step < 1e-10 * max(1.0, size / 1e3) and np.abs(step).max(initial=0) < 0.01
        for halving in range(_MOST_HALVINGS):
            trial = derivatives(beta + step / 2**halving)
            if trial[0] >= level - 1e-12 * (1 + abs(level)) and np.isfinite(trial[2]).all():
                break
        else:
            break
        beta, (level, score, information) = beta + step / 2**halving, trial
    cause = SEPARATION if np.abs(beta).max(initial=0) > _RUNAWAY else NO_CONVERGENCE
    return Fit(scale, beta, np.full(gram.shape, np.nan), np.nan, aliased, aliased[:, :0], cause)


def weighted_gram(x: Array, weights: Array) -> Array:
    """Σ w·x·xᵀ over the rows."""
    return np.asarray((x.T * weights) @ x)
