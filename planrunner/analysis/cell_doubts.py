"""The sign that rows of counts are areas, periods or people, and no cells of one table."""

from collections.abc import Iterator

from planrunner.data.analysis_data import AnalysisData
from planrunner.doubts import Doubt
from planrunner.messages import Message
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import FLOW, Analysis, Study
from planrunner.stats.dispersion import poisson_dispersion

FEWEST_DEGREES_OF_FREEDOM = 10
ALPHA = 0.001
OVERDISPERSED = "caution.tables_overdispersed"


def cell_doubts(study: Study, analysis: Analysis, data: AnalysisData) -> Iterator[Doubt]:
    """Yield a doubt where the rows within the tables' cells vary more than Poisson counts."""
    groups, scatter = data.groups, data.groups.scatter
    compares_rates = any(MEASURES[measure].on_time for measure in analysis.flow_measures)
    if not (scatter and compares_rates) or groups.time is None or groups.sample:
        return
    found = poisson_dispersion(
        groups.cases, groups.time, scatter.rows, scatter.squares, scatter.reciprocals
    )
    if found.df < FEWEST_DEGREES_OF_FREEDOM or found.p_value >= ALPHA:
        return
    # A model that sees only the protected table cannot allow for the variation either.
    is_hidden = bool(study.disclosure and study.disclosure.estimates == "protected")
    yield Doubt(
        id="rows_are_cells",
        at=("outcome", "case_count"),
        sign=(
            f"the rows of '{analysis.outcome.case_count}' vary more than Poisson counts within the"
            " cells of the tables, so the confidence limits would be too narrow"
        ),
        evidence=(
            f"They vary {found.ratio:.1f} times as much, on {found.df:,} degrees of freedom"
            f" (p < {ALPHA})."
        ),
        mend=(
            "If each row is a person, set data.id. If rows are areas or periods, add"
            " 'sampling: {cluster: COLUMN}', or 'models: {id: main, family: poisson}' with"
            " 'answer: main'. If another column explains it, add that to 'confounders'."
        ),
        sources=None if is_hidden else (FLOW,),
        caution=Message(OVERDISPERSED, ratio=found.ratio),
    )
