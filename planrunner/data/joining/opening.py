"""Opens the files of `data.join`, and joins them to the first one by one."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import PureWindowsPath

from planrunner.data.joining.keys import Key
from planrunner.data.joining.matching import Match, match, start_links
from planrunner.data.joining.parts import JOINED_ADVICE, Part
from planrunner.data.joining.table import JoinedTable, Owned, brought_columns, shared_name_fault
from planrunner.data.sources.column_names import folded
from planrunner.data.sources.local_engine import LocalEngine
from planrunner.data.sources.opening import open_path, wanted_names
from planrunner.data.sql.table import SourceTable
from planrunner.errors import DataError, suggest
from planrunner.plan.loading import Plan
from planrunner.plan.source import KeyPath
from planrunner.plan.source_blocks import Data


def join_files(plan: Plan, source: SourceTable, stack: ExitStack) -> JoinedTable:
    """`source` with the columns of the plan's further files. It is usable until `stack` closes."""
    data, wanted = plan.study.data, wanted_names(plan)
    engine, tags = LocalEngine(source.name, stack), file_tags(data)
    # Rows of totals are looked for in the first column or, among counts, in all of them.
    has_counts = data.count or any(a.outcome.case_count for a in plan.study.analyses)
    needed = {*wanted, *(column.name for column in source.columns if has_counts)}
    first = Part(source, data, position=0, tag=tags[0], needed=needed, engine=engine)
    start_links(first)
    matches: list[Match] = []
    for index, join in enumerate(data.join):
        at = ("data", "join", index)
        earlier = brought_columns(first, matches)
        lefts = [_key(plan, (*at, "by"), name, earlier) for name in join.by]
        try:
            part = Part(
                open_path(plan, join, at, stack, wanted),
                join,
                position=index + 1,
                tag=tags[index + 1],
                needed={*wanted, *(left.column.name for left in lefts)},
                engine=engine,
            )
        except DataError as error:
            raise _advised(error, plan) from None
        own = [(part, column) for column in part.columns]
        keys = [(left, _key(plan, (*at, "by"), left.column.name, own)) for left in lefts]
        matches.append(match(first, part, keys, is_loose=join.match == "loosely"))
    return JoinedTable(first, matches, plan.study)


def file_tags(data: Data) -> list[str]:
    """A word for each file, the first included: its sheet, its name, or else its place."""
    words = [
        source.sheet or PureWindowsPath(source.path or "").name.partition(".")[0]
        for source in (data, *data.join)
    ]
    uses = [folded(word) for word in words]
    return [
        word if re.fullmatch(r"[\w -]+", word) and uses.count(folded(word)) == 1 else f"file{place}"
        for place, word in enumerate(words, 1)
    ]


def _advised(error: DataError, plan: Plan) -> DataError:
    """The hints of a file's reader speak of the `data` block."""
    return DataError(
        *(
            replace(problem, hint=f"{problem.hint}\n{JOINED_ADVICE}")
            if problem.hint and problem.file != plan.source.file
            else problem
            for problem in error.problems
        )
    )


def _key(plan: Plan, at: KeyPath, name: str, columns: Sequence[Owned]) -> Key:
    """The one column that a name in `by` stands for."""
    fitting = [(part, column) for part, column in columns if part.is_called(column, name)]
    if len({part for part, _ in fitting}) > 1:
        message = f"the column '{name}' {shared_name_fault(fitting)}"
        raise DataError(plan.source.problem(at, message))
    fitting = [pair for pair in fitting if pair[1].name == name] or fitting
    if not fitting:
        files = " or ".join(dict.fromkeys(part.name for part, _ in columns))
        hint = suggest(name, (column.name for _, column in columns if column.name), "columns")
        hint += "\nA key is a column that has the same name in both files."
        raise DataError(plan.source.problem(at, f"there is no column '{name}' in {files}", hint))
    (part, column), *others = fitting
    if others:
        message = f"the name '{name}' fits several columns of {part.name}"
        raise DataError(plan.source.problem(at, message, "Rename all but one."))
    if column.fault:
        message = f"the column '{name}' of {part.name} {column.fault}"
        raise DataError(plan.source.problem(at, message))
    return Key(part, column)
