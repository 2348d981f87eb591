"""Generalised linear models. Each row is a covariate pattern with its counts.

Estimates, errors and binomial log-likelihoods equal those from one row a person.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from planrunner.stats.numeric import Array, Limits, Normal, quietly
from planrunner.stats.regression.newton import (
    BOUNDARY,
    Derivatives,
    Fit,
    Scaled,
    identified,
    maximise,
    weighted_gram,
)
from planrunner.stats.standardize import proportion_limits


def _start(design: Scaled, intercept: float) -> Array:
    return np.append(np.zeros(len(design.scale)), intercept)


def logistic(x: Array, cases: Array, non_cases: Array) -> Fit:
    """Log odds."""
    design = Scaled.of(x, intercept=True)
    m, people = design.matrix, cases + non_cases

    def derivatives(beta: Array) -> Derivatives:
        eta = m @ beta
        lesser = np.exp(-np.abs(eta))
        rare = lesser / (1 + lesser)
        high = eta > 0
        misfits = np.where(high, non_cases, cases)
        level = -(people @ np.log1p(lesser) + misfits @ np.abs(eta))
        residual = np.where(high, 1.0, -1.0) * (people * rare - misfits)
        return float(level), residual @ m, weighted_gram(m, people * rare * (1 - rare))

    odds = (cases.sum() + 0.5) / (non_cases.sum() + 0.5)
    return maximise(derivatives, _start(design, math.log(odds)), design.scale)


def _log_linear(design: Scaled, cases: Array, time: Array) -> Fit:
    m = design.matrix

    def derivatives(beta: Array) -> Derivatives:
        eta = m @ beta
        mean = time * np.exp(eta)
        return float(cases @ eta - mean.sum()), (cases - mean) @ m, weighted_gram(m, mean)

    rate = (cases.sum() + 0.5) / time.sum()
    return maximise(derivatives, _start(design, math.log(rate)), design.scale)


def poisson(x: Array, cases: Array, time: Array) -> Fit:
    """Log rate. The log-likelihood is Σ(cases · log rate − rate · time), whatever the grouping."""
    return _log_linear(Scaled.of(x, intercept=True), cases, time)


@quietly
def grouped_poisson_fit(
    fit: Fit, x: Array, cases: Array, time: Array, copies: Array
) -> tuple[float, float]:
    """The log-likelihood and Pearson dispersion of data rows, each standing `copies` times."""
    mean = time / copies * np.exp(Scaled.of(x, intercept=True).matrix @ fit.beta)
    each = cases / copies
    level = copies @ (special.xlogy(each, mean) - mean - special.gammaln(each + 1))
    df = copies.sum() - fit.rank
    return float(level), float(copies @ ((each - mean) ** 2 / mean) / df) if df > 0 else math.nan


def _squared_residuals(mean: Array, cases: Array, non_cases: Array) -> Array:
    return cases * (1 - mean) ** 2 + non_cases * mean**2


@quietly
def modified_poisson(x: Array, cases: Array, non_cases: Array) -> Fit:
    """Log risk by Poisson's equations, with HC0 errors (Zou 2004)."""
    design = Scaled.of(x, intercept=True)
    fit = _log_linear(design, cases, cases + non_cases)
    residuals = _squared_residuals(np.exp(design.matrix @ fit.beta), cases, non_cases)
    return fit.with_sandwich(weighted_gram(design.matrix, residuals))


@quietly
def log_binomial(x: Array, cases: Array, non_cases: Array) -> Fit:
    """Log risk, with errors from the expected information. Fails if a fitted risk reaches 1.

    A vanishing number of extra non-cases keeps the search off that boundary on its way.
    """
    design = Scaled.of(x, intercept=True)
    m, people = design.matrix, cases + non_cases
    gram = weighted_gram(m, people) * (cases.sum() + 0.5) / people.sum()

    def solve(start: Array, barrier: float) -> Fit:
        others = np.maximum(non_cases, barrier)

        def derivatives(beta: Array) -> Derivatives:
            eta = m @ beta
            odds = 1 / np.expm1(-eta)
            level = cases @ eta + others @ np.log(-np.expm1(eta)) if eta.max() < 0 else -np.inf
            return (
                float(level),
                (cases - others * odds) @ m,
                weighted_gram(m, others * odds * (1 + odds)),
            )

        return maximise(derivatives, start, design.scale, gram)

    beta = _start(design, math.log((cases.sum() + 0.5) / (people.sum() + 1)))
    for barrier in (1e-1, 1e-3, 1e-5, 1e-7, 1e-9, 1e-11) if (non_cases == 0).any() else (0.0,):
        fit = solve(beta, barrier)
        beta = fit.beta
    eta = m @ beta
    if eta.max() > -1e-6 / max(1.0, float(people[eta.argmax()]) / 1e3):
        return replace(fit, failure=BOUNDARY, log_likelihood=math.nan)
    if fit.failure:
        return fit
    basis = np.linalg.svd(np.hstack([fit.aliased, fit.drifting]))[0]
    free = basis[:, fit.aliased.shape[1] + fit.drifting.shape[1] :]
    expected = free.T @ weighted_gram(m, people / np.expm1(-eta)) @ free
    return replace(fit, covariance=free @ np.linalg.inv(expected) @ free.T)


def _least_squares(design: Scaled, sums: Array, people: Array) -> Fit:
    gram = weighted_gram(design.matrix, people)
    free, aliased = identified(gram)
    inverse = free @ np.linalg.inv(free.T @ gram @ free) @ free.T
    beta = inverse @ (sums @ design.matrix)
    beta += inverse @ ((sums - people * (design.matrix @ beta)) @ design.matrix)
    return Fit(design.scale, beta, inverse, math.nan, aliased, aliased[:, :0])


def _gaussian(squares: float, people: float) -> float:
    return -people / 2 * (math.log(2 * math.pi * squares / people) + 1) if squares else math.nan


def linear_risk(x: Array, cases: Array, non_cases: Array) -> Fit:
    """Risk by least squares, with HC0 errors."""
    design = Scaled.of(x, intercept=True)
    people = cases + non_cases
    fit = _least_squares(design, cases, people)
    residuals = _squared_residuals(design.matrix @ fit.beta, cases, non_cases)
    residuals = np.where(residuals > 1e-24 * people, residuals, 0.0)
    fit = replace(fit, log_likelihood=_gaussian(residuals.sum(), people.sum()))
    return fit.with_sandwich(weighted_gram(design.matrix, residuals))


def linear(x: Array, response: Array, people: Array) -> Fit:
    """A mean by least squares, with classical errors."""
    design = Scaled.of(x, intercept=True)
    centred = response - response.mean()
    fit = _least_squares(design, centred * people, people)
    squares = float(people @ (centred - design.matrix @ fit.beta) ** 2)
    squares *= squares > 1e-24 * (people @ centred**2)
    df = float(people.sum() - fit.rank)
    return replace(
        fit,
        covariance=fit.covariance * (squares / df if df > 0 else math.nan),
        log_likelihood=_gaussian(squares, people.sum()),
        residual_df=df,
    )


def marginal_risks(
    fit: Fit, x: Array, people: Array, scenarios: tuple[Array, Array], confidence: float
) -> tuple[Limits, Limits, Normal, Normal]:
    """Regression standardization of a logistic model fitted to `x`, its covariates held fixed.

    `scenarios` are the design matrices with everyone exposed and with no one exposed. Returns
    those two mean risks, their ratio and their difference, with delta-method variances.
    """
    design = Scaled.of(x, intercept=True)
    shares = people / people.sum()
    risks, slopes = [], []
    for scenario in scenarios:
        m = np.column_stack([(scenario - design.centre) / design.scale, np.ones(len(x))])
        risk = special.expit(m @ fit.beta)
        risks.append(np.asarray(shares @ risk))
        slopes.append((shares * risk * (1 - risk)) @ m)

    def variance(slope: Array) -> Array:
        return np.asarray(slope @ fit.covariance @ slope)

    log_slope = slopes[0] / risks[0] - slopes[1] / risks[1]
    return (
        proportion_limits(risks[0], variance(slopes[0]), confidence),
        proportion_limits(risks[1], variance(slopes[1]), confidence),
        Normal(np.log(risks[0] / risks[1]), variance(log_slope), is_ratio=True),
        Normal(risks[0] - risks[1], variance(slopes[0] - slopes[1]), is_ratio=False),
    )
