"""What the models of interaction keep beside their rows."""

from planrunner.core.base import Record
from planrunner.core.participants import Arm

INTERACTION_SOURCE = "interaction"


class JointCounts(Record):
    """The people behind one table of joint effects, and the model that gave its ratios."""

    modifier: str
    level: str
    measure: str
    family: str
    cells: dict[str, tuple[Arm, Arm]]
    """Level of the modifier → the unexposed and the exposed there."""
    has_confounder_products: bool = False
    """Whether the model also needed each confounder × the modifier, and so has no joint effects."""


class InteractionDetails(Record):
    """One table for each modifier, exposed level and planned ratio."""

    tables: tuple[JointCounts, ...]


def rung_terms(first: str, second: str) -> dict[str, str]:
    """Return the `term` of each test in the ladder of two modifiers, from the top down."""
    return {
        "all": f"{first}+{second}",
        "three_way": f"{first}*{second}",
        "first_given": f"{first}|{second}",
        "second_given": f"{second}|{first}",
        "first": f"{first} without {second}",
        "second": f"{second} without {first}",
    }
