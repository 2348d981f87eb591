"""Two ways in which data count a person twice: a row of totals, and a repeated identifier."""

from functools import partial

from planrunner.data.faults import row_problem
from planrunner.data.query import Answer, Query
from planrunner.data.scope import Scope
from planrunner.data.selection import Selection
from planrunner.data.values import Reader
from planrunner.errors import DataError
from planrunner.plan.levels import spelled

_TOTAL_WORDS = (
    "total", "totals", "grand total", "subtotal", "sub-total", "sum", "overall", "all", "all ages",
    "both sexes", "gesamt", "summe", "insgesamt", "totaal", "totale", "totalt",
)  # fmt: skip


def _total_message(column: str, value: str) -> str:
    return f"the column '{column}' holds '{value}': a row of totals would count its people twice"


class TotalRows:
    """Looks for a row of totals among counts, in every text column, used or not."""

    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        self._flags: dict[str, tuple[str, str]] = {}
        scope, query = selection.scope, selection.query
        if not (selection.analysis.outcome.case_count or scope.plan.study.data.count):
            return
        for column in scope.table.columns:
            named = scope.levels_named_for(column)
            words = [word + end for word in _TOTAL_WORDS if word not in named for end in ("", ":")]
            if column.kind == "text" and not column.fault and words:
                raw, listed = query.column(column), ", ".join(map(query.dialect.text, words))
                flag = query.key(f"coalesce(lower(trim({raw})) in ({listed}), false)")
                self._flags[flag] = column.name, raw

    def verify(self, answer: Answer) -> None:
        """A column that says `all` in every row describes the table and sums nothing."""
        eligible = self.selection.reaching(answer)
        for flag, (name, raw) in self._flags.items():
            totals = eligible & answer.flags(flag)
            if totals.any() and (eligible & ~totals).any():
                hint = (
                    "Delete the row, or leave it out with 'include'. If it is a true category, name"
                    " it in the column's 'levels'."
                )
                message = partial(_total_message, name)
                raise DataError(
                    self.selection.problem(answer, totals, [flag], message, hint, [raw])
                )


def require_unique_ids(scope: Scope, name: str) -> None:
    """Raise if two rows share an identifier. Rows without one are let be."""
    table, query = scope.table, Query(scope.table)
    own = Scope(scope.plan, Reader(query, scope.reader.styles, scope.reader.lookups))
    with own.at(("data", "id")):
        text = own.reader.text(own.value(name)).sql
    person = query.let(query.dialect.replaced(text, r"\.0+$", ""))
    repeated, _ = table.engine.fetch(
        f"select {person}, count(*) from {query.rows()} where {person} is not null "
        "group by 1 having count(*) > 1 order by 1 limit 1"
    )
    if not len(repeated):
        return
    hint = "Each person may have one row. Remove the copy, or remove data.id."
    if not table.engine.is_local:
        raise DataError(row_problem(table, None, f"the identifier '{name}' is repeated", hint))
    same = f"{person} = {query.literal(repeated[0])}"
    first, _ = query.first_row(same, [])
    second, _ = query.first_row(f"{same} and row_no > {first}", [])
    _, line, words = table.place(first or 1)
    message = (
        f"the identifier '{name}' holds '{spelled(repeated[0])}' again, as in"
        f" {f'line {line}' if line else words}"
    )
    raise DataError(row_problem(table, second, message, hint))
