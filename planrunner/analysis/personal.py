"""Takes out of a record the values that are one person's own, where a report can do without."""

from planrunner.core.formatting import places_for
from planrunner.core.participants import QuantileGroup
from planrunner.core.record import AnalysisResult, RunRecord
from planrunner.results.follow_up import FollowUp

_PRINTED_DIGITS = 3


def without_own_values(record: RunRecord) -> RunRecord:
    """Without the longest follow-up, and the lowest and highest value of any variable."""
    return record.model_copy(update={"analyses": tuple(map(_of_analysis, record.analyses))})


def _of_analysis(result: AnalysisResult) -> AnalysisResult:
    changes: dict[str, object] = {}
    if result.follow_up:
        changes["follow_up"] = _of_follow_up(result.follow_up)
    if groups := result.quantile_groups:
        changes["quantile_groups"] = {name: _open_ended(own) for name, own in groups.items()}
    if result.exposures:
        changes["exposures"] = {name: _of_analysis(own) for name, own in result.exposures.items()}
    return result.model_copy(update=changes)


def _of_follow_up(followed: FollowUp) -> FollowUp:
    """A quartile may be someone's own time, so it keeps only the digits that are printed."""
    quartiles = (q and round(q, places_for(q, _PRINTED_DIGITS, 0)) for q in followed.quartiles)
    return followed.model_copy(update={"longest": None, "quartiles": tuple(quartiles)})


def _open_ended(groups: tuple[QuantileGroup, ...]) -> tuple[QuantileGroup, ...]:
    """The values at which groups part are needed. So is that of a group with one value alone."""
    found = list(groups)
    for place, end in ((0, "lowest"), (-1, "highest")):
        if found and groups[place].lowest != groups[place].highest:
            found[place] = found[place].model_copy(update={end: None})
    return tuple(found)
