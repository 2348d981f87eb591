"""Moved."""

# MOVED
from planrunner.data.sources.column_names import is_name_of_a_person, is_name_of_an_identifier

__all__ = ["is_name_of_a_person", "is_name_of_an_identifier"]
