"""`planrunner describe`."""

from collections.abc import Mapping

from pydantic import ValidationError

from planrunner.cli import terminal
from planrunner.core.formatting import counted
from planrunner.data.describe import ColumnDescription, Description, describe
from planrunner.errors import PlanError
from planrunner.plan.source_blocks import Data

_WIDEST_NAME = 30


def described(path: str, options: Mapping[str, str | None]) -> Description:
    """Of a file, read with the options of the command line."""
    try:
        data = Data.model_validate({"path": path, **options})
    except ValidationError as error:
        first = error.errors()[0]
        option = "--" + "".join(map(str, first["loc"])).replace("_", "-")
        raise PlanError(
            f"{option}: {first['msg'].removeprefix('Value error, ')}".replace("\n", ". ")
        ) from None
    with terminal.progress(path) as announce:
        announce("reading the data")
        return describe(data)


def contents(column: ColumnDescription) -> str:
    """What a column holds, in a line."""
    if column.levels:
        text = ", ".join(f"{level} ({count:,})" for level, count in column.levels)
    elif column.quartiles:
        low, _, median, _, high = column.quartiles
        text = f"{low} to {high}, median {median}"
    else:
        text = counted(column.distinct, "distinct value")
    return "; ".join(
        filter(
            None,
            [
                column.label and f'"{column.label}"',
                text,
                column.warning and f"WARNING: {column.warning}",
            ],
        )
    )


def print_description(path: str, options: Mapping[str, str | None]) -> int:
    found = described(path, options)
    terminal.say(f"{path}: {counted(found.rows, 'row')}, {counted(len(found.columns), 'column')}")
    terminal.say("; ".join(f"{name}: {value}" for name, value in found.detected.items()))
    width = min(max(len("column"), *(len(column.name) for column in found.columns)), _WIDEST_NAME)
    terminal.say(f"{'column':{width}}  {'type':7}  {'missing':>9}  levels or range")
    for column in found.columns:
        terminal.say(
            f"{column.name:{width}}  {column.kind:7}  {column.missing:9,}  {contents(column)}"
        )
    return 0
