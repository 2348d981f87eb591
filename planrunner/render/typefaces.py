"""The fonts that come with planrunner, so that PDFs, pictures and widths need none installed.

Liberation Sans has the widths of Arial. DejaVu Sans stands in for the letters that it lacks.
"""

import math
from functools import cache
from pathlib import Path

_FOLDER = Path(__file__).absolute().parent / "fonts"
REGULAR = _FOLDER / "LiberationSans-Regular.ttf"
BOLD = _FOLDER / "LiberationSans-Bold.ttf"
ITALIC = _FOLDER / "LiberationSans-Italic.ttf"
BOLD_ITALIC = _FOLDER / "LiberationSans-BoldItalic.ttf"
MONOSPACE = _FOLDER / "LiberationMono-Regular.ttf"
OTHER_LETTERS = _FOLDER / "DejaVuSans.ttf"
FOR_PICTURES = (REGULAR, BOLD, OTHER_LETTERS)
FAMILY = "Liberation Sans"


@cache
def _widths(file: Path) -> dict[str, float]:
    """Return each letter's width, as a share of the font's size."""
    from fontTools.ttLib import TTFont

    with TTFont(file, lazy=True) as font:
        em, metrics = font["head"].unitsPerEm, font["hmtx"]
        return {chr(code): metrics[glyph][0] / em for code, glyph in font.getBestCmap().items()}


def width(text: str, bold: bool = False) -> float:
    """Return the width of a text in Arial of size 1. A letter that it lacks counts as a square."""
    widths = _widths(BOLD if bold else REGULAR)
    return math.fsum(widths.get(letter, 1.0) for letter in text)


def lacking(text: str) -> set[str]:
    """Return the letters of a text that none of the fonts for pictures has."""
    return {
        letter
        for letter in set(text)
        if letter.isprintable() and not any(letter in _widths(file) for file in FOR_PICTURES)
    }
