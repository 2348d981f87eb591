"""One whole run: plan → data → flow → record."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from planrunner.analysis.personal import without_own_values
from planrunner.core.provenance import Protocol
from planrunner.core.record import AnalysisResult, RunRecord
from planrunner.methods.catalogue import methods_of
from planrunner.outputs.appearance import appearance_of, check_text
from planrunner.outputs.data_worker import Read, read_here
from planrunner.plan.loading import Plan


def protocol_status(plan: Plan) -> Protocol | None:
    """How the plan stands to its lock file, if there is one."""
    if not plan.lock_path.exists():
        return None
    from planrunner.audit.locking import protocol_of

    return protocol_of(plan)


def _load_analysis(plan: Plan) -> None:
    """Load what the analysis needs in any case, and reading the data can do without."""
    for analysis in plan.study.analyses:
        list(methods_of(analysis))
    for name in ("scipy.special", "planrunner.analysis.study"):
        import_module(name)
    AnalysisResult.model_rebuild()
    RunRecord.model_rebuild()


def run_plan(
    plan: Plan,
    frame: Any = None,
    announce: Callable[[str], object] = str,
    read_ahead: Read | None = None,
) -> RunRecord:
    """Run a plan on its data, or on `frame`. `announce` hears of each stage as it starts."""
    context = {"protocol": protocol_status(plan), "appearance": appearance_of(plan)}
    if read_ahead:
        _load_analysis(plan)
    announce("reading the data")
    data = read_ahead() if read_ahead else read_here(plan, frame)
    announce("analysing")
    from planrunner.analysis.study import run_study

    record = without_own_values(run_study(plan, data)).model_copy(update=context)
    check_text(plan, record)
    return record
