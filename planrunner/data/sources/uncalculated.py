"""Finds formulas that a program wrote into a workbook and no spreadsheet has calculated.

The reader of workbooks gives their cells as empty, or as the zero that stands in for a result.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

CellPlace = tuple[int, int]
"""A row, counting from 1, and a column, counting from 0."""

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_ODS_RESULTS = ("value", "date-value", "time-value", "boolean-value", "string-value")
_XLS_SIGNATURE = bytes.fromhex("d0cf11e0a1b11ae1")
_XLS_FORMULA, _XLS_SHEET, _XLS_START, _XLS_END = 0x06, 0x85, 0x809, 0x0A


def uncalculated_cells(content: bytes, sheet: str, position: int) -> list[CellPlace]:
    """Return the formulas without a result in the sheet of this name and position, row by row."""
    if content.startswith(_XLS_SIGNATURE):
        return _in_xls(content, position)
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        if "content.xml" in parts:
            xml = archive.read(parts["content.xml"])
            return list(_in_ods(io.BytesIO(xml), sheet)) if b":formula" in xml else []
        return _in_xlsx(archive, parts, position)


def cell_name(cell: CellPlace) -> str:
    """Return a cell's name, such as `B2`."""
    row, column = cell
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters, column = chr(ord("A") + letter) + letters, column - 1
    return f"{letters}{row}"


def _column_of(reference: str) -> int:
    column = 0
    for letter in reference.upper().rstrip("0123456789"):
        column = 26 * column + ord(letter) - ord("A") + 1
    return column - 1


def _in_xlsx(archive: zipfile.ZipFile, parts: dict[str, str], position: int) -> list[CellPlace]:
    """Return the formulas without a result; or all, if they are zeros that await calculation."""
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(parts):
        return []  # the binary .xlsb
    book = ElementTree.fromstring(archive.read(parts["xl/workbook.xml"]))
    links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    entry = book.findall("{*}sheets/{*}sheet")[position]
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(e.get("Target", "") for e in links if e.get("Id") == link)
    part = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
    xml = archive.read(parts.get(part) or parts[target.lower()])
    if not re.search(rb"[<:]f[\s/>]", xml):
        return []
    results = dict(_xlsx_results(io.BytesIO(xml)))
    asks_for_calculation = any(
        e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr")
    )
    if asks_for_calculation and set(results.values()) <= {None, "", "0", "0.0"}:
        return list(results)
    return [cell for cell, result in results.items() if result is None]


def _xlsx_results(xml: IO[bytes]) -> Iterator[tuple[CellPlace, str | None]]:
    """Yield each formula's stored result. Only a result of the type text can be empty."""
    row = 0
    for _, element in ElementTree.iterparse(xml):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), -1
        for cell in element:
            column = _column_of(cell.attrib["r"]) if "r" in cell.attrib else column + 1
            children = {child.tag.rpartition("}")[2]: child.text or "" for child in cell}
            if "f" in children and "is" not in children:
                result = children.get("v")
                yield (row, column), result if result or cell.get("t") == "str" else None
        element.clear()


def _in_ods(xml: IO[bytes], sheet: str) -> Iterator[CellPlace]:
    name, row = None, 1
    for event, element in ElementTree.iterparse(xml, ("start", "end")):
        if event == "start" and element.tag == f"{_ODS_TABLE}table":
            name, row = element.get(f"{_ODS_TABLE}name"), 1
        if event == "end" and element.tag == f"{_ODS_TABLE}table-row":
            if name == sheet:
                yield from ((row, column) for column in _ods_columns(element))
            row += int(element.get(f"{_ODS_TABLE}number-rows-repeated", 1))
            element.clear()


def _ods_columns(row: ElementTree.Element) -> Iterator[int]:
    column = 0
    for cell in row:
        repeats = int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
        has_result = cell.find("{*}p") is not None or any(
            _ODS_OFFICE + attribute in cell.attrib for attribute in _ODS_RESULTS
        )
        if f"{_ODS_TABLE}formula" in cell.attrib and not has_result:
            yield from range(column, column + repeats)
        column += repeats


def _in_xls(content: bytes, position: int) -> list[CellPlace]:
    """Return all formulas if all are empty or all zero, since each has a stored result."""
    import olefile  # type: ignore[import-untyped]

    with olefile.OleFileIO(io.BytesIO(content)) as file:
        stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    starts = [
        struct.unpack_from("<I", data)[0]
        for kind, data in _xls_records(stream, 0)
        if kind == _XLS_SHEET
    ]
    formulas = [
        struct.unpack_from("<HH2x8sH", data)
        for kind, data in _xls_records(stream, starts[position])
        if kind == _XLS_FORMULA
    ]
    empty = all(result[0] == 3 and result[6:] == b"\xff\xff" for _, _, result, _ in formulas)
    # The flag 2 asks for calculation on loading.
    zero = all(result == bytes(8) and flags & 2 for _, _, result, flags in formulas)
    return sorted((row + 1, column) for row, column, _, _ in formulas) if empty or zero else []


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records of the part that starts here, with those of any chart inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size
        depth += {_XLS_START: 1, _XLS_END: -1}.get(kind, 0)
        if not depth:
            return
