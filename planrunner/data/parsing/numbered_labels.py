"""Moved."""

# MOVED
from planrunner.data.parsing.recoding import hidden_code, labels_of_codes, number_in

__all__ = ["hidden_code", "labels_of_codes", "number_in"]
