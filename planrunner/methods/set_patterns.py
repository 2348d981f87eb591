"""What matched sets are made up of, for the flow, for subgroups and for disclosure control."""

import numpy as np

from planrunner.core.base import Record
from planrunner.data.sample import Sample, combined_codes
from planrunner.plan.study import Analysis
from planrunner.stats.numeric import Array
from planrunner.stats.tables import Tables


class SetPattern(Record):
    """The matched sets that share one make-up."""

    exposed_cases: int
    cases: int
    exposed_controls: int
    controls: int
    sets: int
    discordant: bool


def set_patterns(t: Tables) -> list[SetPattern]:
    """Return the sets that have a case and a control, counted by their make-up."""
    complete = (t.cases > 0) & (t.non_cases > 0)
    columns: list[Array] = [
        c[complete] for c in (t.cases, t.non_cases, t.exposed_cases, t.exposed_non_cases)
    ]
    order = np.lexsort(columns[::-1])
    ranked = np.stack(columns)[:, order].astype(int)
    starts = np.flatnonzero(np.diff(ranked, prepend=-1).any(axis=0))
    return [
        SetPattern(
            cases=cases,
            controls=controls,
            exposed_cases=exposed_cases,
            exposed_controls=exposed_controls,
            sets=sets,
            discordant=0 < exposed_cases + exposed_controls < cases + controls,
        )
        for (cases, controls, exposed_cases, exposed_controls), sets in zip(
            ranked[:, starts].T.tolist(), np.diff(starts, append=len(order)).tolist(), strict=True
        )
    ]


def splits_sets(analysis: Analysis, sample: Sample, modifier: str) -> bool:
    """Return whether some matched set holds people at several levels of a modifier."""
    if not analysis.matched_set:
        return False
    known = sample.complete([modifier]).occupied()
    sets = known.factors[analysis.matched_set]
    parts = combined_codes([sets, known.factors[modifier]], len(known))
    return len(np.unique(parts)) > len(np.unique(sets.codes))
