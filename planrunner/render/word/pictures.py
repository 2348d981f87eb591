"""Figures and the logo, as pictures in a Word file."""

import base64
import io

from docx.shape import InlineShape
from docx.shared import Inches, Length, Mm
from docx.text.paragraph import Paragraph
from PIL import Image, ImageOps

from planrunner.document.figures.svg import showable
from planrunner.errors import PlanError, Problem
from planrunner.render import png
from planrunner.render.word.pages import Paper

_ROOM_FOR_A_CAPTION = Mm(22)
_LOGO_BOX = (Mm(50), Mm(14))
_LOGO_PIXELS_ACROSS = 600


def _add(paragraph: Paragraph, content: bytes, description: str) -> InlineShape:
    shape = paragraph.add_run().add_picture(io.BytesIO(content))
    shape._inline.docPr.set("descr", showable(description))
    for side in "TBLR":  # LibreOffice would leave a gap
        shape._inline.set(f"dist{side}", "0")
    return shape


def _scale(shape: InlineShape, width: int, height: int, factor: float) -> None:
    shape.width, shape.height = Length(int(width * factor)), Length(int(height * factor))


def add_drawing(paragraph: Paragraph, svg: str, paper: Paper) -> None:
    """At its own size or, where the page is smaller, at a finer resolution."""
    picture = png.picture_of(svg)
    width, height = Inches(picture.width / png.DPI), Inches(picture.height / png.DPI)
    factor = min(1, paper.text_width / width, (paper.text_height - _ROOM_FOR_A_CAPTION) / height)
    _scale(_add(paragraph, picture.png, picture.description), width, height, factor)


def _as_png(uri: str) -> bytes:
    """python-docx reads no SVG, and only some kinds of JPEG."""
    kind, _, encoded = uri.partition(";base64,")
    content = base64.b64decode(encoded)
    if kind == "data:image/svg+xml":
        return png.logo_png(content, _LOGO_PIXELS_ACROSS)
    converted = io.BytesIO()
    with Image.open(io.BytesIO(content), formats=["PNG", "JPEG"]) as image:
        upright = ImageOps.exif_transpose(image).convert("RGBA")
    upright.thumbnail((_LOGO_PIXELS_ACROSS, _LOGO_PIXELS_ACROSS))
    upright.save(converted, "PNG", icc_profile=None)
    return converted.getvalue()


def add_logo(paragraph: Paragraph, uri: str, *, file: str | None, description: str) -> None:
    try:
        content = _as_png(uri)
    except (ValueError, OSError, SyntaxError, Image.DecompressionBombError):
        message = "the logo is damaged, so it cannot go into the Word file"
        raise PlanError(Problem(message, file or "", hint="Save it again, as a PNG.")) from None
    shape = _add(paragraph, content, description)
    width, height = shape.width, shape.height
    _scale(shape, width, height, min(_LOGO_BOX[0] / width, _LOGO_BOX[1] / height))
