"""A small canvas for SVG. All text passes through `Canvas.text`, which escapes it."""

import html
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

WIDTH = 660
FONT = "Arial, 'Liberation Sans', Helvetica, 'DejaVu Sans', sans-serif"
SIZE = 10.5
LINE = 13
INK, ACCENT, GREY, PALE = "#1b1f24", "#17456e", "#5d6670", "#c9ced4"

_MOST_LINES = 14
_UNSHOWABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")

Point = tuple[float, float]


def showable(text: str) -> str:
    """Replace control characters, which XML forbids, and marks that reverse the text around."""
    return _UNSHOWABLE.sub("\ufffd", text)


@cache
def _letter_width(letter: str) -> float:
    if letter in " .,:;'|!ijlft()/-I":
        return 0.34
    if letter in "mwMW@%ЖШЩЮжшщю" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.74 if letter.isupper() else 0.6


def text_width(text: str) -> float:
    """Estimate the width of a text, on the wide side since the reader's font is unknown."""
    return SIZE * sum(map(_letter_width, text))


def wrapped(text: str, width: float) -> list[str]:
    """Break a text into lines that fit a width. A word that is too long is broken too."""
    lines = [""]
    for word in re.split("[ \t\n]+", text[:2000].strip()):
        if lines[-1] and text_width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
            continue
        if lines[-1]:
            lines.append("")
        if text_width(word) <= width:
            lines[-1] = word
            continue
        for letter in word:
            if text_width(lines[-1] + letter) > width:
                lines.append("")
            lines[-1] += letter
    return lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "…"]


def _path(points: Sequence[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


@dataclass
class Canvas:
    """The shapes of one drawing, in the order in which they are painted."""

    shapes: list[str] = field(default_factory=list)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        anchor: str = "start",
        bold: bool = False,
        colour: str = INK,
    ) -> None:
        """Write one line of text, whose middle is at `y`."""
        style = "" if anchor == "start" else f' text-anchor="{anchor}"'
        if bold:
            style += ' font-weight="bold"'
        if text:
            self.shapes.append(
                f'<text x="{x:.1f}" y="{y + 3.6:.1f}"'
                f' fill="{colour}"{style}>{html.escape(showable(text))}</text>'
            )

    def lines(
        self,
        x: float,
        y: float,
        lines: Sequence[str],
        anchor: str = "start",
        bold: bool = False,
        colour: str = INK,
    ) -> None:
        """Write several lines of text, centred on `y`."""
        for i, line in enumerate(lines):
            self.text(x, y + LINE * (i - (len(lines) - 1) / 2), line, anchor, bold, colour)

    def line(
        self, points: Sequence[Point], colour: str = INK, width: float = 1, dashes: str = ""
    ) -> None:
        """Draw a line through some points."""
        dashed = f' stroke-dasharray="{dashes}"' if dashes else ""
        self.shapes.append(
            f'<polyline points="{_path(points)}" fill="none" stroke="{colour}"'
            f' stroke-width="{width}"{dashed}/>'
        )

    def polygon(self, points: Sequence[Point], fill: str, stroke: str = "none") -> None:
        """Draw a closed shape."""
        self.shapes.append(f'<polygon points="{_path(points)}" fill="{fill}" stroke="{stroke}"/>')

    def box(
        self,
        centre: Point,
        size: Point,
        fill: str = "#fff",
        stroke: str = "none",
        width: float = 1,
        dashes: str = "",
    ) -> None:
        """Draw a rectangle about its centre."""
        dashed = f' stroke-dasharray="{dashes}"' if dashes else ""
        self.shapes.append(
            f'<rect x="{centre[0] - size[0] / 2:.1f}" y="{centre[1] - size[1] / 2:.1f}"'
            f' width="{size[0]:.1f}" height="{size[1]:.1f}" fill="{fill}" stroke="{stroke}"'
            f' stroke-width="{width}"{dashed}/>'
        )

    def arrow(self, points: Sequence[Point], colour: str = INK, width: float = 1) -> None:
        """Draw a line through some points, with a head at the last."""
        (x0, y0), (x, y) = points[-2:]
        length = math.hypot(x - x0, y - y0) or 1
        dx, dy = 6 * (x - x0) / length, 6 * (y - y0) / length
        self.line([*points[:-1], (x - dx / 2, y - dy / 2)], colour, width)
        self.polygon(
            [(x, y), (x - dx - dy / 2, y - dy + dx / 2), (x - dx + dy / 2, y - dy - dx / 2)], colour
        )

    def drawing(self, height: float, description: str, width: float = WIDTH) -> str:
        """Return the whole SVG element, with a description for those who cannot see it."""
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}"'
            f' width="{width:.0f}" height="{height:.0f}" role="img"'
            f' aria-label="{html.escape(showable(description))}" font-family="{FONT}"'
            f' font-size="{SIZE}">\n' + "\n".join(self.shapes) + "\n</svg>\n"
        )
