"""Takes out of a record the values that are one person's own, where a report can do without."""

from planrunner.core.participants import QuantileGroup
from planrunner.core.record import AnalysisResult, RunRecord


def without_own_values(record: RunRecord) -> RunRecord:
    """Without the longest follow-up, and the lowest and highest value of any variable."""
    return record.model_copy(update={"analyses": tuple(map(_of_analysis, record.analyses))})


def _of_analysis(result: AnalysisResult) -> AnalysisResult:
    changes: dict[str, object] = {}
    if groups := result.quantile_groups:
        changes["quantile_groups"] = {name: _open_ended(own) for name, own in groups.items()}
    if result.exposures:
        changes["exposures"] = {name: _of_analysis(own) for name, own in result.exposures.items()}
    return result.model_copy(update=changes)


def _open_ended(groups: tuple[QuantileGroup, ...]) -> tuple[QuantileGroup, ...]:
    """The values at which groups part are needed. So is that of a group with one value alone."""
    found = list(groups)
    for place, end in ((0, "lowest"), (-1, "highest")):
        if found and groups[place].lowest != groups[place].highest:
            found[place] = found[place].model_copy(update={end: None})
    return tuple(found)
