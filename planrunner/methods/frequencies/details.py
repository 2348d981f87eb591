"""The counts behind each frequency, which its table shows beside it."""

from planrunner.core.base import Record
from planrunner.core.participants import Arm

SOURCE = "frequencies"


class CountedGroup(Record):
    """The people of the rows that have this `level`, `subgroup` and `term`."""

    level: str = ""
    subgroup: tuple[str, str] | None = None
    term: str = ""
    counts: Arm


class FrequencyDetails(Record):
    """Everyone, each level of the exposure and each subgroup, as a whole and by stratum."""

    groups: tuple[CountedGroup, ...]
