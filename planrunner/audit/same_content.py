"""Tells whether a stored file is the one that was rebuilt, in whatever format.

Text must agree byte for byte. The bytes of a PNG, a Word file or a PDF also depend on the versions
of the libraries that packed them, so those are opened and compared by what they hold.
"""

import io
import logging
from enum import IntEnum

from planrunner.stored.files import Rendered, parts_of_archive

_PNG_SIZE = slice(16, 24)
# Of 255. The smoothing of edges differs by less, and ink on paper by more.
_CLEAR_DIFFERENCE = 128


class Likeness(IntEnum):
    """How far a stored file is shown to be right, from best to worst."""

    SAME = 0
    SAME_TEXT = 1
    """A PDF with the same words and numbers in the same order."""
    NEEDS_OTHER_FONTS = 2
    """Pictures differ, but they have letters that each machine draws with fonts of its own."""
    NEEDS_PANGO = 3
    DIFFERENT = 4


def likeness(name: str, stored: bytes, rebuilt: Rendered) -> Likeness:
    """Return how like a stored file is to its namesake among the rebuilt ones."""
    if (due := rebuilt.contents.get(name)) is None:
        return Likeness.NEEDS_PANGO if name.endswith(".pdf") else Likeness.DIFFERENT
    if stored == due:
        return Likeness.SAME
    if name.endswith(".pdf"):
        return (
            Likeness.SAME_TEXT if _text_of_pdf(stored) == _text_of_pdf(due) else Likeness.DIFFERENT
        )
    if name.endswith(".docx"):
        stored_parts, due_parts = parts_of_archive(stored), parts_of_archive(due)
    else:
        stored_parts, due_parts = {name: stored}, {name: due}
    if stored_parts.keys() != due_parts.keys():
        return Likeness.DIFFERENT
    unequal = [part for part in due_parts if stored_parts[part] != due_parts[part]]
    if not all(part.endswith(".png") for part in unequal):
        return Likeness.DIFFERENT
    if all(_same_pixels(stored_parts[part], due_parts[part]) for part in unequal):
        return Likeness.SAME
    return Likeness.NEEDS_OTHER_FONTS if name in rebuilt.in_other_fonts else Likeness.DIFFERENT


def _same_pixels(stored: bytes, rebuilt: bytes) -> bool:
    """Return True if two PNGs differ by no more than the smoothing of edges."""
    from PIL import Image, ImageChops

    if stored[_PNG_SIZE] != rebuilt[_PNG_SIZE]:
        return False
    try:
        first, second = (
            Image.open(io.BytesIO(png), formats=["PNG"]).convert("RGBA")
            for png in (stored, rebuilt)
        )
        histograms = [band.histogram() for band in ImageChops.difference(first, second).split()]
    except Exception:  # a damaged file can raise anything
        return False
    return not any(any(histogram[_CLEAR_DIFFERENCE:]) for histogram in histograms)


def _text_of_pdf(content: bytes) -> str | None:
    """Return its text without spaces, which a reader only guesses at. None if it is damaged."""
    import pypdf

    logging.getLogger("pypdf").setLevel(logging.CRITICAL)
    try:
        pages = [page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages]
    except Exception:  # a damaged file can raise anything
        return None
    return "".join("".join(pages).split())
