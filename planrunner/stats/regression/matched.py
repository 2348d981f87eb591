"""Conditional logistic regression by the exact conditional likelihood."""

from dataclasses import dataclass

import numpy as np

from planrunner.stats.numeric import Array
from planrunner.stats.regression.newton import (
    Derivatives,
    Fit,
    Scaled,
    TooLargeError,
    maximise,
    weighted_gram,
)

_MOST_WORK = 4e9
_FLOATS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class _OneCase:
    """Sets with one case, whose likelihood is a multinomial choice. Rows are sorted by set."""

    x: Array
    people: Array
    starts: Array
    member_of: Array

    def moments(self, beta: Array) -> Derivatives:
        eta = self.x @ beta
        top = np.maximum.reduceat(eta, self.starts)
        weight = self.people * np.exp(eta - top[self.member_of])
        sums = np.add.reduceat(weight, self.starts)
        chance = weight / sums[self.member_of]
        means = np.add.reduceat(self.x * chance[:, None], self.starts)
        spread = weighted_gram(self.x, chance) - means.T @ means
        return float((top + np.log(sums)).sum()), means.sum(axis=0), spread


@dataclass(frozen=True)
class _SeveralCases:
    """Sets of one size and number of cases. `x` is sets × members × columns."""

    x: Array
    cases: int

    def moments(self, beta: Array) -> Derivatives:
        """The recursion of Gail, Lubin and Rubinstein (1981), as a loop over members.

        For each number chosen so far it keeps the log of the total weight, and the mean and
        covariance of the chosen members' sum, so that nothing can overflow.
        """
        sets, members, width = self.x.shape
        eta = self.x @ beta
        logs = np.full((sets, self.cases + 1), -np.inf)
        logs[:, 0] = 0
        mean = np.zeros((sets, self.cases + 1, width))
        spread = np.zeros((sets, self.cases + 1, width, width))
        for member in range(members):
            low, high = max(1, self.cases - members + member + 1), min(member + 1, self.cases)
            without, before = np.s_[:, low : high + 1], np.s_[:, low - 1 : high]
            taken = logs[before] + eta[:, member, None]
            both = np.logaddexp(logs[without], taken)
            chance = np.exp(taken - both)[..., None]
            gap = mean[before] + self.x[:, member, None] - mean[without]
            between = ((1 - chance) * gap)[..., None] * gap[..., None, :]
            spread[without] += chance[..., None] * (spread[before] - spread[without] + between)
            mean[without] += chance * gap
            logs[without] = both
        return float(logs[:, -1].sum()), mean[:, -1].sum(axis=0), spread[:, -1].sum(axis=0)


def _several(x: Array, people: Array, sizes: Array, cases: Array) -> list[_SeveralCases]:
    """`sizes` and `cases` are those of each row's set."""
    width = x.shape[1]
    if people @ cases * max(width, 2) ** 2 > _MOST_WORK:
        raise TooLargeError(
            "the matched sets are too large for the exact conditional likelihood; with sets "
            "this large, use the design case_control with the set as a confounder"
        )
    parts = []
    for size, chosen in np.unique(np.stack([sizes, cases]), axis=1).T.astype(int):
        rows = (sizes == size) & (cases == chosen)
        members = np.repeat(x[rows], people[rows].astype(int), axis=0)
        members = members.reshape(len(members) // size, size, width)
        batch = max(1, _FLOATS_AT_ONCE // ((chosen + 1) * max(width, 1) ** 2))
        parts += [
            _SeveralCases(members[i : i + batch], chosen) for i in range(0, len(members), batch)
        ]
    return parts


def conditional_logistic(x: Array, cases: Array, non_cases: Array, sets: Array) -> Fit:
    """Log odds ratios within `sets`, each of which must hold a case and a control."""
    order = np.argsort(sets, kind="stable")
    design = Scaled.of(x[order], intercept=False)
    cases, people = cases[order], (cases + non_cases)[order]
    _, starts, member_of = np.unique(sets[order], return_index=True, return_inverse=True)
    # Differences from a set's first member make a column that is constant in sets exactly zero.
    m = design.matrix - design.matrix[starts][member_of]
    sizes, set_cases = (np.add.reduceat(v, starts)[member_of] for v in (people, cases))
    # Choosing the controls is the same as choosing the cases with the signs turned.
    turn = set_cases > sizes / 2
    m = np.where(turn[:, None], -m, m)
    observed = np.where(turn, people - cases, cases) @ m
    set_cases = np.where(turn, sizes - set_cases, set_cases)

    parts: list[_OneCase | _SeveralCases] = []
    if (one := set_cases == 1).any():
        _, starts, member = np.unique(member_of[one], return_index=True, return_inverse=True)
        parts.append(_OneCase(m[one], people[one], starts, member))
    if not one.all():
        parts += _several(m[~one], people[~one], sizes[~one], set_cases[~one])

    def derivatives(beta: Array) -> Derivatives:
        logs, means, spreads = zip(*(part.moments(beta) for part in parts), strict=True)
        return float(observed @ beta - sum(logs)), observed - sum(means), np.asarray(sum(spreads))

    return maximise(derivatives, np.zeros(m.shape[1]), design.scale)
