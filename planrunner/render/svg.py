"""Document → its figures, as files."""

from planrunner.document.elements import Document, Figure


def figure_files(document: Document) -> dict[str, str]:
    """By file name, without an ending."""
    files = {}
    for figure in document.elements():
        if not isinstance(figure, Figure):
            continue
        stem = f"figure-{figure.number}-{figure.name}" if figure.number else figure.name
        for position, drawing in enumerate(figure.drawings, 1):
            files[f"{stem}-{position}" if len(figure.drawings) > 1 else stem] = drawing
    return files
