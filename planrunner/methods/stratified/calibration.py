"""What simulated studies of a similar size say of a method.

`calibration.csv` is written by benchmarks/calibration.py. A study is compared with the settings
whose number of strata lies next below and above its own, and whose expected counts are about its
own; the worst of those speaks for it.
"""

import csv
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from planrunner.core.findings import Caution, caution
from planrunner.methods.stratified.comparison import Comparison
from planrunner.stats.measures import estimator_of
from planrunner.stats.tables import Estimator, Tables

SOUND_REJECTION = (3.5, 6.5)
SOUND_COVERAGE = 93.0
_NEAR = math.log(1.5)

Simulation = dict[str, str]


@cache
def _table() -> dict[tuple[str, Estimator], dict[int, list[Simulation]]]:
    """Return the simulated settings by design and estimator, then by the number of strata."""
    table: dict[tuple[str, Estimator], dict[int, list[Simulation]]] = {}
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            by_strata = table.setdefault((row["design"], estimator_of(row["measure"])), {})
            by_strata.setdefault(int(row["strata"]), []).append(row)
    return table


@dataclass(frozen=True)
class Simulated:
    """The settings that resemble one study."""

    settings: list[Simulation]
    within_range: bool

    def values(self, column: str) -> list[float]:
        """Return one column's percentages, from the settings in which it was measured."""
        return [float(row[column]) for row in self.settings if row.get(column)]

    def worst_rejection(self, test: str) -> float | None:
        """Return the false-rejection rate furthest outside the sound range, if any is outside."""
        low, high = SOUND_REJECTION
        rates = self.values(f"reject_{test}")
        if any(rate > high for rate in rates):
            return max(rates)
        return min(rates) if any(rate < low for rate in rates) else None

    def holds(self, test: str) -> bool:
        """Return whether a test was shown to keep its level in every similar setting."""
        measured = len(self.values(f"reject_{test}")) == len(self.settings) > 0
        return self.within_range and measured and self.worst_rejection(test) is None

    def coverage(self, interval: str) -> float:
        """Return the lowest coverage of an interval in percent, or NaN if none was measured."""
        return min(self.values(f"cover_{interval}"), default=math.nan)


def like(comparison: Comparison, tested: Tables | None = None) -> Simulated:
    """Return the settings that are like the comparison's strata, or like those `tested`."""
    t = tested or comparison.tables
    strata, cell = int(t.has_both_groups.sum()), float(t.typical_expected_cell())
    design = "case_control" if comparison.analysis.is_case_control else "cohort"
    grid = _table().get((design, comparison.estimator))
    if not (grid and strata and t.has_plain_counts) or not math.isfinite(cell):
        return Simulated([], within_range=False)
    nearest = {
        max(k for k in grid if k <= strata),
        min((k for k in grid if k >= strata), default=max(grid)),
    }
    similar = []
    for count in nearest:
        rows = grid[count]
        gaps = [abs(math.log(float(row["expected_cell"]) / cell)) for row in rows]
        similar += [
            row for row, gap in zip(rows, gaps, strict=True) if gap <= max(min(gaps), _NEAR)
        ]
    smallest = min(float(row["expected_cell"]) for row in similar)
    return Simulated(similar, strata <= max(grid) and cell >= smallest / 1.5)


def rejection_cautions(comparison: Comparison, tested: Tables, test: str) -> list[Caution]:
    """Return a caution that names a better choice, if the deciding test misses its level."""
    simulated = like(comparison, tested)
    if (rate := simulated.worst_rejection(test)) is None:
        return []
    better = next(filter(simulated.holds, ("resampling", "tarone", "likelihood_ratio")), None)
    too_often = rate > SOUND_REJECTION[1]
    return [
        caution(
            "test_miscalibrated",
            test=test,
            too_often=too_often,
            rate=rate if too_often else SOUND_REJECTION[0],
            better=better,
        )
    ]


def coverage_cautions(comparison: Comparison, method: str) -> list[Caution]:
    """Return a caution if a pooling method that the plan chose covers too seldom.

    The default limits need none, for they cover in every setting.
    """
    if method == "mantel_haenszel" or comparison.analysis.matched_set:
        return []
    rate = like(comparison).coverage(method)
    if rate < SOUND_COVERAGE:
        return [caution("limits_miscalibrated", rate=rate, better="mantel_haenszel")]
    return []
