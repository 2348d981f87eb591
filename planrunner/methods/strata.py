# MOVED
from collections.abc import Sequence

import numpy as np

from planrunner.data.sample import Factor, Sample
from planrunner.methods.cross_table import CrossTable as Strata
from planrunner.methods.cross_table import arms_of
from planrunner.methods.cross_table import cross_tabulate as stratified
from planrunner.stats.numeric import Array

__all__ = ["Strata", "arms_of", "complete", "occupied", "set_apart", "stratified"]


def occupied(groups: Sample) -> Sample:  # TRANSITIONAL
    return groups.occupied()


def set_apart(groups: Sample, keep: Array) -> Sample:  # TRANSITIONAL
    return groups.with_factor("", Factor(("others", "kept"), keep.astype(np.int64)))


def complete(groups: Sample, names: Sequence[str]) -> Sample:  # TRANSITIONAL
    return groups.complete(names)
