"""The results of a regression model that may be released."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from planrunner.combine.disclosure.cells import Cells
from planrunner.combine.disclosure.counts import all_shown, shown
from planrunner.combine.disclosure.gate import Estimand, Gate, withheld
from planrunner.core.estimates import Estimate
from planrunner.core.keys import term_of
from planrunner.data.counts import Array, Factor, Groups, combined_codes
from planrunner.methods.regression.families import contributing
from planrunner.methods.strata import complete, stratified
from planrunner.plan.levels import level_named
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.results.regression import Coefficient, ModelFit
from planrunner.results.release import ModelSize, Reason, ReleasedValue, Rounded

_FEW_VALUES = 10
FEWEST_SPARE = 10
"""A model needs this many more people, or else events, than it has parameters."""


@dataclass(frozen=True)
class ModelRelease:
    """One model of the plan with its raw fit."""

    gate: Gate
    model: Model
    fit: ModelFit
    offered: Groups
    """The analysed rows, with those that lack a variable of the model."""
    _judged: dict[ReleasedValue, ReleasedValue] = field(default_factory=dict)
    """The exposure's estimates so far, since each may go through the gates only once."""

    @cached_property
    def groups(self) -> Groups:
        usable = complete(self.offered, self.model.variables)
        return contributing(usable, self.model.family, self.gate.setting.analysis)

    def size(self) -> ModelSize:
        """The analysis's totals less those left out, so that a few left out do not show."""
        cells, rule = self.gate.cells, self.gate.cells.rule
        totals = cells.totals(cells.everyone())
        used = [self.groups.cases, self.groups.non_cases]
        left = [
            total - shown(counts.sum() - own.sum(), rule)
            for total, counts, own in zip(totals, cells.counts, used, strict=False)
            if own is not None
        ]
        left = [count if count > rule.hide_up_to else 0 for count in left]
        names_all = all(self._may_name(c) for c in self.fit.coefficients)
        return ModelSize(
            id=self.model.id,
            people=(sum(left) or None) if cells.counts_people else None,
            events=None if self.model.response else left[0] or None,
            parameters=self.fit.parameters if names_all else None,
            errors=self.fit.errors,
        )

    @cached_property
    def _outcomes(self) -> list[Array]:
        """The counts of which each side of a comparison needs enough."""
        cases, non_cases = self.groups.cases, self.groups.non_cases
        if non_cases is None:
            return [cases]
        if self.model.response:
            people = cases + non_cases
            return [np.where(self._is_uncommon(self.model.response), people, 0.0)]
        return [cases] if self.model.family in ("cox", "poisson") else [cases, non_cases]

    @cached_property
    def _people(self) -> Array:
        groups = self.groups
        return groups.cases if groups.non_cases is None else groups.cases + groups.non_cases

    def _is_uncommon(self, name: str) -> Array:
        """Who lacks a number's commonest value. If they are few, its coefficient is about them."""
        _, codes = np.unique(self.groups.numbers[name], return_inverse=True)
        return np.asarray(codes != np.bincount(codes, self._people, 1).argmax())

    def _has_enough(self, keep: Array) -> bool:
        sums = np.array([counts[keep].sum() for counts in self._outcomes])
        return bool(all_shown(sums, self.gate.cells.rule).all())

    def _sides(self, name: str, level: str | None) -> list[Array]:
        """The groups that a variable's part in a coefficient compares."""
        if name in self.groups.factors:
            factor = self.groups.factors[name]
            own = factor.levels.index(level) if level is not None else factor.codes.min()
            return [factor.codes == factor.codes.min(), factor.codes == own]
        uncommon = self._is_uncommon(name)
        has_two_values = len(np.unique(self.groups.numbers[name])) == 2
        return [~uncommon, uncommon] if has_two_values else [uncommon]

    def _every_side_has_enough(self, parts: Sequence[tuple[str, str | None]]) -> bool:
        sides = [np.ones(len(self.groups.cases), bool)]
        for name, level in parts:
            sides = [side & own for side in sides for own in self._sides(name, level)]
        return all(map(self._has_enough, sides))

    def _may_name(self, coefficient: Coefficient) -> bool:
        return all(
            shown(self._people[self._sides(name, level)[1]].sum(), self.gate.cells.rule)
            for name, level in coefficient.parts
            if level is not None
        )

    @cached_property
    def _partners(self) -> tuple[str, ...]:
        return self.model.partners(self.gate.cells.exposure)

    @cached_property
    def _obstacle(self) -> Reason | None:
        if not len(self.groups.cases) or not self._has_enough(self._people > 0):
            return "few"
        if self.fit.failure:
            return "failed"
        if self._people.sum() - (self.fit.parameters or 0) < FEWEST_SPARE:
            return "few"
        return None

    @cached_property
    def _gates(self) -> list[Gate]:
        """A model of a few categories is a function of its own table, which is audited too."""
        gate, groups, names = self.gate, self.groups, self.model.adjusts_for
        analysis = gate.setting.analysis
        is_published = set(names) <= set(gate.cells.factors) - set(self.model.as_numbers)
        if self.model.response or analysis.matched_set or is_published:
            return [gate]
        factors = dict(groups.factors)
        for name in (name for name in names if name not in factors):
            values, codes = np.unique(groups.numbers[name], return_inverse=True)
            if len(values) > _FEW_VALUES:
                return [gate]
            factors[name] = Factor(tuple(map(str, values)), codes)
        own = analysis.model_copy(update={"confounders": names, "modifiers": ()})
        cells = Cells.of(own, replace(groups, factors=factors), gate.cells.rule)
        return [gate, Gate(gate.setting, cells)]

    def _through_gates(
        self, finding: ReleasedValue, raw: Estimate, contrast_in: Callable[[Cells], Estimand | None]
    ) -> ReleasedValue:
        """With the fewest digits that a gate allows."""
        passed = []
        for gate in self._gates:
            passed.append(gate.estimate(finding, raw, contrast_in(gate.cells)))
            if passed[-1].withheld:
                return passed[-1]
        return min(passed, key=lambda each: each.value.places)

    def _contrast(
        self, cells: Cells, by: str, level: int, measure: str, at: Mapping[str, str | None]
    ) -> Estimand | None:
        """The nearest thing in a table to one of the model's estimates. None is a reference."""
        if MEASURES[measure].basis == "mean":
            return None
        keep = cells.everyone()
        for name, value in ((name, at[name]) for name in at if name in cells.factors):
            levels = cells.factors[name].levels
            if value is None:
                keep &= cells.having(name, self._first_code(cells, name))
            elif (own := level_named(value, levels)) in levels:
                keep &= cells.having(name, levels.index(own))
        named = (cells.exposure, *self.model.adjusts_for)
        variables = [name for name in named if name in cells.factors and name != by]
        measure = MEASURES[measure].comparable_with or measure
        is_exact = self.model.family != "cox" and set(named) <= set(cells.factors)
        return Estimand(cells.view(variables, keep, by), level, measure, is_exact=is_exact)

    def _first_code(self, cells: Cells, name: str) -> int:
        """The code, in a table, of a variable's reference in the model."""
        published = cells.factors[name]
        if factor := self.groups.factors.get(name):
            return published.levels.index(factor.levels[factor.codes.min()])
        return int(published.codes[published.codes >= 0].min())

    def _finding(self, measure: str, term: str = "", **names: object) -> ReleasedValue:
        return ReleasedValue.model_validate(
            {
                "step": "model",
                "measure": measure,
                "model": self.model.id,
                "value": Rounded(method=self.model.family, term=term),
            }
            | names
        )

    def _of_exposure(
        self, finding: ReleasedValue, raw: Estimate, at: Mapping[str, str | None]
    ) -> ReleasedValue:
        if finding in self._judged:
            return self._judged[finding]
        level = self.gate.setting.analysis.exposure.levels.index(finding.level)
        if reason := self._exposure_obstacle(finding, level, at):
            judged = withheld(finding, reason)
        else:
            names = {"method": self.model.family, "term": finding.value.term}
            judged = self._through_gates(
                finding,
                raw.model_copy(update=names),
                lambda cells: self._contrast(cells, cells.exposure, level, finding.measure, at),
            )
        self._judged[finding] = judged
        return judged

    def _exposure_obstacle(
        self, finding: ReleasedValue, level: int, at: Mapping[str, str | None]
    ) -> Reason | None:
        own = (self.gate.cells.exposure, finding.level)
        if self._obstacle:
            return self._obstacle
        if not self._every_side_has_enough([own]) or not self._is_compared_in_strata(level):
            return "few"
        if finding.place is not None or (finding.value.term == "marginal" and self._partners):
            return self._place_obstacle(own, at)
        parts = [own, *((name, None) for name in self._partners)]
        return None if self._every_side_has_enough(parts) else "rare_level"

    def _is_compared_in_strata(self, level: int) -> bool:
        """A Cox model learns nothing of the exposure from a stratum that lacks one group."""
        if not self.model.strata:
            return True
        strata = stratified(self.groups, self.gate.cells.exposure, self.model.strata)
        tables = strata.tables(level, on_time=True)
        sums = np.array([cell[tables.has_both_groups].sum() for cell in tables.cells])
        return bool(all_shown(sums, self.gate.cells.rule).all())

    def _place_obstacle(self, own: tuple[str, str], at: Mapping[str, str | None]) -> Reason | None:
        """Products fit each combination's own counts, and an average has a part of every one."""
        factors, numbers = self.groups.factors, self.groups.numbers
        for name, value in at.items():
            if value and name in numbers and self._is_outlying(numbers[name], float(value)):
                return "outlying"
        first, *others = self._partners
        if not others and first in factors and (value := at.get(first)):
            inside = np.array(factors[first].levels) == level_named(value, factors[first].levels)
            sides = (side & inside[factors[first].codes] for side in self._sides(*own))
            return None if all(map(self._has_enough, sides)) else "rare_level"
        parts = [own, *((name, None) for name in self._partners)]
        is_full = self._is_full([own[0], *self._partners])
        return None if is_full and self._every_side_has_enough(parts) else "rare_level"

    def _is_outlying(self, values: Array, chosen: float) -> bool:
        """Not whether it is out of range, which would tell of the last person's value."""
        sides = (values <= chosen, values >= chosen)
        return not all(shown(self._people[side].sum(), self.gate.cells.rule) for side in sides)

    def _effect(self, level: str, place: int = 0) -> ReleasedValue:
        """In a product, the effect at one of the plan's places, or else at the means."""
        if not (self._partners and self.fit.at):
            finding = self._finding(self.fit.measure, level=level)
            return self._of_exposure(finding, self.fit.effects[level], {})
        values, effects = self.fit.at[place].values, self.fit.at[place].effects
        finding = self._finding(
            self.fit.measure,
            term_of(values) or "means",
            level=level,
            place=place,
            parts=tuple(values.items()),
        )
        at = {name: value for name, value in values.items() if name in self._partners}
        return self._of_exposure(finding, effects[level], at)

    def _marginal(self, level: str, measure: str) -> ReleasedValue:
        contrasts = next(entry.contrasts for entry in self.fit.marginal if entry.level == level)
        finding = self._finding(measure, "marginal", level=level)
        return self._of_exposure(finding, contrasts[measure], {})

    def answer(self, level: str, measure: str) -> ReleasedValue:
        is_own = measure == self.fit.measure
        return self._effect(level) if is_own else self._marginal(level, measure)

    def effects(self) -> Iterator[ReleasedValue]:
        """The exposure's estimates."""
        return map(self._effect, self.fit.effects)

    def elsewhere(self) -> Iterator[ReleasedValue]:
        """Those at the further entries of `at`."""
        for place in range(1, len(self.fit.at)) if self._partners else ():
            yield from (self._effect(level, place) for level in self.fit.effects)

    def marginal(self) -> Iterator[ReleasedValue]:
        """The standardized contrasts, without the risks that they compare."""
        for entry in self.fit.marginal:
            yield from (self._marginal(entry.level, measure) for measure in entry.contrasts)

    def at_zero(self) -> Iterator[ReleasedValue]:
        """The coefficients of an exposure in a product."""
        for level, effect in self.fit.effects.items() if self._partners and self.fit.at else ():
            finding = self._finding(self.fit.measure, level=level, is_at_zero=True)
            yield self._of_exposure(finding, effect, dict.fromkeys(self._partners))

    def checks(self) -> Iterator[ReleasedValue]:
        """The tests of proportional hazards for the exposure and for the whole model."""
        for test in self.fit.proportional_hazards:
            if test.term in ("", self.gate.cells.exposure) and not self._obstacle:
                finding = self._finding(
                    self.fit.measure,
                    f"{test.method}: {test.term}" if test.term else test.method,
                    step="model_check",
                    parts=[(test.term, None)] if test.term else [],
                )
                yield self.gate.test(finding, test, None)

    def coefficients(self) -> Iterator[ReleasedValue]:
        """Those of a level that few people have are left out, name and all."""
        if self._obstacle:
            return
        for coefficient in filter(self._may_name, self.fit.coefficients):
            finding = self._finding(
                self.fit.measure,
                coefficient.estimate.term,
                parts=coefficient.parts,
                shape=coefficient.shape,
            )
            if reason := self._coefficient_obstacle(coefficient):
                yield withheld(finding, reason)
            else:
                contrast_in = partial(self._coefficient_contrast, coefficient)
                yield self._through_gates(finding, coefficient.estimate, contrast_in)

    def _coefficient_obstacle(self, coefficient: Coefficient) -> Reason | None:
        names = [name for name, _ in coefficient.parts]
        if any(name in self.model.splines and not self.model.splines[name].at for name in names):
            return "knots"
        if not self._every_side_has_enough(coefficient.parts):
            return "rare_level"
        crossed = {
            n for product in self.model.products if set(names) & set(product) for n in product
        }
        if crossed and not self._is_full(sorted(crossed)):
            return "rare_level"
        cells = self.gate.cells
        if len(crossed & set(cells.factors)) > 1 and cells.hidden.any():
            return "solvable"
        return None

    def _is_full(self, names: Sequence[str]) -> bool:
        """Whether each combination has enough. Products fit each one's own counts."""
        factors = []
        for name in names:
            if name in self.groups.factors:
                factors.append(self.groups.factors[name])
            elif len(np.unique(self.groups.numbers[name])) == 2:
                factors.append(Factor(("0", "1"), self._is_uncommon(name).astype(np.int64)))
        codes = combined_codes(factors, len(self.groups.cases))
        return all(self._has_enough(codes == code) for code in np.unique(codes))

    def _coefficient_contrast(self, coefficient: Coefficient, cells: Cells) -> Estimand | None:
        """A level against the first, if the table is divided by its variable."""
        (name, level), *others = coefficient.parts
        if others or name not in cells.factors:
            return None
        published, first = cells.factors[name], self._first_code(cells, name)
        code = int(published.codes.max()) if level is None else published.levels.index(level)
        contrast = self._contrast(cells, name, code, self.fit.measure, {})
        return contrast and replace(contrast, view=contrast.view.against(first), level=code - first)
