# MOVED
from planrunner.stats.survival import Incidence, Spells

__all__ = ["Incidence", "Spells"]
