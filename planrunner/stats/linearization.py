"""Smooth functions of weighted totals, with their variances by Taylor linearization.

An estimate's influence from a row is its gradient in the totals times what the row adds to them.
So the design's covariance of the totals is taken once, and serves every estimate of a table.

Derivatives are taken by a complex step, f′(x) = Im f(x + ih)/h, which is exact to rounding.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from planrunner.stats.design import Design
from planrunner.stats.few_clusters import Placement, WorkingModel, hotelling
from planrunner.stats.numeric import (
    Array,
    Normal,
    Statistic,
    chi_square,
    quadratic_test,
    quietly,
    share,
)

_STEP = 1e-40
_ROUNDING = 1e-14
_NO_PART = 1e-9

Terms = Callable[..., Sequence[Array]]
"""Each total's row over the strata → some terms, each of which reads one stratum alone."""
Summary = Callable[..., Array]
"""The sums of those terms over the strata → the estimate."""


def _stepped(values: Array, position: int) -> Array:
    """Return the values with a tiny imaginary step added to those at one position."""
    moved = values.astype(complex)
    moved[position] += _STEP * 1j
    return moved


def _cleared(covariance: Array, uncancelled: Array) -> Array:
    """Return the covariance with zero for each variance that is only rounding error.

    `uncancelled` is how large each variance would be if none of its terms cancelled.
    """
    is_noise = np.isfinite(uncancelled) & (np.diag(covariance) <= _ROUNDING * uncancelled)
    return np.where(is_noise | is_noise[:, None], 0.0, covariance)


@dataclass(frozen=True)
class Linearized:
    """An estimate with its gradient in the totals."""

    value: Array
    gradient: Array


@dataclass(frozen=True)
class RowTotals:
    """The rows behind some totals. With few clusters, each estimate's error is made from them."""

    model: WorkingModel
    cases: Array
    """Each row's weighted cases, or its sum of a measured outcome."""
    levels: Array
    strata: Array
    """Each row's place among the totals' strata, or −1 if it is in none."""
    sums: Array
    """Each kind of total as a sum of each level's cases, and then of each level's size."""

    def among(self, kept: Array, count: int) -> "RowTotals":
        """Return the same rows, placed among the `kept` of `count` strata."""
        places = np.full(count + 1, -1)
        places[kept] = np.arange(len(kept))
        return replace(self, strata=places[self.strata])

    def collapsed(self) -> "RowTotals | None":
        """Return the same rows in one stratum, or None if only the strata called for them."""
        strata = np.minimum(self.strata, 0)
        model = replace(self.model, cells=2 * self.levels - strata)
        return replace(self, model=model, strata=strata) if model.applies else None

    def errors(self, gradients: Iterable[Array]) -> tuple[Array, Array]:
        """Return the covariance of some estimates, and the degrees of freedom of each."""
        return self.model.errors(map(self._parts, gradients))

    def _parts(self, gradient: Array) -> tuple[Array, Array]:
        """Return each row's influence, and its multiplier with all levels on one scale."""
        by_level = np.pad(self.sums.T @ gradient, ((0, 0), (0, 1)))
        of_cases, of_size = (half[self.levels, self.strata] for half in np.split(by_level, 2))
        reach = np.bincount(self.levels, np.abs(of_cases) * self.model.sizes)
        reach[reach < _NO_PART * reach.max()] = 0.0
        influence = of_cases * self.cases + of_size * self.model.sizes
        return influence, share(of_cases, reach[self.levels])


@dataclass(frozen=True)
class Totals:
    """Weighted totals, as kinds × strata, with the covariance of every two of them."""

    values: Array
    covariance: Array
    df: float
    rows: RowTotals | None = None
    """The rows behind them, where a level lies in few clusters."""
    for_ratios: "Totals | None" = None
    """The same totals, where the design gives ratios another covariance."""

    @classmethod
    def of_rows(
        cls,
        design: Design,
        amounts: tuple[Array, Array],
        cells: Array,
        shape: tuple[int, int],
        placement: Placement | None,
    ) -> "Totals":
        """Return the totals of levels × strata: each level's cases, and then each one's size.

        `amounts` are each row's weighted cases and size, and `cells` its position in the table.
        `placement` says how the levels that are compared lie in the clusters, if any are.
        """
        from scipy import sparse  # slow to import

        (cases, sizes), count = amounts, shape[0] * shape[1]
        rows, columns = np.tile(np.arange(len(cells)), 2), np.concatenate([cells, cells + count])
        both, kinds = np.concatenate(amounts), (2 * shape[0], shape[1])
        influence = sparse.csr_array((both, (rows, columns)), (len(cells), 2 * count))
        values = np.bincount(columns, both, 2 * count).astype(float).reshape(kinds)
        behind = None
        if placement and (model := WorkingModel(placement, sizes, cells)).applies:
            behind = RowTotals(model, cases, *np.divmod(cells, shape[1]), np.eye(kinds[0]))

        def under(drawn: Design, for_ratios: Totals | None = None) -> Totals:
            covariance = drawn.covariance(influence).reshape(*kinds, *kinds)
            return cls(values, covariance, drawn.df, behind, for_ratios)

        return under(design, under(design.for_ratios) if design.parts_cases else None)

    def of_measure(self, is_ratio: bool) -> "Totals":
        """Return the totals with the covariance that suits a ratio, or a difference."""
        return (self.for_ratios if is_ratio else None) or self

    def combined(self, sums: Array) -> "Totals":
        """Return other kinds of total, each a row of `sums` times these."""
        covariance = np.einsum("ac,ckdl,bd->akbl", sums, self.covariance, sums, optimize=True)
        rows = self.rows and replace(self.rows, sums=sums @ self.rows.sums)
        twin = self.for_ratios and self.for_ratios.combined(sums)
        return Totals(sums @ self.values, covariance, self.df, rows, twin)

    def where(self, keep: Array) -> "Totals":
        """Return the totals of some strata."""
        covariance = self.covariance[:, keep][..., keep]
        kept = np.arange(self.values.shape[1])[keep]
        rows = self.rows and self.rows.among(kept, self.values.shape[1])
        twin = self.for_ratios and self.for_ratios.where(keep)
        return Totals(self.values[:, keep], covariance, self.df, rows, twin)

    def collapsed(self) -> "Totals":
        """Return the totals of all strata as one."""
        covariance = self.covariance.sum(axis=(1, 3), keepdims=True)
        rows = self.rows and self.rows.collapsed()
        twin = self.for_ratios and self.for_ratios.collapsed()
        return Totals(self.values.sum(axis=1, keepdims=True), covariance, self.df, rows, twin)

    @property
    def _errors(self) -> Array:
        return np.sqrt(np.abs(np.einsum("ckck->ck", self.covariance)))

    @quietly
    def summary(self, terms: Terms, summary: Summary, keep: Array) -> Linearized:
        """Return the `summary` of the `terms` of the strata to `keep`, with its gradient."""
        values, gradient = self.values[:, keep], np.zeros(self.values.shape)
        sums = np.sum(terms(*values), axis=-1)
        slopes = np.array([summary(*_stepped(sums, k)).imag / _STEP for k in range(len(sums))])
        for kind in range(len(values)):
            gradient[kind, keep] = slopes @ np.imag(terms(*_stepped(values, kind))) / _STEP
        return Linearized(np.asarray(summary(*sums)), gradient)

    @quietly
    def each(self, function: Callable[..., Array]) -> "JointEstimates":
        """Return a function of each stratum's totals, with the covariance between strata."""
        steps = (_stepped(self.values, kind) for kind in range(len(self.values)))
        gradient = np.array([function(*moved).imag / _STEP for moved in steps])
        covariance = np.einsum("ck,ckdl,dl->kl", gradient, self.covariance, gradient)
        uncancelled = (np.abs(gradient) * self._errors).sum(axis=0) ** 2
        apart = (np.where(alone, gradient, 0.0) for alone in np.eye(gradient.shape[1], dtype=bool))
        return self._estimates(function(*self.values), apart, covariance, uncancelled)

    @quietly
    def joint(self, estimates: Sequence[Linearized]) -> "JointEstimates":
        """Return several summaries with their covariance."""
        gradients = np.array([estimate.gradient.ravel() for estimate in estimates])
        covariance = self.covariance.reshape(self.values.size, self.values.size)
        uncancelled = (np.abs(gradients) @ self._errors.ravel()) ** 2
        values = np.array([estimate.value for estimate in estimates])
        apart = (estimate.gradient for estimate in estimates)
        return self._estimates(values, apart, gradients @ covariance @ gradients.T, uncancelled)

    def _estimates(
        self, values: Array, gradients: Iterable[Array], covariance: Array, uncancelled: Array
    ) -> "JointEstimates":
        df, finite = np.full(len(values), float(self.df)), np.isfinite(values)
        if self.rows and finite.any():
            covariance = np.full(covariance.shape, np.nan)
            adjusted = self.rows.errors(compress(gradients, finite))
            covariance[np.ix_(finite, finite)], df[finite] = adjusted
        return JointEstimates(values, _cleared(covariance, uncancelled), df, bool(self.rows))

    def normal(self, estimate: Linearized, is_ratio: bool) -> Normal:
        """Return one summary with its variance and degrees of freedom."""
        alone = self.joint([estimate])
        return Normal(estimate.value, np.asarray(alone.variances[0]), is_ratio, float(alone.df[0]))


@dataclass(frozen=True)
class JointEstimates:
    """Several estimates from one sample."""

    values: Array
    covariance: Array
    df: Array
    is_adjusted: bool
    """Whether the errors are those for few clusters."""

    @property
    def variances(self) -> Array:
        return np.asarray(np.maximum(np.diag(self.covariance), 0))

    @property
    def usable(self) -> Array:
        return Normal(self.values, self.variances, is_ratio=False).usable

    def equality(self, keep: Array) -> Statistic:
        """Test that the k estimates to `keep` are equal, by Wald's W, with W/(k − 1) referred to F.

        NaN with fewer than two, or more differences than they have degrees of freedom.
        """
        count, df = int(keep.sum()), float(self.df[keep].min(initial=np.inf))
        if not 1 < count <= df + 1 + _NO_PART:
            return chi_square(np.nan, count - 1)
        differences = np.eye(count)[1:] - np.eye(count)[0]
        spread = differences @ self.covariance[np.ix_(keep, keep)] @ differences.T
        wald = quadratic_test(differences @ self.values[keep], spread)
        return hotelling(wald, df) if self.is_adjusted else replace(wald, error_df=df)


@quietly
def is_zero(estimate: Normal) -> Statistic:
    """Test that an estimate is zero, by Wald's test on 1 and the design's degrees of freedom."""
    value = np.where(estimate.usable, estimate.centre**2 / estimate.variance, np.nan)
    error_df = None if estimate.df is None else float(estimate.df)
    return replace(chi_square(value, 1), error_df=error_df)
