"""The record of who was analysed."""

from typing import Literal

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimates, count_row
from planrunner.messages import Message


class Exclusion(Record):
    """The rows that one eligibility rule removed."""

    label: str
    failed: int | None
    unknown: int | None


class Rows(Record):
    """Where every data row went. A count is None where disclosure control hides it."""

    read: int | None
    exclusions: tuple[Exclusion, ...]
    ineligible: int | None
    eligible: int | None
    incomplete: int | None
    lacking: dict[str, int | None]
    withheld: int = 0
    """People shown in the protected table but left out of the estimates."""
    analysed: int | None
    people: int | None
    """None too when the data count cases and person-time only."""
    row_is_person: bool
    are_spells: bool = False
    """Whether `data.person` ties several rows to one person."""
    repeat_people: bool = False
    """Whether one person has several of the rows read."""
    are_visits: bool = False
    """Whether that holds of the analysed rows too, which `sampling.cluster` ties together."""


class Arm(Record):
    """The people at one level of the exposure. People and non-cases are None where unknown."""

    cases: int
    non_cases: int | None = None
    people: int | None = None
    person_time: Number = None
    risk: Number = None
    rate: Number = None
    mean: Number = None
    """With `sd`, of a measured outcome, which has no cases."""
    sd: Number = None
    cases_by_then: int | None = None
    """With `risk_at`. The `risk` is then that at this time, allowing for censoring."""


class TableOneCell(Record):
    """A count with its share of the known values, or a mean with its standard deviation.

    Under disclosure control, None is hidden.
    """

    count: Number = None
    share: Number = None
    mean: Number = None
    sd: Number = None
    quartiles: tuple[Number, ...] = ()
    """For a variable of `medians`: the lower quartile, the median and the upper quartile."""


class TableOneVariable(Record):
    """One variable of Table 1, with one cell for each of its columns."""

    variable: str
    levels: dict[str, tuple[TableOneCell, ...]] = {}
    numeric: tuple[TableOneCell, ...] = ()
    missing: tuple[TableOneCell, ...]
    standardized_differences: tuple[Number, ...]
    """Of each later column against the first."""
    overall: dict[str, TableOneCell] = {}
    """Everyone's cell for each level. A number's has an empty name."""


class TableOne(Record):
    """Who was analysed, by exposure or by case status."""

    by: Literal["exposure", "outcome"]
    unit: Literal["people", "person_time"]
    columns: tuple[str, ...]
    """Levels of the exposure with the reference first, or `controls` and `cases`."""
    totals: tuple[Number, ...]
    variables: tuple[TableOneVariable, ...]


class QuantileGroup(Record):
    """The values that one group holds."""

    level: str
    lowest: Number
    highest: Number


class SampleDesign(Record):
    """The size of a sampling design, counting the strata and clusters that hold an analysed row."""

    strata: int
    clusters: int
    """People, where the plan names no cluster."""
    df: int
    single_cluster_strata: int
    weighted_size: Number
    """The sum of the weights: of people, or of person-time where they are unknown."""
    fewest_clusters: int | None = None
    """Of any level of the exposure, if they are so few that errors are small-sample ones."""
    has_small_sample_rule: bool = False
    """Whether a stratum, subgroup or model may have such errors too."""
    parts_cases: bool = False
    """Whether the strata part cases from non-cases, and the errors allow for their number."""


def size_rows(rows: Rows, design: SampleDesign | None, counts_people: bool) -> Estimates:
    """Return the rows of the table that say how many were read and analysed, and how sampled."""
    sizes = []
    for name in ("read", "ineligible", "incomplete", "analysed", "people"):
        count, is_unknown = getattr(rows, name), name == "people" and not counts_people
        why = Message("note.count_unknown" if is_unknown else "note.count_hidden")
        sizes.append(
            count_row(count, *([why] if count is None else []), step="records", method=name)
        )
    if rows.withheld:
        why = Message("note.in_hidden_strata")
        sizes.append(count_row(rows.withheld, why, step="records", method="withheld"))
    for name in ("strata", "clusters", "df", "weighted_size") if design else ():
        sizes.append(count_row(getattr(design, name), step="sampling", method=name))
    return Estimates(sizes)
