"""The steps that check a score: whether the groups overlap, and whether they are now alike.

Under a sampling design both are asked of the population, so everyone counts by their weight.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate, count_row
from planrunner.core.findings import caution
from planrunner.messages import Message
from planrunner.methods.propensity.details import CovariateMeans, Fate, Overlap, ScoreSpread, Subset
from planrunner.methods.propensity.scoring import Scoring
from planrunner.stats.descriptive import difference_of_means, weighted_quantiles
from planrunner.stats.numeric import Array
from planrunner.stats.propensity.matching import MatchedPairs
from planrunner.stats.propensity.weights import in_target, percentiles

_BANDS = 30
_NARROWEST = 0.01
"""The least width of the histograms, as a share of the highest score."""
_NOISE = 1e-9


class Overlapping(StrEnum):
    """Whether the people of the target have anyone to be compared with."""

    ENOUGH_OVERLAP = auto()
    POOR_OVERLAP = auto()


class Balancing(StrEnum):
    """Whether the score has made the groups alike."""

    BALANCED = auto()
    UNBALANCED = auto()


def check_overlap(state: Scoring) -> Done:
    """Judge the share of the target that lies beyond the other group's scores, or has no match."""
    model, score, most = state.model, state.score, state.model.overlap_threshold
    if is_matched := model.use == "matching":
        share = 1 - state.counts["pairs"] / score.sizes[score.exposed].sum()
    else:
        target = in_target(score, model.target)
        share = target[score.beyond_overlap()].sum() / target.sum()
    # A share that equals the threshold must not pass it by rounding.
    state.counts["outside_overlap"] = share = float(f"{share:.12g}")
    edges = _edges(score.values.min(), score.values.max())
    reference, exposed = (_score_spread(state, group, edges) for group in score.groups)
    state.record(overlap=Overlap(edges=tuple(edges), groups=(reference, exposed)))
    observed = Message(
        "overlap.observed", of="matching" if is_matched else model.target, share=share
    )
    warning = caution("poor_overlap", observed=observed, most=most, is_matched=is_matched)
    return Done(
        branch=Overlapping.POOR_OVERLAP if share > most else Overlapping.ENOUGH_OVERLAP,
        inputs={"outside": share, "threshold": most},
        rule=Message("overlap.rule", is_matched=is_matched, most=most),
        observed=observed,
        reason=Message("overlap.reason", is_poor=share > most),
        cautions=[warning] if share > most else [],
    )


def _edges(lowest: float, highest: float) -> Array:
    """Return the edges of the histograms' bands, which have some width even if all scores tie."""
    if highest - lowest < _NARROWEST * highest:
        lowest, highest = lowest * (1 - _NARROWEST), min(highest * (1 + _NARROWEST), 1.0)
    return np.linspace(lowest, highest, _BANDS + 1)


def _score_spread(state: Scoring, group: Array, edges: Array) -> ScoreSpread:
    scores, sizes = state.score.values[group], state.score.sizes[group]
    quantiles = weighted_quantiles if state.analysis.is_weighted else percentiles
    bands = np.searchsorted(edges[1:-1], scores, side="right")
    before, after = (
        np.bincount(bands, each, _BANDS) / each.sum()
        for each in (sizes, state.adjusted_sizes[group])
    )
    return ScoreSpread(
        people=round(state.people[group].sum()),
        lowest=scores.min(),
        median=quantiles(scores, sizes, np.array([0.5]))[0],
        highest=scores.max(),
        shares=tuple(before),
        shares_after=tuple(after),
    )


@dataclass(frozen=True)
class _Covariate:
    """A number, which is one term, or a category with a term for each level that anyone has."""

    name: str
    values: Array
    """A number's distances from `centre`, or a category's codes."""
    centre: float = 0.0
    levels: dict[int, str] | None = None
    is_date: bool = False

    @property
    def first_shown(self) -> int:
        """The position of its first term worth showing: of two levels, one mirrors the other."""
        return 1 if self.levels and len(self.levels) == 2 else 0

    def means(self, sizes: Array) -> Array:
        """Return each term's mean, less `centre`."""
        if self.levels is None:
            return np.array([sizes @ self.values / sizes.sum()])
        sums = np.bincount(self.values, sizes)
        return np.asarray(sums[list(self.levels)] / sums.sum())

    def variances(self, sizes: Array, people: float) -> Array:
        """Return each term's variance among n `people`, times n/(n − 1). One person has none."""
        means = self.means(sizes)
        if self.levels is None:
            spread = np.array([sizes @ (self.values - means[0]) ** 2 / sizes.sum()])
        else:
            spread = means * (1 - means)
        return np.asarray(spread * people / max(people - 1, 1))

    def shown(self, mean: float) -> float | None:
        """Return a mean on the covariate's own scale, or None for a date."""
        return None if self.is_date else mean + self.centre


def _covariates(state: Scoring) -> Iterator[_Covariate]:
    sample = state.everyone
    for name in state.model.adjusts_for:
        if name in sample.numbers:
            centre, is_date = float(sample.numbers[name][0]), name in state.dates
            yield _Covariate(name, sample.numbers[name] - centre, centre, is_date=is_date)
        else:
            factor = sample.factors[name]
            present = np.flatnonzero(np.bincount(factor.codes)).tolist()
            yield _Covariate(name, factor.codes, levels={k: factor.levels[k] for k in present})


@dataclass(frozen=True)
class _Balance:
    """One term's means, and the rows of its standardized differences."""

    means: CovariateMeans
    before: Estimate
    after: Estimate
    is_shown: bool

    @property
    def remaining(self) -> float:
        """The size of the difference after the score is used."""
        return abs(self.after.estimate or 0)

    @property
    def named(self) -> Message:
        """The same difference, with the term's name."""
        variable, level = self.means.variable, self.means.level
        return Message("balance.term", variable=variable, level=level, value=self.after.estimate)


def check_balance(state: Scoring) -> Done:
    """Judge each covariate's standardized difference, and describe those who were left out."""
    adjusted, most = np.zeros(len(state.kept)), state.model.balance_threshold
    adjusted[state.kept] = state.adjusted_sizes
    terms = list(_balance(state, adjusted))
    state.checks += [row for term in terms for row in (term.after, term.before)]
    shown = [term for term in terms if term.is_shown]
    state.record(covariates=[term.means for term in shown], subsets=_subsets(state, adjusted))

    varying = (term for term in shown if term.after.estimate is not None)
    by_size = sorted(varying, key=lambda term: -term.remaining)
    beyond = [term.named for term in by_size if term.remaining > most]
    worst = next(iter(by_size), None)
    return Done(
        branch=Balancing.UNBALANCED if beyond else Balancing.BALANCED,
        inputs={"largest": worst and worst.remaining, "threshold": most},
        rule=Message("balance.rule", most=most),
        observed=Message(
            "balance.observed",
            worst=worst and worst.named,
            before=max(abs(term.before.estimate or 0) for term in terms),
        ),
        reason=Message("balance.reason", beyond=len(beyond)),
        cautions=[caution("unbalanced", terms=beyond, most=most)] if beyond else [],
    )


def _by_group(state: Scoring, sizes: Array) -> list[Array]:
    """Return the sizes of the unexposed and of the exposed, with 0 in the other group's rows."""
    return [np.where(group, sizes, 0.0) for group in (~state.exposed, state.exposed)]


def _balance(state: Scoring, adjusted: Array) -> Iterator[_Balance]:
    """Yield each term's balance, before and after, over one deviation: that from before."""
    exposure = state.analysis.exposure
    sizes = _by_group(state, state.everyone.weighted.people), _by_group(state, adjusted)
    groups = list(zip(sizes[0], np.bincount(state.exposed, state.everyone.people), strict=True))

    def row(step: str, term: str, means: Array, variances: Array) -> Estimate:
        difference = difference_of_means(tuple(means), tuple(variances))
        value = 0.0 if abs(difference) < _NOISE else difference
        count = count_row(value, step=step, method=state.model.id, term=term)
        return count.keyed(exposure=exposure.variable, level=exposure.levels[1])

    for covariate in _covariates(state):
        before, after = (np.array([covariate.means(each) for each in both]).T for both in sizes)
        variances = np.array([covariate.variances(*group) for group in groups]).T
        for k, level in enumerate(covariate.levels.values() if covariate.levels else [None]):
            means = CovariateMeans(
                variable=covariate.name,
                level=level,
                before=(covariate.shown(before[k, 0]), covariate.shown(before[k, 1])),
                after=(covariate.shown(after[k, 0]), covariate.shown(after[k, 1])),
            )
            yield _Balance(
                means,
                row("balance_before", means.term, before[k], variances[k]),
                row("balance", means.term, after[k], variances[k]),
                is_shown=k >= covariate.first_shown,
            )


def _subsets(state: Scoring, adjusted: Array) -> list[Subset]:
    """Return the unweighted means of the kept and of the left out, if anyone was left out."""
    people = state.everyone.people
    untrimmed = np.where(state.kept, people, 0.0)
    kept = adjusted if isinstance(state.adjustment, MatchedPairs) else untrimmed
    if (kept == people).all():
        return []
    fates: dict[Fate, Array] = {
        "kept": kept,
        "unmatched": untrimmed - kept,
        "trimmed": people - untrimmed,
    }
    levels, covariates = state.analysis.exposure.levels, list(_covariates(state))
    return [
        Subset(
            fate=fate,
            level=level,
            people=round(group.sum()),
            means=tuple(c.shown(m) for c in covariates for m in c.means(group)[c.first_shown :]),
        )
        for fate, both in fates.items()
        for level, group in zip(levels, _by_group(state, both), strict=True)
        if group.any()
    ]
