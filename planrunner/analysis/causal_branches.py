"""What the check against a causal graph can find. Apart from it, which is slow to import."""

from enum import StrEnum, auto


class Graph(StrEnum):
    """The branches of the step that checks an analysis against the causal graph."""
    OPEN_PATH = auto()
    BIASED_SELECTION = auto()
    NOT_CHECKED = auto()
    SUFFICIENT = auto()
