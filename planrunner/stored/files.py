"""The files of an output folder, and the list of their checksums."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

RESULTS = "results.json"
ESTIMATES = "estimates.csv"
HTML = "report.html"
PDF = "report.pdf"
WORD = "report.docx"
CHECKSUMS = "checksums.txt"
FIGURES = "figures"
INDEX = "index.html"
SCRIPT = "check.R"
REPORTS = (HTML, PDF, WORD)
PROTOCOLS = ("protocol.html", "protocol.pdf", "protocol.docx")
_BINARY = (".pdf", ".docx", ".png")

# No part of a name is empty or starts with a point, so none leads out of the folder.
_PART = r"[^./\\:\x00][^/\\:\x00]*"
_ENTRY = re.compile(rf"([0-9a-f]{{64}})  ({_PART}(?:/{_PART})*)")


def drawing_of(picture: str) -> str:
    """The SVG file that a PNG shows."""
    return picture.removesuffix(".png") + ".svg"


def digests(contents: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}


def checksums(listed: Mapping[str, str]) -> bytes:
    """The list, in the form that `sha256sum --check` reads."""
    return "".join(f"{listed[name]}  {name}\n" for name in sorted(listed)).encode()


def parse_checksums(content: bytes) -> dict[str, str]:
    lines = content.decode(errors="replace").splitlines()
    return {found[2]: found[1] for found in map(_ENTRY.fullmatch, lines) if found}


def read_checksums(folder: Path) -> dict[str, str]:
    """File → its SHA-256 when it was written. Empty if the folder has no list."""
    path = folder / CHECKSUMS
    return parse_checksums(path.read_bytes()) if path.is_file() else {}


def stored_bytes(folder: Path, name: str) -> bytes:
    """A file with the line ends it was written with, which git on Windows changes."""
    raw = (folder / name).read_bytes()
    return raw if name.endswith(_BINARY) else raw.replace(b"\r\n", b"\n")
