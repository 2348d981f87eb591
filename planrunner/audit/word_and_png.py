"""Reads stored Word and PNG files, to hold them against those rebuilt from the record."""

import html
import io
import re
from collections.abc import Iterator

from planrunner.stored import seals

_CLEAR_DIFFERENCE = 128
_PNG_SIZE = slice(16, 24)
_TEXT_PARTS = re.compile(r"word/(document|header\d*|footer\d*|footnotes|endnotes)\.xml")
_FIELD_CODE = re.compile(r"<w:instrText\b.*?</w:instrText>", re.DOTALL)
_BREAK = re.compile(r"</w:p>|<w:(?:br|tab)\b[^>]*>")


def shows_the_same(stored: bytes, rebuilt: bytes) -> bool:
    """Whether two PNGs differ by no more than the smoothing of edges, as two versions' may."""
    if stored == rebuilt:
        return True
    if stored[_PNG_SIZE] != rebuilt[_PNG_SIZE]:
        return False
    from PIL import Image, ImageChops

    try:
        first, second = (
            Image.open(io.BytesIO(png), formats=["PNG"]).convert("RGBA")
            for png in (stored, rebuilt)
        )
        counts = [band.histogram() for band in ImageChops.difference(first, second).split()]
    except Exception:  # a damaged file can raise anything
        return False
    return not any(any(band[_CLEAR_DIFFERENCE:]) for band in counts)


def is_same_picture(stored: bytes, rebuilt: bytes) -> bool | None:
    """None where that cannot be told, since the picture needs the fonts of its own machine."""
    if shows_the_same(stored, rebuilt):
        return True
    found, due = seals.seal_of_png(stored), seals.seal_of_png(rebuilt)
    if found and due and due.needs_other_fonts and found.figure_sha256 == due.figure_sha256:
        return None
    return False


class WordFile:
    def __init__(self, content: bytes) -> None:
        self.release = seals.release_of_word(content)
        parts = seals.parts_of(content)
        self.pictures = {name: part for name, part in parts.items() if name.endswith(".png")}
        self.markup = {name: part for name, part in parts.items() if name not in self.pictures}

    @property
    def text(self) -> str:
        """What a reader sees, the body first."""
        names = sorted(filter(_TEXT_PARTS.fullmatch, self.markup))
        markup = " ".join(self.markup[name].decode(errors="replace") for name in names)
        seen = _BREAK.sub(" ", _FIELD_CODE.sub("", markup))
        return html.unescape(re.sub("<[^>]*>", "", seen))

    def _verdicts(self, rebuilt: "WordFile") -> Iterator[bool | None]:
        yield self.markup == rebuilt.markup
        yield self.pictures.keys() == rebuilt.pictures.keys()
        for name in self.pictures.keys() & rebuilt.pictures.keys():
            yield is_same_picture(self.pictures[name], rebuilt.pictures[name])

    def is_same(self, rebuilt: "WordFile") -> bool | None:
        """Part by part, as archives are not packed alike everywhere. None as for a picture."""
        verdicts = set(self._verdicts(rebuilt))
        if False in verdicts:
            return False
        return None if None in verdicts else True
