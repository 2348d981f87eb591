"""HTML → PDF, by WeasyPrint."""

import contextlib
import io
import logging
import os
from collections.abc import Iterator
from types import ModuleType

from planrunner.errors import Problem, SetupError
from planrunner.stored.marks import pdf_creator

_INSTALL = """Install it:
  Debian or Ubuntu: sudo apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0
  macOS: brew install weasyprint, and if need be add /opt/homebrew/lib to DYLD_FALLBACK_LIBRARY_PATH
  Windows: install MSYS2 and run 'pacman -S mingw-w64-ucrt-x86_64-pango' in its UCRT64 shell; if it
    is not in C:\\msys64, set WEASYPRINT_DLL_DIRECTORIES to its ucrt64\\bin folder
Or do without the PDF: --format html."""


class NoPangoError(SetupError):
    """No PDF can be made on this machine."""


def load() -> ModuleType:
    """WeasyPrint, which is slow to import and cannot be without Pango."""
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
    """Embedded fonts are stamped with the time unless this variable fixes it."""
    before = os.environ.get("SOURCE_DATE_EPOCH")
    os.environ["SOURCE_DATE_EPOCH"] = "0"
    try:
        yield
    finally:
        del os.environ["SOURCE_DATE_EPOCH"]
        os.environ.update({} if before is None else {"SOURCE_DATE_EPOCH": before})


def to_pdf(html: str) -> bytes:
    """The same page gives the same bytes, given the same fonts. Nothing is fetched."""
    weasyprint = load()
    fetcher = weasyprint.URLFetcher(allowed_protocols={"data"})
    with _stopped_clock():
        document = weasyprint.HTML(string=html, url_fetcher=fetcher).render()
        document.metadata.generator = pdf_creator(html)
        return document.write_pdf()
