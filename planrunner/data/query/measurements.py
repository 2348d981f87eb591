"""A measured outcome, summed by the engine."""

from planrunner.data.query.eligibility import Selection
from planrunner.data.query.precision import is_rough
from planrunner.data.query.regrouping import Parts
from planrunner.data.sql.query import QueryAnswer
from planrunner.stats.numeric import Array


class Measurement:
    """Where plain sums lose the variance, `collect` sets `is_rough` and learns a centre."""

    def __init__(self, selection: Selection, number: str, people: str, name: str = "") -> None:
        query = selection.query
        self.is_rough = False
        self._learnt = selection.scope.reader.centres
        self._key = selection.analysis.id, f" {name}"
        self._is_centred = self._key in self._learnt
        self.centre = self._learnt[self._key][0] if self._is_centred else 0.0
        x = query.let(f"{number} - {query.dialect.number(self.centre)}")
        weight = people or "1"
        self._sums = query.exact_sum(f"{weight} * {x}"), query.exact_sum(f"{weight} * {x} * {x}")

    def collect(self, answer: QueryAnswer, people: Array, known: Array) -> dict[str, Parts]:
        """Return each group's sums of the distances from `centre`, and of their squares."""
        first, second = (tuple(answer.numbers(half, 0) for half in sums) for sums in self._sums)
        if not self._is_centred and (size := people[known].sum()) > 0:
            total, squares = (sum(half[known].sum() for half in sums) for sums in (first, second))
            if is_rough(total, squares, squares - total**2 / size):
                # Its last digits depend on the order of rows, and would reach the fingerprint.
                centre = float(f"{total / size:.12g}")
                self._learnt[self._key], self.is_rough = {0: centre}, True
        return {"value_sums": first, "value_squares": second}
