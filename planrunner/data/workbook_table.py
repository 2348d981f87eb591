"""A sheet of an Excel or OpenDocument workbook as a table."""

import datetime
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from planrunner.data import fingerprints, layout
from planrunner.data.counts import Origin
from planrunner.data.layout import Row
from planrunner.data.local_engine import LocalEngine
from planrunner.data.table import Column, Table
from planrunner.data.text_table import rewritten
from planrunner.errors import DataError, Problem, suggest
from planrunner.plan.data_blocks import Data
from planrunner.plan.levels import tidy_text


class _Fraction(str):
    """A cell that is a true number, unlike text that looks like one."""


def _cell(value: object) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
        # A fourth decimal keeps a true number from looking like thousands, as `1.234` does.
        return _Fraction(text + "0" * (len(text.partition(".")[2]) == 3))
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return str(value).lower() if isinstance(value, bool) else str(value)


class WorkbookTable(Table):
    """The sheet that the plan names, or else the only one that holds its columns."""

    def __init__(
        self, path: Path, name: str, data: Data, wanted: Collection[str], stack: ExitStack
    ) -> None:
        self.path, self.name = path, name
        try:
            with path.open("rb") as file:
                self.sheet, rows = self._choose(CalamineWorkbook.from_filelike(file), data, wanted)
        except CalamineError as error:
            hint = "If it is text under a workbook's extension, rename it to .csv."
            raise DataError(
                Problem(f"cannot be read as a workbook: {error}", name, hint=hint)
            ) from None
        start = layout.find_header(rows, wanted, data.header_row)
        if start is None:
            message = f"the sheet '{self.sheet}' has no header row"
            raise DataError(Problem(message, name, hint="See data.sheet and data.header_row."))
        self.header_line, header = rows[start]
        body = rows[start + 1 :]
        self._lines = [line for line, _ in body]
        self.columns = [Column(tidy_text(cell), f"f{i}") for i, cell in enumerate(header)]
        typed = [
            (line, ["" if isinstance(c, _Fraction) else c for c in cells])
            for line, cells in body[: layout.SAMPLE_ROWS]
        ]
        marks = layout.decimal_evidence(typed)
        self.doubtful_numbers = "," in marks
        mark = data.decimal or ("," if marks == {","} else ".")
        self.decimal_hint = mark if mark == "," else None
        written = (
            [c.replace(".", mark) if isinstance(c, _Fraction) else c for c in cells]
            for _, cells in body
        )
        self.engine = engine = LocalEngine(name, stack)
        self.relation = rewritten(engine, written, len(header))

    def _choose(
        self, book: CalamineWorkbook, data: Data, wanted: Collection[str]
    ) -> tuple[str, list[Row]]:
        names = book.sheet_names
        if data.sheet:
            fitting = [n for n in names if layout.folded(n) == layout.folded(data.sheet)]
            if not fitting:
                hint = suggest(data.sheet, names, "sheets")
                raise DataError(Problem(f"there is no sheet '{data.sheet}'", self.name, hint=hint))
            names = fitting
        sheets = {name: self._rows(book, name) for name in names}
        merit = {}
        for name, rows in sheets.items():
            start = layout.find_header(rows, wanted, data.header_row)
            merit[name] = -1 if start is None else layout.names_found(rows[start][1], wanted)
        best = [name for name in names if merit[name] == max(merit.values())]
        if len(best) > 1 and merit[best[0]] >= 0:
            message = f"several sheets could hold the data: {', '.join(best)}"
            raise DataError(
                Problem(message, self.name, hint="Name one in data.sheet (or --sheet).")
            )
        return best[0], sheets[best[0]]

    @staticmethod
    def _rows(book: CalamineWorkbook, sheet: str) -> list[Row]:
        values = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        rows = ((line, list(map(_cell, row))) for line, row in enumerate(values, 1))
        return [row for row in rows if not layout.is_blank(row[1])]

    def place(self, row: int) -> tuple[str, int | None, str]:
        line = self._lines[row - 1]
        return self.name, line, f"row {line:,} of the sheet '{self.sheet}'"

    def origin(self) -> Origin:
        detected = {"format": "workbook", "sheet": self.sheet, "header row": str(self.header_line)}
        return Origin(fingerprints.of_file(self.path), detected=detected)
