"""One whole run: plan → data → methods → record."""

from collections.abc import Callable
from typing import Any

from planrunner.core.provenance import Protocol
from planrunner.core.record import RunRecord
from planrunner.outputs.appearance import appearance_of, check_text
from planrunner.plan.loading import PlanFile


def protocol_status(plan: PlanFile) -> Protocol | None:
    """Return how the plan stands to its lock file, or None if it has none."""
    if not plan.lock_path.exists():
        return None
    from planrunner.audit.locking import protocol_of

    return protocol_of(plan)


def run_plan(
    plan: PlanFile, frame: Any = None, announce: Callable[[str], object] = str
) -> RunRecord:
    """Run a plan on its data, or on `frame`. `announce` hears of each stage as it starts."""
    # These come first, so that a mistake in them shows before the data are read.
    context = {"protocol": protocol_status(plan), "appearance": appearance_of(plan)}
    # The commands that read no data do without DuckDB and SciPy.
    from planrunner.analysis.study import run_study
    from planrunner.data.reduce import reduce_data

    announce("reading the data")
    data = reduce_data(plan, frame)
    announce("analysing")
    record = run_study(plan, data).model_copy(update=context)
    check_text(plan, record)
    return record
