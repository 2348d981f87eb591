"""The doubt on cases that fall exactly where the exposure changes."""

from collections.abc import Iterator

from planrunner.data.query.splitting import Timeline
from planrunner.data.query.time_signs import Signs, as_operand, as_yaml, quoted
from planrunner.data.sql.query import QueryAnswer
from planrunner.doubts import Doubt
from planrunner.plan.clocks import Clock
from planrunner.plan.fields import moment_tree
from planrunner.plan.formula_tree import Call, Constant
from planrunner.stats.numeric import Array

_MOST_ON_A_CUT = 0.1


class CutDoubts:
    """For an exposure that is a clock."""

    def __init__(self, signs: Signs, timeline: Timeline, clock: Clock) -> None:
        self.signs, self.clock = signs, clock
        self._since = signs.study.variables[clock.defined_by].since
        self._last_band = signs.query.key(timeline.last_band(clock))
        self._on_cut = signs.query.flag(timeline.leaves_on_cut(clock))
        self._shown = {self._since: timeline.origin(clock)} if self._since else {}

    def find(self, answer: QueryAnswer, cases: Array) -> Iterator[Doubt]:
        """`cases` are the analysed ones of each group. The first cut in doubt speaks for all."""
        if self._is_moved_already():
            return
        signs, exposure = self.signs, self.signs.analysis.exposure.variable
        level_of = signs.selection.scope.value(exposure).level_or_none
        last = answer.numbers(self._last_band, 0)
        for band, cut in enumerate(self.clock.cut):
            faulty = answer.flags(self._on_cut) & (last == band) & (cases > 0)
            on, after = cases[faulty].sum(), cases[last > band].sum()
            if on > _MOST_ON_A_CUT * after and level_of(band) != level_of(band + 1):
                keys, shown = [self._on_cut, self._last_band], self._shown | signs.span.required
                example = signs.example(answer, faulty, keys, shown)
                yield Doubt(
                    id="cut_belongs_before",
                    at=("variables", self.clock.defined_by),
                    sign=f"many cases fall exactly on the cut of '{exposure}' at {cut}, and count"
                    " in the band before it",
                    evidence=f"Cases on the cut: {on:,.0f}; after it: {after:,.0f}. "
                    + example.evidence,
                    mend=self._mend(example.values),
                )
                return

    def _is_moved_already(self) -> bool:
        """An author who wrote `dose - 1` has decided, whatever happened on the day before."""
        match moment_tree(self._since) if self._since else None:
            case Call("-", (_, Constant())):
                return True
        return False

    def _mend(self, values: dict[str, str]) -> str:
        signs = self.signs
        if not self._since:
            formula = as_yaml(f"{quoted(signs.time.exit or '')} + 1")
            return (
                "If 1 January belongs to the new period, let follow-up include its last day: add"
                f" the variable 'left: {{formula: {formula}}}', and write 'exit: left'."
            )
        # A whole year before is no step of the data, and neither is 1 among fractions.
        is_whole = signs.unit != "years" and not any("." in value for value in values.values())
        step = 1 if signs.span.kind == "date" or is_whole else 0.001
        formula = as_yaml(f"{as_operand(self._since)} - {step}")
        return (
            f"If those cases came after the change, bring the change forward: 'since: {formula}'."
        )
