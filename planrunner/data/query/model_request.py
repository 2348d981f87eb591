"""What one model asks of the query."""

from collections.abc import Mapping

import numpy as np

from planrunner.data.query.outcome_counts import Tally
from planrunner.data.query.variables import Variables
from planrunner.data.sample import MISSING, Factor
from planrunner.data.sql.query import QueryAnswer
from planrunner.errors import suggest
from planrunner.plan.families import FAMILIES
from planrunner.plan.fields import is_number
from planrunner.plan.levels import level_named
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import PROPENSITY, needs_own_time
from planrunner.plan.source import KeyPath
from planrunner.stats.numeric import Array


class ModelRequest:
    def __init__(self, variables: Variables, tally: Tally, model: Model, path: KeyPath) -> None:
        self.variables, self.model, self.path = variables, model, path
        self.categories: list[str] = []
        self.number_keys: dict[str, str] = {}
        for name in model.variables:
            if name in model.strata or (
                name not in model.numeric and variables.is_categorical(name)
            ):
                variables.add_category(name, path)
                self.categories.append(name)
            else:
                self.number_keys[name] = variables.own_key(variables.number(name, path))
        if model.entry and model.exit:
            self._forbid_empty_spell(
                *(variables.number(n, path) for n in (model.entry, model.exit))
            )
        self.start_key = self._start(tally) if "origin" in FAMILIES[model.family].options else None
        duration, apart, needs = "", [], FAMILIES[model.family].needs
        if self.needs_own_time:
            duration = tally.time_for_risks if model.family == PROPENSITY else tally.own_time
        elif "own_count" in needs or ("person_time" in needs and tally.cases):
            duration, apart = tally.own_time, [tally.cases] if tally.cases else []
        sampling = variables.analysis.sampling
        if model.family == PROPENSITY and sampling and sampling.weight:
            # The effective size needs each person's weight, so unlike weights stay apart.
            apart.append(variables.number(sampling.weight, ("sampling", "weight")))
        self.duration_key = variables.own_key(duration) if duration else None
        self.apart_keys = list(map(variables.own_key, apart))

    @property
    def needs_rows(self) -> bool:
        """Whether counts by category cannot feed it."""
        is_dosed = self.variables.analysis.exposure.kind == "number"
        of_family = FAMILIES[self.model.family].needs_rows or self.needs_own_time
        return is_dosed or bool(self.number_keys) or of_family

    @property
    def needs_own_time(self) -> bool:
        model, analysis = self.model, self.variables.analysis
        if model.family == PROPENSITY:
            return needs_own_time(model, analysis)
        return "own_time" in FAMILIES[model.family].needs

    def _start(self, tally: Tally) -> str | None:
        """Where a row or piece starts: since the origin, or else since the row's entry."""
        selection, timeline = self.variables.selection, tally.timeline
        assert timeline is not None
        span, plan = timeline.span, selection.scope.plan
        origin = span.entry
        if self.model.origin:
            path = plan.key_of(selection.analysis, *self.path, "origin")
            origin = span.moment(selection, self.model.origin, path, None).sql
        elif not (timeline.is_split or plan.study.data.person):
            return None
        unit = selection.query.dialect.number(span.unit)
        return self.variables.own_key(f"({timeline.start} - {origin}) / {unit}")

    def _forbid_empty_spell(self, entry: str, exit: str) -> None:
        model = self.model
        self.variables.selection.forbid(
            f"{exit} <= {entry}",
            [exit, entry],
            lambda end, start: (
                f"'{model.exit}' holds {end}, not after the {start} of '{model.entry}'"
            ),
            "Correct it, or leave the row out with an 'include' rule.",
        )

    def numbers(self, answer: QueryAnswer) -> dict[str, Array]:
        return {name: answer.numbers(key) for name, key in self.number_keys.items()}

    def lacking(self, answer: QueryAnswer, factors: Mapping[str, Factor]) -> dict[str, Array]:
        """Each of its variables → the groups without a value of it."""
        found = {name: factors[name].codes == MISSING for name in self.categories}
        if self.model.origin and self.start_key:
            found[self.model.origin] = np.isnan(answer.numbers(self.start_key))
        return found | {name: np.isnan(values) for name, values in self.numbers(answer).items()}

    def require_chosen_values(self, factors: Mapping[str, Factor], keep: Array) -> None:
        """Each value of `at` must be a number, or a level that someone in the model has."""
        for position, values in enumerate(self.model.at):
            path = (*self.path, "at", position)
            for name, value in values.items():
                if name in self.number_keys and not is_number(value):
                    message = f"'{name}' is a number in this model, so it cannot be at '{value}'"
                    raise self.variables.plan_error(path, message, "Give a number.")
                if name in self.categories:
                    factor = factors[name]
                    present = [factor.levels[code] for code in np.unique(factor.codes[keep])]
                    if present and level_named(value, present) is None:
                        message = f"no one in the model has the level '{value}' of '{name}'"
                        hint = suggest(value, present, "levels")
                        raise self.variables.data_error(path, message, hint)
