"""The parts that a page is made of. They hold plain text, which the templates escape."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

_CHARACTERS_ACROSS = 108
_ROWS_KEPT_TOGETHER = 14


@dataclass
class Row:
    """The first cell heads the row. A `band` is a heading across the table."""

    cells: Sequence[str]
    style: str = ""


def band(title: str) -> Row:
    return Row([title], "band")


@dataclass
class Table:
    """`prose` tables are aligned left; the others hold numbers."""

    kind: ClassVar[str] = "table"
    caption: str
    head: Sequence[str]
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    style: str = "numbers"
    label: str = ""

    def __post_init__(self) -> None:
        """Numbers stay on one line unless the columns would overrun the page."""
        full = [row.cells for row in self.rows if len(row.cells) > 1]
        widths = [
            max(len(line) for cell in column for line in cell.split("\n"))
            for column in zip(*full, strict=True)
        ]
        if self.style == "numbers" and sum(widths[1:]) + 2 * len(widths) > _CHARACTERS_ACROSS:
            self.style += " wide"
            for row in self.rows:
                row.cells = [row.cells[0], *(cell.replace(" (", "\n(") for cell in row.cells[1:])]

    @property
    def fit(self) -> str:
        """`whole` for a table short enough to keep on one page."""
        size = sum(len(cell) for row in self.rows for cell in row.cells)
        return "whole" if len(self.rows) <= _ROWS_KEPT_TOGETHER and size < 1000 else ""


@dataclass
class Figure:
    """One SVG drawing, or several where it is taller than a page."""

    kind: ClassVar[str] = "figure"
    caption: str
    drawings: Sequence[str]
    name: str
    label: str = ""


@dataclass
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    text: str
    lead: str = ""
    style: str = ""


@dataclass
class Bullets:
    kind: ClassVar[str] = "bullets"
    entries: Sequence[str]
    style: str = ""


@dataclass
class Section:
    """`key` names its block in the templates and, if it is optional, its entry in `sections`."""

    kind: ClassVar[str] = "section"
    key: str
    title: str
    parts: "list[Part]" = field(default_factory=list)
    anchor: str = ""
    number: str = ""

    def only(self, *keys: str) -> "list[Section]":
        return [part for part in self.parts if isinstance(part, Section) and part.key in keys]


Part = Table | Figure | Paragraph | Bullets | Section


def section(key: str, title: str, parts: Iterable[Part | None]) -> Section:
    return Section(key, title, [part for part in parts if part is not None])


def prune(sections: Iterable[Section], hidden: set[str]) -> list[Section]:
    """Without the hidden sections, and those left empty."""
    kept = []
    for entry in sections:
        entry.parts = [p for p in entry.parts if not isinstance(p, Section) or prune([p], hidden)]
        if entry.parts and entry.key not in hidden:
            kept.append(entry)
    return kept


def walk(parts: Iterable[Part]) -> Iterator[Part]:
    for part in parts:
        yield part
        if isinstance(part, Section):
            yield from walk(part.parts)


def texts_of(part: Part) -> Sequence[str]:
    """The text that the page must wrap. Drawings and tables of facts see to their own."""
    match part:
        case Table() if "facts" not in part.style:
            cells = (cell for row in part.rows for cell in row.cells)
            return [part.caption, *part.head, *part.notes, *cells]
        case Table() | Figure():
            return [part.caption]
        case Paragraph():
            return [part.lead, part.text]
        case Bullets():
            return part.entries
        case Section():
            return [part.title]


def number(body: Sequence[Section], appendices: Sequence[Section]) -> None:
    """Number the sections, and the tables and figures that have no label yet."""
    for position, entry in enumerate(body, 1):
        entry.number = str(position)
    for position, entry in enumerate(appendices):
        entry.number = chr(ord("A") + position)
    counts: Counter[str] = Counter()
    for part in walk([*body, *appendices]):
        if isinstance(part, Section):
            counts["section"] += 1
            part.anchor = f"{part.key}-{counts['section']}"
        elif isinstance(part, Table | Figure) and not part.label:
            counts[part.kind] += 1
            part.label = f"{part.kind.capitalize()} {counts[part.kind]}"
