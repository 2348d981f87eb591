"""TRANSITIONAL."""

# MOVED
from planrunner.document.tables import planned_levels, shell

__all__ = ["planned_levels", "shell"]
