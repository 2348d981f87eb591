"""Separation against linear programming on every constraint, and the limits that remain."""

import itertools

import numpy as np
import pytest
from scipy import optimize

from planrunner.stats.regression import glm
from planrunner.stats.regression.conditional_logistic import conditional_logistic
from planrunner.stats.regression.cox import Cox
from planrunner.stats.regression.fit import Obstacle
from planrunner.stats.survival import RiskSets

PEOPLE = 12


def pairs(x, allowed):
    every = itertools.product(range(len(x)), repeat=2)
    return np.array([x[i] - x[j] for i, j in every if allowed(i, j)])


def fitted(family, x, y, random):
    """A fit, and every constraint on a direction that fits no one worse."""
    if family == "sets":
        sets = np.arange(PEOPLE) // 6
        rows = pairs(x, lambda i, j: y[i] > y[j] and sets[i] == sets[j])
        return lambda z: conditional_logistic(z, y, 1 - y, sets), rows
    if family == "cox":
        entry = random.randint(0, 4, PEOPLE) * random.randint(3)
        exit = entry + random.randint(1, 6, PEOPLE)
        rows = pairs(x, lambda i, j: y[i] and entry[j] < exit[i] <= exit[j])
        return lambda z: Cox(z, RiskSets(y, 1 - y, exit, entry), "efron").fit(), rows
    full = np.column_stack([x, np.ones(PEOPLE)])
    if family == "logistic":
        return lambda z: glm.logistic(z, y, 1 - y), full * (2 * y - 1)[:, None]
    return lambda z: glm.poisson(z, y, np.ones(PEOPLE)), np.vstack([full[y > 0], -full])


def check(family, seed):
    random = np.random.RandomState(seed)
    x = np.column_stack([random.uniform(size=(PEOPLE, 2)) < 0.25, random.randint(0, 9, PEOPLE)])
    x = x.astype(float)
    if seed % 3 == 0:
        x[random.randint(PEOPLE), 2] = 99_999
    y = (np.arange(PEOPLE) % 3 == 0).astype(float)
    fitter, rows = fitted(family, x, y, random)
    fit = fitter((x + random.choice([0, 2020], 3)) * 10.0 ** random.randint(-6, 7, 3))
    assert not fit.failure
    for column, contrast in enumerate(np.eye(3)):
        aim = np.eye(rows.shape[1])[column]
        unbounded = any(
            optimize.linprog(
                sign * aim,
                np.vstack([-rows, -sign * aim]),
                np.append(np.zeros(len(rows)), 1),
                bounds=(None, None),
            ).fun
            < -0.5
            for sign in (1, -1)
        )
        # Beside a far value, a maximum can be finite and yet lie at odds of 1 to 10^1000.
        beyond_reach = seed % 3 == 0 and fit.obstacle(contrast) == Obstacle.SEPARATION
        assert beyond_reach or bool(fit.obstacle(contrast)) == unbounded, (seed, column)


@pytest.mark.parametrize("family", ["logistic", "poisson", "sets", "cox"])
def test_a_coefficient_has_no_estimate_exactly_if_it_is_unbounded(family):
    for seed in range(25):
        check(family, seed)


def test_cox_with_a_group_that_dies_first_is_the_stratified_model():
    """Each group is the six people of Therneau and Grambsch (2000), appendix E.1."""
    time, died = np.array([9.0, 1, 1, 6, 6, 8]), np.tile([1.0, 1, 0, 1, 1, 0], 2)
    x = np.column_stack([np.tile([0.0, 1, 1, 1, 0, 0], 2), np.repeat([1.0, 0], 6)])
    fit = Cox(x, RiskSets(died, 1 - died, np.append(time, time + 10)), "efron").fit()
    assert fit.estimate(np.array([1.0, 0]), False).centre == pytest.approx(1.676857, abs=1e-6)
    assert fit.obstacle(np.array([0.0, 1])) == Obstacle.SEPARATION


def test_a_nearly_certain_group_in_a_huge_healthy_population_is_finite():
    fit = glm.logistic(np.array([[1.0], [0]]), np.array([99.0, 100]), np.array([1.0, 1e9]))
    assert fit.estimate(np.ones(1), False).centre == pytest.approx(np.log(99e7))


def test_the_highest_at_risk():
    random = np.random.RandomState(0)
    entry, values = random.randint(0, 60, 90), random.normal(size=90)
    exit, died = entry + random.randint(1, 30, 90), random.randint(0, 2, 90)
    at_risk = RiskSets(died, 1 - died, exit, entry)
    expected = [values[(entry < time) & (time <= exit)].max() for time in at_risk.times]
    assert values[at_risk.highest(values)].tolist() == expected
