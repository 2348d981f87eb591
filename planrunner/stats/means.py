"""Two groups' means within strata, in the shape that the stratified flow takes for counts."""

from dataclasses import dataclass, replace

import numpy as np

from planrunner.stats.numeric import (
    Array,
    Normal,
    Statistic,
    chi_square,
    merged_squares,
    quietly,
    share,
    total,
)
from planrunner.stats.tables import Estimator, Tables


@quietly
def variances_of_sums(sizes: Array, squares: Array) -> Array:
    """Return n·s² in each stratum of one group. A single person borrows s² from other strata."""
    within = (total(squares) / total(sizes - 1, sizes > 0))[..., None]
    return np.where(sizes > 0, sizes * np.where(sizes > 1, squares / (sizes - 1), within), 0.0)


@quietly
def degrees_of_freedom(*groups: tuple[Array, Array, Array]) -> Array:
    """Return Welch's (1947) and Satterthwaite's (1946) degrees of freedom for a sum of means.

        (Σ c)² / Σ(c²/(n − 1)),   where c = w²·s²/n

    Each group gives the weights w, sizes n and squared deviations of its strata. The term of a
    single person is shared among the strata that lend its variance. Where no value varies, the
    limits have no width whatever the degrees of freedom, and these are Σ(n − 1).
    """
    whole = spread = pooled = np.zeros(())
    for weights, sizes, squares in groups:
        own = np.maximum(sizes - 1, 0)
        borrowed = total(weights**2, sizes == 1)[..., None] * share(squares, total(own)[..., None])
        terms = share(weights**2 * squares, own * sizes) + borrowed
        whole, spread = whole + total(terms), spread + total(share(terms**2, own))
        pooled = pooled + total(own)
    return np.where(spread > 0, whole**2 / spread, np.where(pooled > 0, pooled, np.nan))


@dataclass(frozen=True, kw_only=True)
class MeanTables(Tables):
    """A group's `cases` are the sum of its values, as they would be of values of 0 and 1."""

    exposed_squares: Array
    """The sum of squared deviations from the group's mean."""
    unexposed_squares: Array

    @property
    def groups(self) -> tuple[tuple[Array, Array, Array], ...]:
        """The sums, sizes and squared deviations of the exposed and of the unexposed."""
        return (
            (self.exposed_cases, self.exposed_size, self.exposed_squares),
            (self.unexposed_cases, self.unexposed_size, self.unexposed_squares),
        )

    @property
    def has_variances(self) -> Array:
        """Whether each stratum has two people in each group."""
        return _has_variances(self)

    @property
    def informative(self) -> Array:
        """The strata with two people in each group, whose values are not all the same."""
        return self.has_variances & (self.exposed_squares + self.unexposed_squares > 0)

    @property
    def has_zero_cell(self) -> Array:
        return np.zeros(self.size.shape, bool)

    @property
    def evidence(self) -> Array:
        return self.size

    @property
    def variances(self) -> tuple[Array, ...]:
        return tuple(variances_of_sums(size, squares) for _, size, squares in self.groups)

    def summary_df(self, weights: Array) -> Array:
        """Return the degrees of freedom of the differences, averaged with these weights."""
        return degrees_of_freedom(*((weights, size, squares) for _, size, squares in self.groups))

    def apart(self) -> "MeanTables":
        squares = self.exposed_squares[..., None], self.unexposed_squares[..., None]
        return self._with(*(column[..., None] for column in self.columns), squares=squares)

    def corrected(self) -> "MeanTables":
        return self

    def collapsed(self) -> "MeanTables":
        exposed, unexposed = (merged_squares(*group, axis=-1)[..., None] for group in self.groups)
        columns = (column.sum(axis=-1, keepdims=True) for column in self.columns)
        return self._with(*columns, squares=(exposed, unexposed))

    def where(self, keep: Array) -> "MeanTables":
        squares = self.exposed_squares[..., keep], self.unexposed_squares[..., keep]
        return self._with(*(column[..., keep] for column in self.columns), squares=squares)

    def _with(self, *columns: Array, squares: tuple[Array, Array]) -> "MeanTables":
        return replace(
            self,
            exposed_cases=columns[0],
            unexposed_cases=columns[1],
            exposed_size=columns[2],
            unexposed_size=columns[3],
            exposed_squares=squares[0],
            unexposed_squares=squares[1],
        )

    def smallest_expected_cell(self) -> Array:
        """Return the size of the smaller group, whose variance is the less certain."""
        return np.asarray(np.minimum(self.exposed_size, self.unexposed_size))


def _has_variances(t: Tables) -> Array:
    return (t.exposed_size > 1) & (t.unexposed_size > 1)


@quietly
def _difference(t: Tables) -> tuple[Array, Array]:
    exposed, unexposed = t.variances
    return (
        t.exposed_cases / t.exposed_size - t.unexposed_cases / t.unexposed_size,
        exposed / t.exposed_size**2 + unexposed / t.unexposed_size**2,
    )


def _mean_difference(t: Tables) -> Normal:
    """Return each stratum's difference, with each group's own variance. A group of one has none.

    MD = ȳ₁ − ȳ₀        var(MD) = s₁²/N₁ + s₀²/N₀
    """
    (difference, variance), is_known = _difference(t), _has_variances(t)
    df = np.where(is_known, np.asarray(t.apart().summary_df(np.ones(1))), np.nan)
    return Normal(difference, np.where(is_known, variance, np.nan), is_ratio=False, df=df)


def _weights(t: Tables) -> Array:
    return t.size_weights


@quietly
def _pooled_mean_difference(t: Tables) -> Normal:
    """Return the differences averaged with Mantel and Haenszel's weights w = N₁·N₀/T.

    MD = Σ w·MDᵢ / Σ w        var(MD) = Σ w²·var(MDᵢ) / (Σ w)²
    """
    (difference, variance), weights, both = _difference(t), _weights(t), t.has_both_groups
    whole = total(weights)
    return Normal(
        total(weights * difference, both) / whole,
        total(weights**2 * variance, both) / whole**2,
        is_ratio=False,
        df=t.summary_df(weights),
    )


@quietly
def welch_test(t: MeanTables) -> Statistic:
    """Test that the pooled difference is zero, by the square of Student's statistic against F."""
    pooled = _pooled_mean_difference(t)
    statistic = chi_square(pooled.centre**2 / pooled.variance, 1)
    return replace(statistic, error_df=float(t.summary_df(t.size_weights)))


MEAN_DIFFERENCE = Estimator(
    basis="mean",
    is_ratio=False,
    wald=_mean_difference,
    mantel_haenszel=_pooled_mean_difference,
    weights=_weights,
)
