"""A table that is typed into the plan, cut down to what the R script needs."""

import csv
import io
from collections.abc import Collection, Sequence
from contextlib import ExitStack

from planrunner.data.sources.column_names import is_named
from planrunner.data.sources.opening import typed_table, wanted_names
from planrunner.plan.levels import same_level
from planrunner.plan.loading import Plan


def typed_lines(plan: Plan) -> list[str]:
    """Return the columns that the plan names, in the table's own separator, from its header on."""
    data, wanted = plan.study.data, wanted_names(plan)
    anonymous = data.model_copy(update={"id": None, "person": None})
    analysed = (*plan.study.model_copy(update={"data": anonymous}).names, *_keys(plan))
    with ExitStack() as stack:
        table = typed_table(plan, stack)
        named = {k: c.name for k, c in enumerate(table.columns) if is_named(c.name, wanted)}
        rows = [row for block in table.blocks(list(named)) for row in block.to_pylist()]
    # The numbers keep a row whose used cells are all empty from passing for a blank one.
    columns = [["(row)", *(str(number + 1) for number in range(len(rows)))]]
    for position, name in named.items():
        cells = [(row[str(position)] or "").lstrip(" ") for row in rows]
        is_analysed = is_named(name, analysed)
        columns.append([name, *(cells if is_analysed else _numbered(cells, data.missing))])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=table.files[0].separator, lineterminator="\n")
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue().removesuffix("\n").split("\n")


def _keys(plan: Plan) -> list[str]:
    return [name for join in plan.study.data.join for name in join.by]


def _numbered(identifiers: Sequence[str], missing: Collection[str]) -> list[str]:
    """Return a number for each identifier, since all that matters is which rows share one."""
    codes = {same_level(code).lower() for code in ("", *missing)}
    people: dict[str, str] = {}
    return [
        "" if person.lower() in codes else people.setdefault(person, f"person {len(people) + 1}")
        for person in map(same_level, identifiers)
    ]
