"""Standard populations in five-year bands: 0-4, 5-9, … 80-84, 85 and over.

The figures come from secondary copies: the R package SocEpi and, for `us_2000`, a public script
checked against the R package tidyepi.
"""

import math
from collections.abc import Sequence

BAND = 5
OLDEST_EDGE = 85

# fmt: off
POPULATIONS = {
    "who_2000": (8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59,
                 6.04, 5.37, 4.55, 3.72, 2.96, 2.21, 1.52, 0.91, 0.63),
    "esp_2013": (5, 5.5, 5.5, 5.5, 6, 6, 6.5, 7, 7, 7, 7, 6.5, 6, 5.5, 5, 4, 2.5, 2.5),
    "segi": (12, 10, 9, 9, 8, 8, 6, 6, 6, 6, 5, 4, 4, 3, 2, 1, 0.5, 0.5),
    "us_2000": (69135, 72533, 73032, 72169, 66478, 64529, 71044, 80762, 81851,
                72118, 62716, 48454, 38793, 34264, 31773, 26999, 17842, 15508),
}
# fmt: on


def is_edge(age: float) -> bool:
    """Return whether the standards' bands can be divided at this age."""
    return age == math.inf or (0 <= age <= OLDEST_EDGE and age % BAND == 0)


def whole_bands(youngest: float, oldest: float) -> tuple[float, float]:
    """Return the edges of the bands that hold these ages. The upper edge is not included."""
    upper = math.inf if oldest >= OLDEST_EDGE else (oldest // BAND + 1) * BAND
    return min(youngest // BAND * BAND, OLDEST_EDGE), upper


def merged_weights(name: str, spans: Sequence[tuple[float, float]]) -> list[float]:
    """Return the standard's weight within each span of ages, whose ends must be edges."""
    bands = list(enumerate(POPULATIONS[name]))
    return [float(sum(w for i, w in bands if low <= i * BAND < high)) for low, high in spans]
