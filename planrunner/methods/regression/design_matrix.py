"""A model's columns, each known by what it is."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planrunner.data.sample import Sample
from planrunner.stats.numeric import Array
from planrunner.stats.regression.obstacles import NotEstimableError, Obstacle

MOST_PARAMETERS = 600
MOST_CELLS = 400_000_000


@dataclass(frozen=True)
class Piece:
    """A variable's share in a column: one level of it, or one shape of a number."""

    variable: str
    level: str | None = None
    is_squared: bool = False
    spline: int = 0
    """Which of a spline's curved terms, counting from 1."""


Term = tuple[Piece, ...]
"""A product of pieces."""
Columns = dict[Term, Array]


def indicators(groups: Sample, name: str) -> Columns:
    """A column for each level in these groups but the first."""
    factor = groups.factors[name]
    present = np.flatnonzero(np.bincount(factor.codes, minlength=len(factor.levels))).tolist()
    require_size(len(present), len(factor.codes))
    return {(Piece(name, factor.levels[code]),): factor.codes == code for code in present[1:]}


def product(*factors: Columns) -> Columns:
    """Every product of one column from each."""
    require_size(int(np.prod([len(columns) for columns in factors], dtype=float)), 0)
    return {
        sum((term for term, _ in chosen), ()): np.prod([values for _, values in chosen], axis=0)
        for chosen in itertools.product(*(columns.items() for columns in factors))
    }


def require_size(parameters: int, rows: int) -> None:
    if parameters > MOST_PARAMETERS or parameters * rows > MOST_CELLS:
        raise NotEstimableError(Obstacle.TOO_MANY_PARAMETERS)


@dataclass(frozen=True)
class DesignMatrix:
    """Columns known by what they are, so that no name can be mistaken for another."""

    columns: Columns
    rows: int
    centring: Array | None = None
    """Where numbers were centred: `matrix() = the plan's own columns @ centring` + a constant."""

    def matrix(self) -> Array:
        require_size(len(self.columns), self.rows)
        matrix = np.empty((self.rows, len(self.columns)), order="F")
        for position, values in enumerate(self.columns.values()):
            matrix[:, position] = values
        return matrix

    def contrast(self, *terms: Term) -> Array:
        """The sum of some coefficients of the plan's own columns."""
        wanted = {frozenset(term) for term in terms}
        chosen = np.array([frozenset(term) in wanted for term in self.columns], dtype=float)
        return chosen if self.centring is None else chosen @ self.centring

    def span(self, positions: Sequence[int]) -> Array:
        """Combinations of the matrix's columns that span these of the plan's own columns."""
        combinations = np.eye(len(self.columns))[:, positions]
        others = np.setdiff1d(np.arange(len(self.columns)), positions)
        if self.centring is not None:
            # The plan's other columns must have no part in the combination.
            combinations[others] = -np.linalg.solve(
                self.centring[np.ix_(others, others)],
                self.centring[np.ix_(others, np.array(positions))],
            )
        return combinations

    def having(self, variable: str) -> Array:
        """Which columns involve a variable."""
        return np.array([any(p.variable == variable for p in term) for term in self.columns], bool)
