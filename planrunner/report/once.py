"""Keeps a report from showing again what it has shown."""

from collections.abc import Collection, Hashable, Iterable

from planrunner.document.elements import Element, Figure, Section, Table, texts_of, walk


def content_of(element: Element) -> Hashable:
    """Equal for elements that read the same."""
    found: list[str] = []
    for part in walk([element]):
        found += map(str, texts_of(part))
        if isinstance(part, Figure):
            found += part.drawings
        elif isinstance(part, Table):
            found += (str(cell.below) for row in part.rows for cell in row.cells if cell.below)
    return tuple(found)


def exhibits(elements: Iterable[Element]) -> list[Table | Figure]:
    return [element for element in walk(elements) if isinstance(element, Table | Figure)]


def remove(sections: Iterable[Section], unwanted: Collection[Element]) -> None:
    """Takes these very elements out, however deep they stand."""
    identities = set(map(id, unwanted))
    for part in [part for part in walk(sections) if isinstance(part, Section)]:
        part.elements = [element for element in part.elements if id(element) not in identities]


def flow_diagrams(sections: Iterable[Section]) -> list[Figure]:
    return [e for e in walk(sections) if isinstance(e, Figure) and e.name == "decisions"]
