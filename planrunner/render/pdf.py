"""HTML → PDF, by WeasyPrint, in planrunner's own fonts so that any machine can rebuild it."""

import base64
import contextlib
import io
import logging
import os
import re
import unicodedata
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from planrunner._version import __version__
from planrunner.errors import Problem, SetupError
from planrunner.render import typefaces

_INSTALL = """Install it:
  Debian or Ubuntu: sudo apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0
  macOS: brew install weasyprint, and if need be add /opt/homebrew/lib to DYLD_FALLBACK_LIBRARY_PATH
  Windows: install MSYS2 and run 'pacman -S mingw-w64-ucrt-x86_64-pango' in its UCRT64 shell; if it
    is not in C:\\msys64, set WEASYPRINT_DLL_DIRECTORIES to its ucrt64\\bin folder
Or do without the PDF: --format html."""


# The style sheet and the figures ask for a reader's own fonts first. A machine's fonts cannot be
# overridden by name, so ours go by names that none has, and are put before those.
_READERS_FONTS = re.compile(r"""Arial, ["']Liberation Sans["']""")
_FACES = (
    ("planrunner-sans", "normal", "normal", typefaces.REGULAR),
    ("planrunner-sans", "bold", "normal", typefaces.BOLD),
    ("planrunner-sans", "normal", "italic", typefaces.ITALIC),
    ("planrunner-sans", "bold", "italic", typefaces.BOLD_ITALIC),
    ("planrunner-mono", "normal", "normal", typefaces.MONOSPACE),
    ("planrunner-other", "normal", "normal", typefaces.OTHER_LETTERS),
)
_FONT_STYLES = "code { font-family: planrunner-mono, planrunner-other }" + "".join(
    f"@font-face {{ font-family: {family}; font-weight: {weight}; font-style: {style};"
    f' src: url("{file.as_uri()}") }}'
    for family, weight, style, file in _FACES
)

_DRAWING = re.compile(
    r'(<svg [^>]*? width="([1-9]\d*)" height="([1-9]\d*)" role="img" aria-label="[^>]*>).*?</svg>',
    re.DOTALL,
)


class NoPangoError(SetupError):
    """No PDF can be made on this machine."""


def load() -> ModuleType:
    """Return WeasyPrint, which is slow to import. Raises NoPangoError without Pango."""
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            import weasyprint
    except (OSError, ImportError) as error:
        message = f"a PDF needs the Pango library, which did not load ({str(error)[:120]})"
        raise NoPangoError(Problem(message, hint=_INSTALL)) from None
    for name in ("weasyprint", "fontTools"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return weasyprint


@contextlib.contextmanager
def _stopped_clock() -> Iterator[None]:
    """Fix the time with which embedded fonts are stamped, so that the bytes never vary."""
    before = os.environ.get("SOURCE_DATE_EPOCH")
    os.environ["SOURCE_DATE_EPOCH"] = "0"
    try:
        yield
    finally:
        del os.environ["SOURCE_DATE_EPOCH"]
        os.environ.update({} if before is None else {"SOURCE_DATE_EPOCH": before})


@contextlib.contextmanager
def _font_configuration() -> Iterator[Any]:
    """Yield WeasyPrint's fonts for one document, and remove its temporary copies of them."""
    fonts = load().text.fonts.FontConfiguration()
    try:
        yield fonts
    finally:
        # It leaves that to the garbage collector, which the command line hardly lets run.
        fonts.__del__()


def _needs_shaping(letter: str) -> bool:
    """Return True for a letter that runs from right to left, or is a mark on its neighbour."""
    is_mark = unicodedata.category(letter).startswith("M")
    return is_mark or unicodedata.bidirectional(letter) in ("R", "AL")


def _legible(drawing: re.Match[str]) -> str:
    """Return a drawing as it is, or as a picture if WeasyPrint would garble its text.

    It sets the text of an SVG letter by letter from the left, which turns Arabic and Hebrew round.
    """
    # No figure of ours links to anything, and a template's must not bring in the machine's files.
    if "href" in drawing[0] or not any(map(_needs_shaping, set(drawing[0]))):
        return drawing[0]
    from planrunner.render.png import picture_of

    try:
        png = picture_of(drawing[0]).png
    except ValueError:  # a template's drawing need not be valid XML
        return drawing[0]
    opening, width, height = drawing.groups()
    uri = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'{opening}<image width="{width}" height="{height}" href="{uri}"/></svg>'


def to_pdf(page: str) -> bytes:
    """Return the page as a PDF. Nothing is fetched.

    The same page and libraries give the same bytes, unless it has letters that planrunner's fonts
    lack, or a template names other fonts.
    """
    weasyprint = load()
    page = _DRAWING.sub(_legible, page)
    html = weasyprint.HTML(
        string=_READERS_FONTS.sub(r"planrunner-sans, planrunner-other, \g<0>", page),
        url_fetcher=weasyprint.URLFetcher(allowed_protocols={"data"}),
    )
    with _stopped_clock(), _font_configuration() as fonts:
        styles = weasyprint.CSS(string=_FONT_STYLES, font_config=fonts)
        document = html.render(font_config=fonts, stylesheets=[styles])
        document.metadata.generator = f"planrunner {__version__}"
        return document.write_pdf()
