"""The risk over time in each group, at round times: the exact ones would be people's own."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from planrunner.data.sample import Factor, Sample
from planrunner.document.figures.survival import SurvivalCurve
from planrunner.stats.few_clusters import Placement, WorkingModel
from planrunner.stats.frequencies import proportion_limits
from planrunner.stats.numeric import Array
from planrunner.stats.survival import Incidence, Spells

_MOST_INTERVALS = 50
_MOST_TICKS = 8
_FEWEST_INTERVALS = 4
_TIMES_AN_INTERVAL = 3
_MANY_CASES = 5
_NOTHING_LEFT = 1e-12


@dataclass(frozen=True)
class CurveErrors:
    """How the risks on weighted curves get their limits."""

    variance: Callable[[Array], float]
    """Each row's influence on a risk → the variance of that risk."""
    df: Array | float | None = None
    """One number, or one for each level. Without any the limits are normal."""

    @classmethod
    def under_design(cls, sample: Sample, levels: Factor) -> "CurveErrors":
        """Return the errors of the sample's design, which allow for a level in few clusters."""
        design, codes, count = sample.design, levels.codes, len(levels.levels)
        model = WorkingModel(Placement(design, codes), sample.weighted.sizes, codes)
        if not model.applies:
            return cls(design.variance, np.full(count, design.df))
        members = (codes == np.arange(count)[:, None]).astype(float)
        adjusted = [model.adjusted(np.zeros(len(codes)), level) for level in members]

        def variance(influence: Array) -> float:
            # Only the rows of one level have any influence on its curve.
            level = codes[np.abs(influence).argmax()]
            return float(adjusted[level].covariance(influence[:, None])[0, 0])

        return cls(variance, np.array([level.df for level in adjusted]))


def survival_curves(
    sample: Sample,
    levels: Factor,
    confidence: float,
    *,
    are_pieces: bool = False,
    errors: CurveErrors | None = None,
) -> list[SurvivalCurve]:
    """Return a curve for each level with anyone in it, from the sample's `entry` to its `exit`.

    Independent people without weights get Greenwood's limits at every time. Otherwise only the
    times that show numbers at risk get limits: by `errors`, or else by the sample's design.
    `are_pieces` says that a row may go on where another ends.
    """

    def spells(counts: Sample) -> Spells:
        entry = sample.entry if sample.has_entry else None
        return replace(counts.spells, entry=entry, exit=sample.exit, are_pieces=are_pieces)

    if sample.is_sampled and not errors:
        errors = CurveErrors.under_design(sample, levels)
    counted, weighted = spells(sample), spells(sample.weighted)
    is_anyone = counted.people > 0
    spacing = _spacing(counted.where(is_anyone), levels.codes[is_anyone])
    ticks = _ticks(counted.where(is_anyone), spacing)

    def curve(code: int, rows: Array) -> SurvivalCurve:
        seen, incidence = counted.where(rows), Incidence(weighted.where(rows))
        first, last = _span(seen)
        times = _grid(first, last, spacing)
        # The last round time lies past the last exit, and shows the risk with which the group ends.
        reached = np.minimum(times, last)
        risks, df = incidence.at(reached), None
        if errors:
            shown = asked = np.array([tick for tick in ticks if first < tick <= last])
            variances = np.array([_variance(incidence, rows, errors, time) for time in asked])
            df = errors.df[code] if isinstance(errors.df, np.ndarray) else errors.df
        else:
            shown, asked, variances = times, reached, incidence.variance_at(reached)
        limits = proportion_limits(incidence.at(asked), variances, confidence, df)
        return SurvivalCurve(
            level=levels.levels[code],
            times=tuple(times),
            survival=tuple(np.where(risks > 1 - _NOTHING_LEFT, 0.0, 1 - risks)),
            at_risk=tuple((tick, int(seen.staying(tick).sum())) for tick in ticks),
            limits=_points(shown, 1 - limits.upper, 1 - limits.lower),
            has_band=not errors,
            spacing=spacing,
        )

    present = np.unique(levels.codes[is_anyone]).tolist()
    return [curve(code, is_anyone & (levels.codes == code)) for code in present]


def _span(spells: Spells) -> tuple[float, float]:
    """Return the first entry and the last exit."""
    return 0.0 if spells.entry is None else float(spells.entry.min()), float(spells.exit.max())


def _round_numbers(least: float) -> Iterator[float]:
    """Yield those of …, 0.5, 1, 2, 5, 10, 20, … that are not below `least`."""
    powers = count(math.floor(math.log10(least)))
    every = (float(f"{digit}e{power}") for power in powers for digit in (1, 2, 5))
    return (number for number in every if number >= least * (1 - 1e-9))


def _spacing(spells: Spells, groups: Array) -> float:
    """Return a round interval that is wider than the gaps between people's times.

    Otherwise a grid of days would give away each case's day.

    Times that many cases share, such as those of yearly visits, need no such care.
    """
    first, last = _span(spells)
    span = last - first or 1.0
    least = span / _MOST_INTERVALS
    places = np.round((spells.exit - first) / span, 9)
    _, moments = np.unique(places + 2 * groups, return_inverse=True)
    cases = np.bincount(moments, spells.cases)
    if ((cases > 0) & (cases < _MANY_CASES)).any():
        gap = span * float(np.median(np.diff(np.union1d(places, [0.0, 1.0]))))
        least = max(least, 1.5 * gap, min(_TIMES_AN_INTERVAL * gap, span / _FEWEST_INTERVALS))
    return next(_round_numbers(least))


def _grid(first: float, last: float, spacing: float) -> Array:
    """Return the multiples of `spacing` that enclose two times. There are two at least."""
    start = math.floor(first / spacing + 1e-9)
    end = max(math.ceil(last / spacing - 1e-9), start + 1)
    return np.array([float(f"{k * spacing:.12g}") for k in range(start, end + 1)])


def _ticks(spells: Spells, spacing: float) -> list[float]:
    """Return a few times of the grid. Numbers at risk between them would narrow people's times."""
    grid = _grid(*_span(spells), spacing)
    wider = _round_numbers(max(spacing, (grid[-1] - grid[0]) / _MOST_TICKS))
    step = next(step for step in wider if math.isclose(step / spacing, round(step / spacing)))
    return [time for time in _grid(grid[0], grid[-1], step) if grid[0] <= time <= grid[-1]]


def _variance(incidence: Incidence, rows: Array, errors: CurveErrors, time: float) -> float:
    """Return the variance of a risk by a time, on which only its own `rows` have influence."""
    influence = np.zeros(len(rows))
    influence[rows] = incidence.influence(time)
    return errors.variance(influence)


def _points(times: Array, lower: Array, upper: Array) -> tuple[tuple[float, float, float], ...]:
    known = ~np.isnan(lower)
    return tuple(zip(times[known], lower[known], upper[known], strict=True))
