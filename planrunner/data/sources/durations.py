"""Keeps a duration, which is read in days, from being reported as person-time in another unit."""

from planrunner.data.sources.layout import folded
from planrunner.data.sql.table import SourceTable
from planrunner.errors import PlanError
from planrunner.plan.formula import parse_formula
from planrunner.plan.formula_tree import Name
from planrunner.plan.loading import Plan


def require_days(plan: Plan, table: SourceTable) -> None:
    durations = {folded(column.name) for column in table.columns if column.is_duration}
    for analysis in plan.study.analyses:
        time = analysis.person_time
        if not time or not time.variable or folded(time.unit).endswith(("day", "days")):
            continue
        if (name := _copied_from(plan, time.variable)) and folded(name) in durations:
            message = f"'{name}' is a duration, which is read in days, but the unit is {time.unit}"
            hint = f"Set 'unit: days', or use a variable with a formula such as {name} / 365.25."
            raise PlanError(
                plan.source.problem(plan.key_of(analysis, "person_time"), message, hint)
            )


def _copied_from(plan: Plan, name: str) -> str | None:
    """The column whose values a name stands for. None if a formula works on them."""
    for own, variable in reversed(plan.study.variables.items()):
        if folded(own) == folded(name):
            if variable.formula and not isinstance(parse_formula(variable.formula), Name):
                return None
            name = variable.inputs(own)[0]
    return name
