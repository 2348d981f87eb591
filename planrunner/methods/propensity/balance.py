"""The step that asks whether the score has made the groups alike, and says whom it left out."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Literal

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.findings import caution
from planrunner.data.counts import Array
from planrunner.messages import Message
from planrunner.methods.propensity.state import Scoring
from planrunner.results.propensity import Balance, Subset
from planrunner.stats.balance import difference_of_means

_NOISE = 1e-9


class Balancing(StrEnum):
    BALANCED = auto()
    UNBALANCED = auto()


@dataclass(frozen=True)
class _Covariate:
    """A number, which is one term, or a category with a term for each level that anyone has."""

    name: str
    values: Array
    """A number's distances from `centre`, or a category's codes."""
    centre: float = 0.0
    levels: dict[int, str] | None = None
    is_date: bool = False

    def means(self, weights: Array) -> Array:
        """Of each term, less `centre`."""
        if self.levels is None:
            return np.array([weights @ self.values / weights.sum()])
        sums = np.bincount(self.values, weights)
        return np.asarray(sums[list(self.levels)] / sums.sum())

    def variances(self, people: Array) -> Array:
        """With the divisor n − 1. Zero for one person."""
        means, size = self.means(people), people.sum()
        if self.levels is None:
            squares = np.array([people @ (self.values - means[0]) ** 2])
        else:
            squares = size * means * (1 - means)
        return np.asarray(squares / max(size - 1, 1))

    def shown(self, mean: float) -> float | None:
        return None if self.is_date else mean + self.centre


def _covariates(state: Scoring) -> Iterator[_Covariate]:
    groups = state.groups
    for name in state.model.adjusts_for:
        if name in groups.numbers:
            centre = float(groups.numbers[name][0])
            is_date = name in state.dates
            yield _Covariate(name, groups.numbers[name] - centre, centre, is_date=is_date)
        else:
            factor = groups.factors[name]
            present = np.flatnonzero(np.bincount(factor.codes)).tolist()
            yield _Covariate(name, factor.codes, levels={k: factor.levels[k] for k in present})


def _by_group(state: Scoring, weights: Array) -> list[Array]:
    return [np.where(group, weights, 0.0) for group in (~state.exposed, state.exposed)]


def _balance(covariate: _Covariate, people: list[Array], carried: list[Array]) -> Iterator[Balance]:
    """Both differences are over the same unweighted deviation, that of everyone in the model."""
    before, after = (np.array([covariate.means(w) for w in each]).T for each in (people, carried))
    variances = np.array([covariate.variances(group) for group in people]).T
    for k, level in enumerate(covariate.levels.values() if covariate.levels else [None]):
        first, second = (
            difference_of_means(tuple(means[k]), tuple(variances[k])) for means in (before, after)
        )
        yield Balance(
            variable=covariate.name,
            level=level,
            means_before=(covariate.shown(before[k, 0]), covariate.shown(before[k, 1])),
            means_after=(covariate.shown(after[k, 0]), covariate.shown(after[k, 1])),
            before=0.0 if abs(first) < _NOISE else first,
            after=0.0 if abs(second) < _NOISE else second,
        )


def _subsets(state: Scoring, carried: Array) -> list[Subset]:
    """None unless someone was left out."""
    people = state.groups.sizes
    untrimmed = np.where(state.kept, people, 0.0)
    kept = untrimmed if state.pairs is None else carried
    if (kept == people).all():
        return []
    fates: dict[Literal["trimmed", "unmatched", "kept"], Array] = {
        "kept": kept,
        "unmatched": untrimmed - kept,
        "trimmed": people - untrimmed,
    }
    return [
        Subset(
            fate=fate,
            level=level,
            people=round(own.sum()),
            means=tuple(c.shown(mean) for c in _covariates(state) for mean in c.means(own)),
        )
        for fate, everyone in fates.items()
        for level, own in zip(
            state.analysis.exposure.levels, _by_group(state, everyone), strict=True
        )
        if own.any()
    ]


def _term(entry: Balance) -> Message:
    return Message("balance.term", variable=entry.variable, level=entry.level, value=entry.after)


def check_balance(state: Scoring) -> Done:
    """By each covariate's standardized difference, never by a p-value."""
    carried, most = np.zeros(len(state.kept)), state.model.balance_threshold
    carried[state.kept] = state.carried
    before, after = _by_group(state, state.groups.sizes), _by_group(state, carried)
    entries = [entry for c in _covariates(state) for entry in _balance(c, before, after)]
    state.record(balance=entries, subsets=_subsets(state, carried))
    by_size = sorted(state.result.telling_balance, key=lambda entry: -abs(entry.after or 0))
    beyond = [_term(entry) for entry in by_size if abs(entry.after or 0) > most]
    worst = state.result.least_balanced
    return Done(
        branch=Balancing.UNBALANCED if beyond else Balancing.BALANCED,
        inputs={"largest": abs(worst.after or 0) if worst else None, "threshold": most},
        rule=Message("balance.rule", most=most),
        observed=Message(
            "balance.observed",
            worst=_term(worst) if worst else None,
            before=max(abs(entry.before or 0) for entry in entries),
        ),
        reason=Message("balance.reason", beyond=len(beyond)),
        cautions=[caution("unbalanced", terms=beyond, most=most)] if beyond else [],
    )
