"""What a report shows of indirect standardization besides its rows."""

from planrunner.core.base import Number, Record

SOURCE = "indirect"


class TimeInLastBand(Record):
    """The person-time from the outside table's last edge of one variable on."""

    variable: str
    edge: Number
    person_time: Number


class IndirectDetails(Record):
    """How much of the person-time takes its rate from a band that has no upper end."""

    open_bands: tuple[TimeInLastBand, ...]
