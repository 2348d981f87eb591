import math

import numpy as np
import pytest
from scipy import optimize, stats

from planrunner.stats.regression import glm
from planrunner.stats.regression.conditional_logistic import conditional_logistic
from planrunner.stats.regression.cox import Cox
from planrunner.stats.regression.fit import Obstacle
from planrunner.stats.survival import RiskSets


def coefficient(fit, position=0):
    normal = fit.estimate(np.eye(position + 1)[position], is_ratio=False)
    return float(normal.centre), float(normal.variance)


def test_cox_on_six_people():
    """Therneau and Grambsch (2000), appendix E.1, where both answers are derived by hand."""
    time, died = np.array([9.0, 1, 1, 6, 6, 8]), np.array([1.0, 1, 0, 1, 1, 0])
    x = np.array([[0.0], [1], [1], [1], [0], [0]])
    at_risk = RiskSets(died, 1 - died, time)
    assert coefficient(Cox(x, at_risk, "breslow").fit())[0] == pytest.approx(
        math.log((3 + math.sqrt(33)) / 2)
    )
    assert coefficient(Cox(x, at_risk, "efron").fit())[0] == pytest.approx(1.676857, abs=1e-6)
    assert at_risk.kaplan_meier() == pytest.approx([5 / 6, 5 / 12, 0])


def test_two_sets_of_two_thousand():
    """With one binary column, the likelihood is noncentral hypergeometric."""
    x = np.array([[1.0], [0], [1], [0]])
    cases, controls = np.array([600.0, 400, 300, 500]), np.array([400.0, 600, 250, 950])
    beta, variance = coefficient(conditional_logistic(x, cases, controls, np.array([0, 0, 1, 1])))
    laws = [
        stats.nchypergeom_fisher(2000, n, m, math.exp(beta)) for n, m in ((1000, 1000), (550, 800))
    ]
    assert sum(law.mean() for law in laws) == pytest.approx(900)
    assert variance == pytest.approx(1 / sum(law.var() for law in laws), rel=1e-6)


def test_a_quarter_of_a_million_sets_of_four():
    """Sets with one exposed member have the closed form 3 × (case exposed) / (control exposed)."""
    sets = 250_000
    exposed = np.tile([1.0, 0, 0, 0], sets)
    cases = np.concatenate([np.tile([1.0, 0, 0, 0], 100_000), np.tile([0.0, 1, 0, 0], 150_000)])
    fit = conditional_logistic(exposed[:, None], cases, 1 - cases, np.repeat(np.arange(sets), 4))
    assert coefficient(fit) == pytest.approx((math.log(2), 1 / 100_000 + 1 / 150_000))


def test_a_saturated_model_is_no_separation():
    fit = glm.logistic(np.array([[1.0], [0]]), np.array([1.0, 1e7]), np.array([1e7, 1.0]))
    assert coefficient(fit) == pytest.approx((-2 * math.log(1e7), 2), rel=1e-5)


@pytest.mark.parametrize("scale", [1, 1e6])
def test_an_empty_level_diverges_alone(scale):
    x = np.array([[1.0, 0], [0, 0], [1, 1], [0, 1]])
    fit = glm.logistic(x, scale * np.array([20.0, 10, 0, 0]), scale * np.array([10.0, 20, 7, 9]))
    assert coefficient(fit) == pytest.approx((math.log(4), 0.3 / scale), rel=1e-5)
    assert fit.obstacle(np.array([0.0, 1])) == Obstacle.SEPARATION


def test_a_continuous_column_that_separates():
    x = np.column_stack([np.arange(20.0) % 2, np.arange(20.0) * 1000])
    cases = (np.arange(20) > 9).astype(float)
    fit = glm.logistic(x, cases, 1 - cases)
    assert [fit.obstacle(row) for row in np.eye(2)] == [Obstacle.SEPARATION] * 2


def test_collinear_columns_spare_the_others():
    x = np.array([[1.0, 0, 0], [0, 0, 0], [1, 1, 2], [0, 1, 2]])
    fit = glm.logistic(x, np.array([20.0, 10, 20, 10]), np.array([10.0, 20, 10, 20]))
    assert [fit.obstacle(row) for row in np.eye(3)] == [
        None,
        Obstacle.COLLINEARITY,
        Obstacle.COLLINEARITY,
    ]
    assert coefficient(fit) == pytest.approx((math.log(4), 0.15))


def test_log_binomial_on_the_boundary_fails_by_name():
    fit = glm.log_binomial(np.array([[1.0], [0]]), np.array([10.0, 5]), np.array([0.0, 5]))
    assert fit.failure == Obstacle.BOUNDARY


def test_log_binomial_on_single_people_is_the_risk_ratio():
    x, cases = np.repeat([[1.0], [0]], 10, axis=0), np.array([1.0] * 9 + [0] + [1] * 3 + [0] * 7)
    assert coefficient(glm.log_binomial(x, cases, 1 - cases)) == pytest.approx(
        (math.log(3), 1 / 9 + 1 / 3 - 0.2)
    )


@pytest.mark.parametrize("seed", range(40))
def test_separation_is_found_where_linear_programming_finds_it(seed):
    """A coefficient diverges if it moves along a direction that fits no person worse."""
    random = np.random.RandomState(seed)
    x = np.column_stack([random.randint(0, 2, (14, 3)), random.lognormal(0, 1.5, 14)])
    cases = (np.arange(14) % 2).astype(float)
    signed = np.column_stack([x, np.ones(14)]) * (2 * cases - 1)[:, None]
    pairs = x[1::2] - x[::2]
    fits = (
        glm.logistic(x, cases, 1 - cases),
        conditional_logistic(x, cases, 1 - cases, np.arange(14) // 2),
    )
    for fit, rows in zip(fits, (signed, pairs), strict=True):
        for column, contrast in enumerate(np.eye(4)):
            aims = (sign * np.eye(rows.shape[1])[column] for sign in (1, -1))
            reach = [
                optimize.linprog(aim, -rows, np.zeros(len(rows)), bounds=(-1, 1)).fun
                for aim in aims
            ]
            assert bool(fit.obstacle(contrast)) == (min(reach) < -1e-7)
            assert fit.obstacle(contrast) != Obstacle.NO_CONVERGENCE
