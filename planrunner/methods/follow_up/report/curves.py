"""TRANSITIONAL."""

from planrunner.document.figures.survival import curves_figure  # noqa: F401  TRANSITIONAL
from planrunner.document.parts import Analysed


def is_changing(subject: Analysed) -> bool:
    """Return whether a person can be at two levels of the exposure."""
    counts = subject.result.estimates.where(step="follow_up", method="people")
    everyone, *levels = [row.estimate or 0 for row in counts] or [0]
    is_clock = subject.study.clocks.of(subject.analysis.exposure.variable)
    return bool(is_clock) or sum(levels) > everyone
