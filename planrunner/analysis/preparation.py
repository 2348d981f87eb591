"""The state of the steps that come before any effect is estimated."""

from dataclasses import dataclass, field

from planrunner.core.participants import Rows, SampleDesign
from planrunner.data.analysis_data import AnalysisData
from planrunner.methods.method import OutsideStandard
from planrunner.plan.loading import Plan
from planrunner.plan.study import Analysis, Study
from planrunner.results.release import ProtectedTable


@dataclass
class Preparation:
    plan: Plan
    analysis: Analysis
    data: AnalysisData
    """Once disclosure control has run, only what may be shown."""
    raw: AnalysisData | None = None
    """The unprotected data, where the plan takes its estimates from them. No step may read it."""
    standards: dict[str, OutsideStandard] = field(default_factory=dict)
    protected: ProtectedTable | None = None
    rows: Rows | None = None
    sampling: SampleDesign | None = None

    @property
    def study(self) -> Study:
        return self.plan.study
