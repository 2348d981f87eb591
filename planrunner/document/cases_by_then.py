"""The cases that an estimate rests on, where risks are those at a time."""

from planrunner.core.participants import Arm
from planrunner.plan.measures import MEASURES


def cases_behind(measure: str, arm: Arm) -> int:
    """A risk at a time rests on the cases by then, and a rate on them all."""
    by_then = None if MEASURES[measure].on_time else arm.cases_by_then
    return arm.cases if by_then is None else by_then
