"""What a method is, and what it is given."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from planrunner.core.findings import Findings
from planrunner.data.analysis_data import AnalysisData
from planrunner.document.parts import ReportPart
from planrunner.doubts import Doubt
from planrunner.plan.study import Analysis


@dataclass(frozen=True)
class OutsideStandard:
    """A standard population from outside the study, fitted to the levels of one confounder."""

    variable: str
    by_level: Mapping[str, float]
    ages: tuple[float, float] | None = None
    """The youngest age of its bands, and the first age past them."""


@dataclass(frozen=True)
class Setting:
    """What holds throughout one analysis."""

    analysis: Analysis
    standards: Mapping[str, OutsideStandard] = field(default_factory=dict)
    is_partial: bool = False
    """Whether disclosure control took strata away."""
    exposure_order: tuple[str, ...] = ()
    """The exposure's levels in the variable's own order, if it has one."""

    @property
    def graded_levels(self) -> tuple[str, ...]:
        """The exposure's levels in the order in which a trend scores them."""
        return self.exposure_order or self.analysis.exposure.levels

    @property
    def trend_scores(self) -> list[int]:
        """The rank of each level of the exposure, the reference first."""
        return [self.graded_levels.index(level) for level in self.analysis.exposure.levels]


@dataclass(frozen=True)
class Context:
    setting: Setting
    data: AnalysisData

    @property
    def analysis(self) -> Analysis:
        return self.setting.analysis

    @property
    def on_answers_rows(self) -> "Context | None":
        """The context for the rows of the answer's model, or None if it left no one out."""
        if not (fewer := self.data.of_answer):
            return None
        if not self.data.at_entry:
            return replace(self, data=fewer)
        # Follow-up in pieces was split for the model alone, which need not have the tables' strata.
        unstratified = self.analysis.model_copy(update={"confounders": (), "modifiers": ()})
        return Context(replace(self.setting, analysis=unstratified, standards={}), fewer)


@dataclass(frozen=True)
class Method:
    """A way to estimate something: it takes the data of an analysis and gives keyed findings."""

    name: str
    """It is the `source` of its rows, and the key of its details in the record."""
    run: Callable[[Context], Findings]
    report: ReportPart = field(default_factory=ReportPart)
    """The default words its main rows, for the first page and the table of estimates."""
    check: Callable[[Context], Findings] | None = None
    """What `planrunner check` shows of it, in which the outcome never meets the exposure.

    A model's steps, cautions, `score_range` and `balance` rows are printed. Cautions without a
    model are those that a run will raise, and the advice on them is printed.
    """
    doubts: Callable[[Analysis, AnalysisData], Iterable[Doubt]] | None = None
    """The signs, seen before anything is estimated, that the plan asks too much of it."""

    def __post_init__(self) -> None:
        self.report.source = self.name
