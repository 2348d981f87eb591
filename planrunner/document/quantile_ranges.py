"""The values that a quantile group holds."""

from planrunner.core.participants import QuantileGroup
from planrunner.core.wording import Phrase, Wording


def range_of(words: Wording, group: QuantileGroup) -> Phrase:
    is_open = group.lowest is None or group.highest is None
    message = "quantiles.open_range" if is_open else "quantiles.range"
    return words(message, lowest=group.lowest, highest=group.highest)
