"""Delimited text as a table. Arrow parses it, a block at a time, for each query that reads it.

Whatever is wrong with a row, parsing only stops; `TextFile.first_fault` then names line and cause.
"""

import re
import threading
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import reduce
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow
from pyarrow import csv

from planrunner.data.origin import Origin
from planrunner.data.sources import fingerprints, layout
from planrunner.data.sources.column_names import folded
from planrunner.data.sources.local_engine import TEXT, LocalEngine, StreamedTable, text_array
from planrunner.data.sources.text_file import END_OF_FILE, StoredText, TextFile
from planrunner.data.sql.table import Column
from planrunner.messages import Message
from planrunner.plan.source_blocks import SEPARATORS, Reading

LARGE_FROM_BYTES = 16 << 20
_BLOCK_CHARACTERS = 1 << 19
_MOST_LINES_IN_A_ROW = 1_000_000
_EMPTY_CELLS = ["", "\t", "\u00a0", *(" " * length for length in range(1, 65))]


class TextTable(StreamedTable):
    """One delimited file, or several with the same columns in any order."""

    def __init__(
        self,
        name: str,
        texts: Sequence[StoredText],
        stated: Reading,
        wanted: Collection[str],
        stack: ExitStack,
    ) -> None:
        self.name = name
        # Hashing takes as long as parsing, so it goes on beside all else.
        hasher, stop = stack.enter_context(ThreadPoolExecutor(max_workers=1)), threading.Event()
        stack.callback(stop.set)
        self._digests = [hasher.submit(_digest, text, stop) for text in texts]

        self.files = [TextFile(text, stated, wanted) for text in texts]
        first = self.files[0]
        self._orders = [_order_of_columns(file, first) for file in self.files]
        self.engine = LocalEngine(name, stack)
        self.columns = [Column(name, f"f{position}") for position, name in enumerate(first.header)]
        marks = layout.decimal_evidence(first.first_rows)
        self.decimal_hint = min(marks) if len(marks) == 1 and first.separator not in marks else None
        self.doubtful_numbers = "," in marks or first.separator == ";"
        self.is_large = sum(text.path.stat().st_size for text in texts) >= LARGE_FROM_BYTES

    def blocks(self, positions: Sequence[int]) -> Iterator[Any]:
        """Yield the rows of each file in turn."""
        for file, order in zip(self.files, self._orders, strict=True):
            yield from parse(file, [order[position] for position in positions])

    def place(self, row: int) -> tuple[str, int | None, str]:
        """Return the file and the line on which a data row starts."""
        starts = ((file.stored, line) for file in self.files for line in file.lines_of_rows())
        text, line = next(islice(starts, row - 1, None))
        return text.name, line + text.first_line - 1, f"data row {row:,}"

    def origin(self) -> Origin:
        """Return the fingerprints and the layout, which is that of the first file."""
        digests = [digest.result() for digest in self._digests]
        first, count = self.files[0], len(self.files)
        names = [file.stored.path.name for file in self.files]
        words = {mark: word for word, mark in SEPARATORS.items()}
        is_unended = first.stored.typed is None and not all(d.ends_a_line for d in digests)
        return Origin(
            sha256=fingerprints.of_parts(zip(names, (d.stored for d in digests), strict=True)),
            sha256_of="the file" if count == 1 else "the list of the files' own SHA-256",
            text_sha256=fingerprints.of_parts(zip(names, (d.plain for d in digests), strict=True)),
            detected={
                "format": "delimited text" + (f" in {count} files" if count > 1 else ""),
                "encoding": ", ".join(sorted({file.encoding for file in self.files})),
                "separator": words.get(first.separator, first.separator),
                "header row": str(first.header_line),
            },
            notes=(Message("data.no_last_break"),) if is_unended else (),
        )


def _digest(text: StoredText, stop: threading.Event) -> fingerprints.TextDigest:
    with text.opened() as file:
        digest = fingerprints.of_text(file, stop)
    if text.is_gzip and not stop.is_set():
        return digest._replace(stored=fingerprints.of_file(text.path))
    return digest


def _order_of_columns(file: TextFile, first: TextFile) -> list[int]:
    """Return where each of the first file's columns stands in a file, or refuse the file."""
    if file.separator != first.separator:
        message = (
            f"its separator is not that of {first.stored.name}, so its decimal mark may differ too"
        )
        raise file.stored.error(file.header_line, message, "Save all the files in one way.")
    names, expected = list(map(folded, file.header)), list(map(folded, first.header))
    if names == expected:
        return list(range(len(names)))
    if sorted(names) != sorted(expected) or len(set(names)) < len(names):
        odd = ", ".join(sorted(set(names) ^ set(expected))) or "their order"
        message = f"the columns differ from those of {first.stored.name} in: {odd}"
        raise file.stored.error(file.header_line, message, "All files must have the same columns.")
    return [names.index(name) for name in expected]


def parse(file: TextFile, positions: Sequence[int]) -> Iterator[Any]:
    """Yield Arrow tables of the columns at these positions, with every row that is not blank."""
    names = [str(position) for position in range(file.most_cells)]
    chosen, beyond_header = [names[position] for position in positions], names[len(file.header) :]
    for block in _blocks_of_rows(file):
        table = _parse_block(file, block, [*chosen, *beyond_header])
        # Only the other columns can tell a blank row from one whose chosen cells are missing.
        may_hold_blank_rows = all(column.null_count for column in table.columns)
        may_overflow = any(table[name].null_count < len(table) for name in beyond_header)
        if may_hold_blank_rows or may_overflow:
            table = _without_blank_rows(file, _parse_block(file, block, names))
        yield table.select(chosen)


def _parse_block(file: TextFile, block: str, names: Sequence[str]) -> Any:
    """Return some columns of a block. A row that lacks only empty last cells is given them."""
    width, separator = file.most_cells, file.separator
    misfits: list[Any] = []

    def set_aside(row: Any) -> str:
        misfits.append(row)
        return "skip"

    def read(text: str) -> Any:
        content = text.encode()
        return csv.read_csv(
            pyarrow.py_buffer(content),
            csv.ReadOptions(
                column_names=[str(position) for position in range(width)],
                block_size=len(content) + 1,
                use_threads=False,
            ),
            csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, TEXT),
                null_values=_EMPTY_CELLS,
                strings_can_be_null=True,
                check_utf8=False,  # it was just encoded
            ),
        )

    def padded(row: Any) -> str:
        if layout.is_blank(row.text.replace('"', "").split(separator)):
            return '""' + separator * (width - 1)
        if not file.fewest_cells <= row.actual_columns < width:
            raise file.first_fault()
        return row.text + separator * (width - row.actual_columns)

    table = read(block)
    if not misfits:
        return table
    places = [row.number - 1 for row in misfits]
    table = pyarrow.concat_tables([table, read("".join([f"{padded(r)}\n" for r in misfits]))])
    return table.take(np.argsort(np.append(np.delete(np.arange(len(table)), places), places)))


def _without_blank_rows(file: TextFile, table: Any) -> Any:
    """Return the rows that hold anything, given all columns. None may stand beyond the header."""
    from pyarrow import compute  # slow to import, and a plain file does without it

    is_filled = [
        compute.and_kleene(column.is_valid(), compute.invert(compute.utf8_is_space(column)))
        for column in table.columns
    ]
    if any(compute.any(column).as_py() for column in is_filled[len(file.header) :]):
        raise file.first_fault()
    return table.filter(reduce(compute.or_, is_filled))


def _blocks_of_rows(file: TextFile) -> Iterator[str]:
    """Yield the text below the header, in blocks of whole rows with sound quotes."""
    quoting = _Quoting(file.separator)
    with file.body() as text:
        while block := (text.read(_BLOCK_CHARACTERS) + text.readline()).rstrip(END_OF_FILE):
            if '"' in block and not quoting.is_closed(block):
                block += quoting.rest_of_row(text).rstrip(END_OF_FILE)
                if not quoting.is_closed(block):
                    raise file.first_fault()
            yield quoting.without_padding(block)


class _Quoting:
    """The rules of quotes that Arrow does not keep.

    It would read `"1"0` as 10, and let a quote that is left open swallow the rows below. It also
    takes a quote after a space for text.
    """

    def __init__(self, separator: str) -> None:
        self._separator = separator
        ends = rf"\x{ord(separator):02x}\n"
        self._cell = rf' *(?:((?:"[^"]*")+) *|([^" {ends}][^{ends}]*)?)'
        self._ended_cell = f"{self._cell}([{ends}])"

    def is_closed(self, text: str) -> bool:
        """Return whether the quotes of every quoted cell enclose the whole of it."""
        return self._matches(text, rf"\A(?:{self._ended_cell})*{self._cell}\z")

    def rest_of_row(self, text: IO[str]) -> str:
        """Read on from inside a quoted cell, to the end of its row."""
        is_open = rf'\A(?:{self._ended_cell})* *(?:"[^"]*")*"[^"]*\z'
        lines = []
        for line in islice(text, _MOST_LINES_IN_A_ROW):
            lines.append(line)
            if '"' in line and not self._matches(f'"{line}', is_open):
                break
        return "".join(lines)

    def without_padding(self, block: str) -> str:
        """Return a block without the spaces before its cells, where those would be misread."""
        if self._separator == " " or (" " in block and ' "' in block):
            return re.sub(self._ended_cell, r"\1\2\3", block + "\n")
        return block

    @staticmethod
    def _matches(text: str, pattern: str) -> bool:
        from pyarrow import compute  # three times as quick as `re`, and lets other threads run

        return compute.match_substring_regex(text_array([text]), pattern)[0].as_py()
