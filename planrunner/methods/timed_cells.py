# MOVED
from planrunner.data.sample import Sample
from planrunner.stats.survival import Spells


def spells_of(groups: Sample, weighted: bool = False) -> Spells:  # TRANSITIONAL
    return (groups.weighted if weighted else groups).spells
