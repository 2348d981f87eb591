"""What the R script needs to split follow-up, all of it from the plan alone."""

import datetime
from collections.abc import Sequence
from typing import Any

from planrunner.export.r_formulas import GIVES_AN_ARGUMENT, literal
from planrunner.plan.data_blocks import Variable
from planrunner.plan.formula import parse_formula
from planrunner.plan.formula_tree import Constant, Name, Node
from planrunner.plan.study import Analysis, Study


def changing(study: Study, analysis: Analysis) -> list[str]:
    """The variables on the clocks that an analysis reads, in the plan's order."""
    used = {clock.defined_by for clock in study.clocks.among(name for name, _ in analysis.uses)}
    return [n for n in study.variables if (own := study.clocks.of(n)) and own.defined_by in used]


def clocks(study: Study, analysis: Analysis) -> dict[str, dict[str, Any]]:
    """Each one's cut points, and the columns of the outside rates that hold further ones."""
    by = analysis.reference_rates.by if analysis.reference_rates else ()
    found: dict[str, dict[str, Any]] = {}
    for name, _ in analysis.uses:
        if clock := study.clocks.of(name):
            own = found.setdefault(clock.defined_by, {"points": [], "columns": []})
            own["points"] = sorted({*own["points"], *map(float, clock.cut)})
            if name in by:
                own["columns"].append(name)
    return found


def date_test(study: Study, name: str) -> str:
    """R for whether a column or variable holds dates, which the script keeps as counts of days."""
    return _is_date(Name(name), list(study.variables.items()))


def _is_date(node: Node, earlier: Sequence[tuple[str, Variable]]) -> str:
    if isinstance(node, Name):
        for position, (name, variable) in reversed(list(enumerate(earlier))):
            if name.casefold() == node.name.casefold():
                source = Name(variable.source or name)
                tree = parse_formula(variable.formula) if variable.formula else source
                return _is_date(tree, earlier[:position])
        return f"holds_dates({literal(node.name)})"
    if isinstance(node, Constant):
        if isinstance(node.value, str):
            return f"!is.null(written_days({literal(node.value)}))"
        return literal(isinstance(node.value, datetime.date))
    parts = [_is_date(argument, earlier) for argument in node.arguments]
    if node.operation == "-" and len(parts) == 2:
        return f"({parts[0]} && !{parts[1]})"
    if node.operation in ("+", *GIVES_AN_ARGUMENT):
        return f"({' || '.join(parts)})"
    return literal(node.operation == "as_date")
