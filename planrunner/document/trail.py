"""TRANSITIONAL."""

# MOVED
from planrunner.document.tables import Block, is_out_of_place, shown_steps, trail

__all__ = ["Block", "is_out_of_place", "shown_steps", "trail"]
