"""The files of an output folder, and the list of their checksums."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

RESULTS = "results.json"
ESTIMATES = "estimates.csv"
HTML = "report.html"
PDF = "report.pdf"
CHECKSUMS = "checksums.txt"
FIGURES = "figures"

_ENTRY = re.compile(rf"([0-9a-f]{{64}})  (\w[\w.]*|{FIGURES}/\w[\w.-]*)")


def digests(contents: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}


def checksums(listed: Mapping[str, str]) -> bytes:
    """The list, in the form that `sha256sum --check` reads."""
    return "".join(f"{listed[name]}  {name}\n" for name in sorted(listed)).encode()


def read_checksums(folder: Path) -> dict[str, str]:
    """File → its SHA-256 when it was written. Empty if the folder has no list."""
    if not (folder / CHECKSUMS).is_file():
        return {}
    lines = (folder / CHECKSUMS).read_text(encoding="utf-8", errors="replace").splitlines()
    return {found[2]: found[1] for found in map(_ENTRY.fullmatch, lines) if found}


def stored_bytes(folder: Path, name: str) -> bytes:
    """A file with the line ends it was written with, which git on Windows changes."""
    raw = (folder / name).read_bytes()
    return raw if name == PDF else raw.replace(b"\r\n", b"\n")
