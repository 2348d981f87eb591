"""Maximises a concave log-likelihood, and tells which coefficients the data cannot fix."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, Self, TypeVar

import numpy as np

from planrunner.stats.design import Design
from planrunner.stats.numeric import Array, Normal, Statistic, chi_square, quadratic_test, quietly
from planrunner.stats.regression.basis import Basis, inverse
from planrunner.stats.regression.leverage import Leverages
from planrunner.stats.regression.obstacles import Obstacle
from planrunner.stats.regression.scores import Scores
from planrunner.stats.regression.separation import Cone

_USUAL_STEPS = 12
_MOST_STEPS = 400
_MOST_HALVINGS = 600
"""In a whole ascent, so that one which rounding has stalled soon ends."""
_LONGEST_STEP = 4.0
_SETTLED = 1e-6
_FADED = 1e-7
_CANCELLED = 1e-16

Derivatives = tuple[float, Array, Array]
"""The log-likelihood, its gradient, and the information matrix."""


class Likelihood(Protocol):
    """A family with its data. Coefficients and directions are those of `basis.rows`."""

    basis: Basis

    def start(self) -> Array:
        """Coefficients with a finite likelihood."""

    def derivatives(self, beta: Array) -> Derivatives:
        """At some coefficients."""

    def scores(self, beta: Array, bread: Array) -> Scores:
        """The gradient, unit by unit."""

    def cone(self) -> Cone:
        """The directions that fit no one worse."""

    def limit(self, direction: Array) -> Self:
        """The likelihood that remains infinitely far along a direction of separation."""

    def in_doubt(self, beta: Array) -> Self:
        """The likelihood less what these coefficients predict with certainty."""


Family = TypeVar("Family", bound=Likelihood)


def involves(contrasts: Array, directions: Array) -> Array:
    """Which rows change along any of the directions, by more than their terms' rounding."""
    sizes = np.abs(contrasts) @ np.abs(directions)
    return np.asarray((np.abs(contrasts @ directions) > 1e-6 * sizes).any(axis=1))


@dataclass(frozen=True)
class Fit:
    """A fitted model, on working columns. Ask it for contrasts of the columns it was given.

    Rows of `forward`, `aliased` and `drifting` are those columns, and then any intercept.
    """

    forward: Array
    """Turns `beta` into coefficients of the given columns."""
    beta: Array
    covariance: Array
    log_likelihood: float
    aliased: Array
    """Columns are the directions in which the likelihood is flat."""
    drifting: Array
    """Empty without separation. Else the directions in which its limit is flat."""
    scores: Callable[[], Scores]
    """Worked out on demand."""
    failure: Obstacle | None = None
    residual_df: float | None = None
    """For Student's limits."""
    dispersion: float | None = None
    """What the covariance was multiplied by, if it was."""
    leverages: Leverages | None = None
    """Where the errors are HC2."""

    @property
    def rank(self) -> int:
        """The number of parameters that are not aliased, an intercept included."""
        return len(self.forward) - int(self.aliased.shape[1])

    def _padded(self, contrasts: Array) -> Array:
        rows = np.atleast_2d(contrasts)
        return np.hstack([rows, np.zeros((len(rows), len(self.forward) - rows.shape[1]))])

    def obstacle(self, contrast: Array) -> Obstacle | None:
        """Why a combination of coefficients has no estimate. None if it has one."""
        row = self._padded(contrast)
        if involves(row, self.aliased).any():
            return Obstacle.COLLINEARITY
        if involves(row, self.drifting).any():
            return self.failure or Obstacle.SEPARATION
        return self.failure

    def working(self, contrasts: Array) -> Array:
        """Contrasts, one a row, as those of `beta`."""
        return np.asarray(self._padded(contrasts) @ self.forward)

    def rests_on_one(self, contrast: Array) -> bool:
        """Whether HC2 errors know nothing of the spread of someone on whom it depends."""
        return bool(self.leverages and self.leverages.rests_on_one(self.working(contrast)[0]))

    def df_of(self, contrast: Array) -> float | None:
        """For Student's limits of one contrast."""
        if self.leverages and self.residual_df and not self.obstacle(contrast):
            return self.leverages.df(self.working(contrast)[0], self.residual_df)
        return self.residual_df

    def joint(self, contrasts: Array) -> tuple[Array, Array]:
        """The values of several contrasts, one a row, and their covariance."""
        working = self.working(contrasts)
        return working @ self.beta, working @ self.covariance @ working.T

    def estimate(self, contrast: Array, is_ratio: bool) -> Normal:
        """One contrast. NaN where there is an obstacle."""
        if self.obstacle(contrast):
            return Normal(np.asarray(np.nan), np.asarray(np.nan), is_ratio)
        value, variance = self.joint(contrast)
        if self.rests_on_one(contrast):
            variance = variance * np.nan
        return Normal(np.asarray(value[0]), np.asarray(variance[0, 0]), is_ratio)

    def wald_test(self, contrasts: Array) -> Statistic:
        """That several contrasts are all zero."""
        if any(self.obstacle(row) or self.rests_on_one(row) for row in contrasts):
            return chi_square(np.nan, len(contrasts))
        return quadratic_test(*self.joint(contrasts))

    def drift(self, rows: Array) -> Array:
        """How fast each row moves along each drifting direction."""
        moved = np.column_stack([involves(rows, d[:, None]) for d in self.drifting.T])
        return np.where(moved, rows @ self.drifting, 0.0)

    def under_design(self, design: Design) -> "Fit":
        """Of a fit to weighted rows, with errors by linearization (Binder 1983)."""
        units, codes = design.units()
        covariance = units.covariance(self.scores().totals(len(units.people), codes))
        if (np.diag(covariance) <= _CANCELLED * np.diag(self.covariance)).all():
            covariance = np.zeros_like(covariance)  # the model fits each cluster exactly
        return replace(self, covariance=covariance, residual_df=design.df)

    def with_robust_errors(self) -> "Fit":
        """HC0, with each unit independent of the others."""
        return replace(self, covariance=self.scores().sandwich())


def likelihood_ratio(larger: Fit, smaller: Fit) -> Statistic:
    """The test of nested models. It holds under separation, where the likelihood has a limit.

    If the larger one's variances were scaled, so is the statistic, which is then referred to F.
    """
    gain = 2 * (larger.log_likelihood - smaller.log_likelihood)
    if larger.failure or smaller.failure:
        gain = np.nan
    elif gain <= 1e-8 + 1e-14 * abs(larger.log_likelihood):
        gain = 0.0
    statistic = chi_square(gain / (larger.dispersion or 1), larger.rank - smaller.rank)
    return replace(statistic, error_df=larger.residual_df if larger.dispersion else None)


@dataclass(frozen=True)
class Ascent:
    """Where Newton's method stopped."""

    beta: Array
    log_likelihood: float
    covariance: Array
    settled: bool
    information_kept: float
    """About the least share of the starting information that any direction still has."""


def _no_worse(trial: Derivatives, level: float) -> bool:
    return trial[0] >= level - 1e-11 * (1 + abs(level)) and bool(np.isfinite(trial[2]).all())


@quietly
def ascend(
    derivatives: Callable[[Array], Derivatives],
    rows: Array,
    start: Array,
    most_steps: int = _MOST_STEPS,
) -> Ascent:
    """Newton's method with step halving. It has settled when no row's predictor moves.

    The gain in likelihood would be no guide: it all but stops while a far row loses its hold.
    """
    beta, (level, score, information) = start, derivatives(start)
    at_start, travelled, settled = information, np.zeros(len(rows)), False
    halvings = 0
    for _ in range(most_steps):
        step = inverse(information) @ score
        moves = rows @ step
        stride = float((np.abs(moves) / (_LONGEST_STEP + np.abs(travelled))).max(initial=0))
        settled = stride < _SETTLED and score @ step < 1e-10 * (1 + abs(level))
        share = 1 / max(1.0, stride)
        trial = derivatives(beta + share * step)
        while not _no_worse(trial, level) and halvings < _MOST_HALVINGS:
            share, halvings = share / 2, halvings + 1
            trial = derivatives(beta + share * step)
        if not _no_worse(trial, level):
            break
        beta, (level, score, information) = beta + share * step, trial
        travelled += share * moves
        if settled:
            break
    covariance = inverse(information)
    kept = 1 / max(1.0, float((covariance * at_start).sum()))
    return Ascent(beta, level, covariance, bool(settled), kept)


def _summit(likelihood: Family) -> tuple[Ascent, Family]:
    """A quick ascent that keeps its information has found a true maximum.

    Any other is examined for separation, and what is predicted perfectly is set aside until a
    maximum exists.
    """
    rows = likelihood.basis.rows
    ascent = ascend(likelihood.derivatives, rows, likelihood.start(), _USUAL_STEPS)
    if ascent.settled and ascent.information_kept > _FADED:
        return ascent, likelihood
    direction = likelihood.cone().endless_direction()
    if direction is not None:
        limit = likelihood.limit(direction)
        if limit.basis.rows.shape[1] < rows.shape[1]:
            return _summit(limit)
    ascent = ascend(likelihood.derivatives, rows, ascent.beta)
    if not ascent.settled or ascent.information_kept < _FADED:
        # A maximum that rests only on outcomes it predicts with certainty is separation in all
        # but name, provided that it is reached without them.
        rest = likelihood.in_doubt(ascent.beta)
        if rest.basis.rows.shape[1] < rows.shape[1]:
            other, rest = _summit(rest)
            gap = abs(other.log_likelihood - ascent.log_likelihood)
            if gap < 1e-6 + 1e-10 * abs(ascent.log_likelihood):
                return other, rest
    return ascent, likelihood


def maximise(whole: Family) -> tuple[Fit, Family]:
    """The fit, and the likelihood that it maximises: under separation, the limiting one."""
    ascent, likelihood = _summit(whole)
    flat = likelihood.basis.flat
    fit = Fit(
        forward=likelihood.basis.forward,
        beta=ascent.beta,
        covariance=ascent.covariance,
        log_likelihood=ascent.log_likelihood if ascent.settled else np.nan,
        aliased=whole.basis.flat,
        drifting=flat[:, :0] if likelihood is whole else flat,
        scores=partial(likelihood.scores, ascent.beta, ascent.covariance),
        failure=None if ascent.settled else Obstacle.NO_CONVERGENCE,
    )
    return fit, likelihood
