# MOVED
from planrunner.document.models import (
    adjustment,
    origin_of,
    other_response,
    own_scale,
    place_of,
    term_name,
    weighed,
)

__all__ = [
    "adjustment",
    "origin_of",
    "other_response",
    "own_scale",
    "place_of",
    "term_name",
    "weighed",
]
