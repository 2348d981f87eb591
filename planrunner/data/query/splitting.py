"""Cuts each row's follow-up into pieces, one for each band of each clock, inside the query.

A row is at risk on (entry, exit], so it starts in the band above a cut and ends in the band below.
"""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

from planrunner.data.parsing.recoding import Levels
from planrunner.data.parsing.values import EPOCH, Term, Value
from planrunner.data.query.anniversaries import days_since
from planrunner.data.query.eligibility import Selection
from planrunner.data.query.spans import Span
from planrunner.data.sql.query import Query
from planrunner.errors import PlanError
from planrunner.plan.clocks import MOST_BANDS, Clock
from planrunner.plan.data_blocks import DAYS_IN

_MOST_GAPS = 500
SAME_MOMENT = 1e-9
"""Moments closer than this differ by rounding alone, as 2002.626 − 1947.626 does from 55."""


def band_of(query: Query, number: str, edges: Sequence[float]) -> str:
    """How many of the rising edges a number has reached. Zero where it is missing."""

    def between(low: int, high: int) -> str:
        if low == high:
            return str(low)
        middle = (low + high) // 2
        edge, above = query.dialect.number(edges[middle]), between(middle + 1, high)
        return f"case when {number} >= {edge} then {above} else {between(low, middle)} end"

    return query.let(between(0, len(edges)))


@dataclass(frozen=True)
class _Dial:
    """A clock on the scale of follow-up."""

    origin: str
    unit: float | None
    """How much of the scale makes one of the clock's units. None for the calendar."""
    stays_first: bool = False
    has_birthdays: bool = False
    """Whether it counts years or months between dates, so that anniversaries are whole years."""

    def offsets(self, points: Sequence[float]) -> list[float]:
        """From the origin to each point, on the scale."""
        if self.unit is not None:
            return [point * self.unit for point in points]
        years = (min(max(int(year), datetime.MINYEAR), datetime.MAXYEAR) for year in points)
        return [float((datetime.datetime(year, 1, 1) - EPOCH).days) for year in years]


@dataclass(frozen=True)
class _Cuts:
    origin: str
    offsets: Sequence[float]
    ends: tuple[str, str]
    """The bands in which a whole row starts and ends."""


class Timeline:
    """The clocks of one analysis. Those not among `split` are read at entry.

    `start` and `end` are the ends of a piece, and so change as clocks are split.
    """

    def __init__(self, selection: Selection, span: Span, split: Collection[Clock]) -> None:
        self.selection, self.query, self.span = selection, selection.query, span
        self.start, self.end = span.entry, span.exit
        self.lasts: list[str] = []
        self._cuts: list[_Cuts | None] = []
        """Those made so far. The calendar's single years are None, as they have no end."""
        scope, uses = selection.scope, selection.analysis.uses
        self.clocks = scope.plan.study.clocks.among(name for name, _ in uses)
        self._dials = {clock: self._dial(clock) for clock in self.clocks}
        for clock in self.clocks:
            scope.clocks[clock.name] = self._value(clock, clock in split)

    @property
    def is_split(self) -> bool:
        return bool(self.lasts)

    def _dial(self, clock: Clock) -> _Dial:
        plan, span = self.selection.scope.plan, self.span
        variable, path = plan.study.variables[clock.defined_by], ("variables", clock.defined_by)
        if not variable.since:
            if span.kind != "date":
                message = f"the calendar '{clock.defined_by}' needs follow-up between two dates"
                hint = "With decimal years, write 'since: 0'; with ages, 'since: -YEAR_OF_BIRTH'."
                raise PlanError(plan.source.problem((*path, "calendar"), message, hint))
            return _Dial(self.query.let(self.query.dialect.number(0)), None)
        time = self.selection.analysis.person_time
        if span.kind != "date" and time and variable.unit not in (None, time.unit):
            message = f"follow-up is in {time.unit} and not between dates, so a clock is in those"
            raise PlanError(plan.source.problem((*path, "unit"), message, "Remove 'unit'."))
        position = list(plan.study.variables).index(clock.defined_by)
        origin = span.moment(self.selection, variable.since, (*path, "since"), position)
        unit = DAYS_IN[variable.unit or "years"] if span.kind == "date" else 1.0
        has_birthdays = unit in (DAYS_IN["years"], DAYS_IN["months"])
        return _Dial(self.query.let(origin.sql), unit, variable.never, has_birthdays)

    def origin(self, clock: Clock) -> str:
        """Return the moment at which a clock reads zero, on the scale of follow-up."""
        return self._dials[clock].origin

    def _elapsed(self, dial: _Dial, moment: str) -> str:
        if dial.has_birthdays:
            return days_since(self.query, dial.origin, moment)
        return self.query.let(f"{moment} - {dial.origin}")

    def reading(self, clock: Clock, moment: str) -> str:
        """What a clock shows at a moment."""
        dial, d = self._dials[clock], self.query.dialect
        if dial.unit is None:
            return self.query.let(d.date_part("year", moment))
        return self.query.let(f"{self._elapsed(dial, moment)} / {d.number(dial.unit)}")

    def _value(self, clock: Clock, is_split: bool) -> Value:
        at_entry = Term(self.reading(clock, self.span.entry), "number")
        if not clock.has_bands:
            return Value(clock.name, at_entry)
        if not clock.cut:
            year = self._split_years() if is_split else at_entry.sql
            return Value(clock.name, Term(year, "number"), cut_from=at_entry, is_banded=True)
        band = self.band(clock, [float(point) for point in clock.cut], is_split)
        levels = self.selection.scope.plan.study.variables[clock.name].cut_levels
        names = Levels(clock.name, {str(code): level for code, level in enumerate(levels)})
        return Value(
            clock.name,
            Term(band, "number"),
            steps=(names,),
            order=levels,
            is_grouped=True,
            cut_from=at_entry,
            is_banded=True,
        )

    def _bands(
        self, clock: Clock, points: Sequence[float], start: str, end: str
    ) -> tuple[str, str]:
        """The first band and the last one between a row's own moments."""
        dial = self._dials[clock]
        return self._passed(dial, points, self._elapsed(dial, start), self._elapsed(dial, end))

    def _passed(self, dial: _Dial, points: Sequence[float], low: str, high: str) -> tuple[str, str]:
        """The first band and the last one between two times since the origin."""
        query, offsets = self.query, dial.offsets(points)
        first = band_of(query, low, [offset - SAME_MOMENT for offset in offsets])
        last = band_of(query, high, [offset + SAME_MOMENT for offset in offsets])
        return first, query.let(f"greatest({first}, {last})")

    def _bands_of_piece(
        self, dial: _Dial, points: Sequence[float], ends: tuple[str, str]
    ) -> tuple[str, str]:
        """A piece stays within the bands at its row's `ends`, which a birthday may have set."""
        if not self.is_split:
            return ends
        query = self.query
        low, high = (query.let(f"{moment} - {dial.origin}") for moment in (self.start, self.end))
        first, last = (
            query.let(f"least(greatest({band}, {ends[0]}), {ends[1]})")
            for band in self._passed(dial, points, low, high)
        )
        return first, last

    def band(self, clock: Clock, points: Sequence[float], is_split: bool) -> str:
        """How many of the points a piece lies above, or a row at entry. Null without an origin."""
        query, dial = self.query, self._dials[clock]
        ends = self._bands(clock, points, self.span.entry, self.span.exit)
        band = ends[0]
        if is_split:
            self._cuts.append(_Cuts(dial.origin, dial.offsets(points), ends))
            first, last = self._bands_of_piece(dial, points, ends)
            band, edges = query.spread(first, last), [0.0, *dial.offsets(points), 0.0]
            lower, upper = (
                f"{dial.origin} + {query.dialect.item(edges, f'{band} + {step}')}"
                for step in (1, 2)
            )
            self._narrow(f"{band} = {first}", f"{band} = {last}", lower, upper)
        if dial.stays_first or dial.unit is None:
            return band
        return query.let(f"case when {dial.origin} is not null then {band} end")

    def merge_alike_rows(self) -> None:
        """Where only sums of person-time are needed, a million rows can be split as a few thousand.

        Rows that start and end in the same bands, and meet the cuts in the same order, have the
        same pieces. Each piece's length is then linear in entry, exit and the origins, so their
        mean row can stand for them. The order follows from the gap between each two origins.
        """
        every = [cuts for cuts in self._cuts if cuts]
        if not every or len(every) < len(self._cuts):
            return
        alike = [sql for cuts in every for sql in (*cuts.ends, f"{cuts.origin} is null")]
        for one, other in combinations(every, 2):
            gaps = sorted({first - second for first in one.offsets for second in other.offsets})
            if len(gaps) > _MOST_GAPS:
                return
            alike.append(
                band_of(self.query, self.query.let(f"{other.origin} - {one.origin}"), gaps)
            )
        averaged = (self.span.entry, self.span.exit, *(cuts.origin for cuts in every))
        self.query.merge_before_splitting(averaged, alike)

    def last_band(self, clock: Clock) -> str:
        """The band of its `cut` in which a row leaves."""
        points = [float(point) for point in clock.cut]
        return self._bands(clock, points, self.span.entry, self.span.exit)[1]

    def leaves_on_cut(self, clock: Clock) -> str:
        """Whether a row leaves at the very moment when its band would change."""
        points = [float(point) for point in clock.cut]
        next_band, _ = self._bands(clock, points, self.span.exit, self.span.exit)
        return f"{next_band} > {self.last_band(clock)}"

    def _split_years(self) -> str:
        """Each calendar year is a band."""
        query, d = self.query, self.query.dialect
        first, last = (
            query.let(f"cast(coalesce({d.date_part('year', f'({moment})')}, 0) as integer)")
            for moment in (f"{self.start} + {SAME_MOMENT}", f"{self.end} - {SAME_MOMENT}")
        )
        self.selection.forbid(
            f"{self.span.exit} - {self.span.entry} > {(MOST_BANDS - 2) * DAYS_IN['years']}",
            self.span.stored,
            lambda start, end: f"{start} to {end} makes more than {MOST_BANDS} calendar years",
            "Correct the dates. A date that stands for 'not yet' needs the end of follow-up.",
        )
        last = query.let(f"least(greatest({first}, {last}), {first} + {MOST_BANDS})")
        year = query.spread(first, last)
        self._cuts.append(None)
        lower, upper = (self._new_year(f"({year} + {step})") for step in (0, 1))
        self._narrow(f"{year} = {first}", f"{year} = {last}", lower, upper)
        return year

    def _new_year(self, year: str) -> str:
        """The days from 1970 to 1 January, by the Gregorian rule for leap years."""
        d = self.query.dialect
        fourth, hundredth, four_hundredth = (
            d.floor(f"(({year} - {since}) / {d.number(every)})")
            for since, every in ((1969, 4), (1901, 100), (1601, 400))
        )
        return f"365 * ({year} - 1970) + {fourth} - {hundredth} + {four_hundredth}"

    def _narrow(self, is_first: str, is_last: str, lower: str, upper: str) -> None:
        """The outer ends stay as they are, so that the pieces add up to the whole."""
        self.lasts.append(is_last)
        self.start = self.query.let(f"case when {is_first} then {self.start} else {lower} end")
        self.end = self.query.let(f"case when {is_last} then {self.end} else {upper} end")
