"""The table of keyed estimates, which is the record of what an analysis found."""

from collections.abc import Sequence
from typing import Literal, Self, Unpack

from planrunner.core.base import Number
from planrunner.core.keys import Key, Keyed, KeyedRows, term_of
from planrunner.messages import Message

SMALL_SAMPLE = "note.small_sample"
"""The note of an estimate whose score or MOVER limits take the place of the usual ones."""


class Estimate(Keyed):
    """One row of the table. Where a number is missing, `notes` says why.

    `step`, `method` and `term` complete the key, as the manual lists them for `estimates.csv`.
    """

    step: str = ""
    method: str
    term: str = ""
    parts: tuple[tuple[str, str | None], ...] = ()
    """The variables that `term` names, each with its level or value, if it has one."""
    shape: tuple[Message, ...] = ()
    """For a term of a model: how it differs from a plain line, such as `squared` or `per 10`."""
    kind: Literal["estimate", "test", "count"] = "estimate"
    """A `count` is any bare number with no sampling error to report, such as a dispersion."""
    estimate: Number = None
    lower: Number = None
    upper: Number = None
    standard_error: Number = None
    scale: Literal["identity", "log", "logit"] | None = None
    """The scale of `standard_error`. Limits that rest on none, such as exact ones, have neither."""
    statistic: Number = None
    """A test's chi-square."""
    df: int | None = None
    """A test's degrees of freedom."""
    error_df: Number = None
    """The degrees of freedom of the variance: for Student's limits, or for an F test."""
    p_value: Number = None
    is_main: bool = False
    """Whether its method offers it as the result for its level and measure."""
    made_by: str = ""
    """The formula that gave the number, where `method` names something else, such as a model."""
    places: tuple[int, ...] = ()
    """Where the numbers are rounded: the decimal places of the estimate and of each limit."""
    notes: tuple[Message, ...] = ()
    """What a reader must know wherever the number is shown."""
    remarks: tuple[Message, ...] = ()
    """What only a reader of the bare table must know, since a report says it in other ways."""

    @property
    def estimator(self) -> str:
        """The name of the formula that gave the number."""
        return self.made_by or self.method

    @property
    def has_limits(self) -> bool:
        """Whether there are limits with some width between them."""
        return self.lower is not None and self.lower != self.upper

    def keyed(self, **key: Unpack[Key]) -> Self:
        """Return a copy with these parts of the key. It remembers the formula that made it."""
        is_renamed = key.get("method", self.estimator) != self.estimator
        made_by = {"made_by": self.estimator if is_renamed else ""} if "method" in key else {}
        return self.model_copy(update={**key, **made_by})

    def count_beside(self, method: str, value: float | None, *remarks: Message) -> "Estimate":
        """Return the row of a bare number behind this one, with its key but for the `method`."""
        key = self.model_dump(include={*Keyed.model_fields, "step", "term", "parts"})
        return count_row(value, *remarks, method=method, **key)

    def without_limits(self, why: Message) -> Self:
        """Return a copy that is an estimate alone. One with no limits to lose keeps its reason."""
        if self.lower is None:
            return self
        lost = ("lower", "upper", "standard_error", "scale", "error_df", "p_value")
        return self.model_copy(update={**dict.fromkeys(lost), "notes": (why,)})

    def key_columns(self, listed_exposure: str = "") -> dict[str, str]:
        """Return the key as `estimates.csv` and citations spell it, but for the analysis.

        In a list of exposures, a row that belongs to no level still names its exposure.
        """
        exposure = self.exposure or listed_exposure
        return {
            "exposure": term_of({exposure: self.level}) if self.level else exposure,
            "measure": self.measure,
            "adjusted_for": "+".join(self.adjusted_for),
            "subgroup": term_of(dict([self.subgroup])) if self.subgroup else "",
            "step": self.step,
            "method": self.method,
            "term": self.term,
            "outcome": self.outcome,
        }

    def note_of(self, message_id: str) -> Message | None:
        """Return its note with this id, if it has one."""
        return next((note for note in self.notes if note.id == message_id), None)

    def noting(self, *notes: Message) -> Self:
        """Return a copy with further notes."""
        return self.model_copy(update={"notes": (*self.notes, *notes)})

    def remarking(self, *remarks: Message) -> Self:
        """Return a copy with further remarks."""
        return self.model_copy(update={"remarks": (*self.remarks, *remarks)})


Estimates = KeyedRows[Estimate]


def count_row(value: float | None, *remarks: Message, **key: Unpack[Key]) -> Estimate:
    """Return the row of a bare number, such as a count of people."""
    return Estimate.model_validate({"kind": "count", "estimate": value, "remarks": remarks, **key})


def preferred(estimates: Sequence[Estimate]) -> Estimate:
    """Return the one to show of a single table's estimates: the first, unless cases are few."""
    return next((row for row in estimates if row.note_of(SMALL_SAMPLE)), estimates[0])
