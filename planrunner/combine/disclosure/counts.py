"""How a count and person-time are protected."""

import numpy as np

from planrunner.data.counts import Array
from planrunner.plan.audit_blocks import Disclosure


def shown(count: float, rule: Disclosure) -> int:
    """A count rounded half up, or 0 where it is hidden. A true zero is hidden too."""
    return (
        0 if count <= rule.hide_up_to else int((count / rule.round_to + 0.5) // 1) * rule.round_to
    )


def all_shown(counts: Array, rule: Disclosure) -> Array:
    """`shown` for each count of an array."""
    rounded = np.floor(counts / rule.round_to + 0.5) * rule.round_to
    return np.where(counts <= rule.hide_up_to, 0.0, rounded)


def shown_time(time: float, people: float, people_shown: float) -> float:
    """Scaled with the people, or a follow-up that is the same for all would give their number."""
    return float(f"{time * people_shown / people:.3g}") if people else 0.0
