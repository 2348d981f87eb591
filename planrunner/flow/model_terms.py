"""A model of the plan → its design matrix."""

from dataclasses import dataclass, replace

import numpy as np

from planrunner.data.counts import Array, Factor, Groups
from planrunner.flow.design import Columns, Design, Part, indicators, product
from planrunner.plan.data_blocks import Exposure
from planrunner.plan.method_blocks import Model
from planrunner.results.wording import plain
from planrunner.stats.regression import splines


@dataclass(frozen=True)
class Terms:
    """The columns of one model over its groups."""

    model: Model
    exposure: Exposure
    groups: Groups
    knots: dict[str, Array]

    @classmethod
    def of(cls, model: Model, exposure: Exposure, groups: Groups) -> "Terms":
        people = groups.rows if groups.non_cases is None else groups.cases + groups.non_cases
        knots = {
            name: np.array(spline.at)
            if spline.at
            else splines.default_knots(groups.numbers[name], people, spline.knots)
            for name, spline in model.splines.items()
        }
        return cls(model, exposure, groups, knots)

    def _columns(self, name: str) -> Columns:
        if name == self.exposure.variable:
            codes = self.groups.factors[name].codes
            return {
                (Part(name, level),): codes == i for i, level in enumerate(self.exposure.exposed, 1)
            }
        if name in self.groups.factors:
            return indicators(self.groups, name)
        per = self.model.per.get(name, 1.0)
        values = self.groups.numbers[name] / per
        columns: Columns = {(Part(name),): values}
        if name in self.model.squares:
            columns[Part(name, shape="squared"),] = values**2
        if name in self.knots:
            for number, curve in enumerate(splines.curved_terms(values, self.knots[name] / per), 1):
                columns[Part(name, shape=f"spline {number}"),] = curve
        return columns

    def design(self) -> Design:
        mains = {
            n: self._columns(n) for n in (self.exposure.variable, *(self.model.covariates or ()))
        }
        columns = {parts: values for main in mains.values() for parts, values in main.items()}
        for names in self.model.products:
            columns |= product(*(mains[name] for name in names))
        return Design(columns, len(self.groups.cases))

    def with_everyone_at(self, level: int) -> Design:
        """The design if everyone had one level of the exposure."""
        name = self.exposure.variable
        factor = Factor(self.exposure.levels, np.full(len(self.groups.cases), level))
        return replace(
            self, groups=replace(self.groups, factors={**self.groups.factors, name: factor})
        ).design()

    def term(self, parts: tuple[Part, ...]) -> str:
        """A column's name in `estimates.csv`: `age`, `age^2`, `sex=male`, `age*sex=male`."""
        shapes = {"": "", "squared": "^2"}
        return "*".join(
            p.variable
            + (shapes.get(p.shape, f" ({p.shape})") if p.level is None else f"={p.level}")
            for p in parts
        )

    def units(self, parts: tuple[Part, ...]) -> str:
        """`per 10`, where the plan rescales a part."""
        return ", ".join(
            f"per {plain(self.model.per[p.variable])}"
            for p in parts
            if p.variable in self.model.per
        )
