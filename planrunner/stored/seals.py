"""The seals of PNG and Word files, by which an edit to one shows.

A seal names the release and holds a digest of the rest of the file. A program that saves the file
again drops the seal or breaks it.
"""

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

from planrunner._version import __version__

_PNG_SEAL = re.compile(
    rb"tEXtSoftware\0planrunner ([!-~]+), from the figure ([0-9a-f]{64})"
    rb"( and other fonts)?, sealed ([0-9a-f]{64}).{4}\0\0\0\0IEND.{4}\Z",
    re.DOTALL,
)
_WORD_SEAL = re.compile(rb"Written by planrunner ([!-~]+), sealed ([0-9a-f]{64})\Z")
_MOST_UNPACKED_BYTES = 500_000_000


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def png_chunk(kind: bytes, content: bytes) -> bytes:
    return len(content).to_bytes(4) + kind + content + zlib.crc32(kind + content).to_bytes(4)


def sealed_png(png: bytes, svg: str, needs_other_fonts: bool) -> bytes:
    """With a last chunk that also names the drawing that it shows."""
    end = png_chunk(b"IEND", b"")
    above = png.removesuffix(end)
    seal = f"planrunner {__version__}, from the figure {_digest(svg.encode())}"
    if needs_other_fonts:
        seal += " and other fonts"
    return above + png_chunk(b"tEXt", f"Software\0{seal}, sealed {_digest(above)}".encode()) + end


@dataclass(frozen=True)
class PngSeal:
    release: str
    figure_sha256: str
    needs_other_fonts: bool
    """Than planrunner's own. Its pixels then depend on the machine."""


def seal_of_png(content: bytes) -> PngSeal | None:
    """None unless the file is as planrunner wrote it."""
    found = _PNG_SEAL.search(content)
    if not found or _digest(content[: found.start() - 4]) != found[4].decode():
        return None
    return PngSeal(
        release=found[1].decode(), figure_sha256=found[2].decode(), needs_other_fonts=bool(found[3])
    )


def zipped(parts: Mapping[str, bytes]) -> bytes:
    """An archive that holds no date and names no system."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in parts.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def parts_of(content: bytes) -> dict[str, bytes]:
    """The files in an archive; none if it is damaged or would fill the memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
                return {}
            return {name: archive.read(name) for name in archive.namelist()}
    except Exception:  # a damaged file can raise anything
        return {}


def sealed_word(parts: Mapping[str, bytes]) -> bytes:
    """A Word file, with the seal as the archive's comment. Its length and text end an archive."""
    above = zipped(parts)[:-2]
    seal = f"Written by planrunner {__version__}, sealed {_digest(above)}".encode()
    return above + len(seal).to_bytes(2, "little") + seal


def release_of_word(content: bytes) -> str | None:
    """None unless the file is as planrunner wrote it."""
    found = _WORD_SEAL.search(content)
    if not found or _digest(content[: found.start() - 2]) != found[2].decode():
        return None
    return found[1].decode()
