"""`checksums.txt`: the one list of what planrunner wrote in a folder.

It has the form that `sha256sum --check` reads. Its last line seals it, which tells it from a list
that the user made or added to.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from planrunner.stored import files

_UNFINISHED = "# unfinished: "
# No part of a name is empty or starts with a point, so none leads out of the folder.
_PART = r"[^./\\:\x00\n][^/\\:\x00\n]*"
_ENTRY = rf"([0-9a-f]{{64}})  ({_PART}(?:/{_PART})*)"


@dataclass(frozen=True)
class Checksums:
    """The files that planrunner wrote, each with the SHA-256 that it had then."""

    digests: Mapping[str, str] = field(default_factory=dict)
    unfinished: Mapping[str, str] = field(default_factory=dict)
    """The files that a command has begun to replace, each with the SHA-256 that it had before.

    Any that a later command finds here are the trace of a killed one.
    """

    @property
    def names(self) -> set[str]:
        """The names of all files that are listed."""
        return {*self.digests, *self.unfinished}

    def vouches_for(self, folder: Path, name: str) -> bool:
        """Return True if a file is as planrunner wrote it, whatever git did to its line ends."""
        listed = {self.digests.get(name), self.unfinished.get(name)}
        versions = ((folder / name).read_bytes(), files.stored_bytes(folder, name))
        return any(files.digest(version) in listed for version in versions)

    def content(self) -> bytes:
        """Return the bytes of the file."""
        lines = [
            f"{prefix}{digest}  {name}\n"
            for prefix, entries in (("", self.digests), (_UNFINISHED, self.unfinished))
            for name, digest in sorted(entries.items())
        ]
        return files.sealed("".join(lines).encode())


def read_checksums(folder: Path) -> Checksums | None:
    """Return a folder's list, which is empty if it has none, or None if it is not planrunner's."""
    if not folder.exists():
        return Checksums()
    path, content = folder / files.CHECKSUMS, b""
    if os.path.lexists(path):
        if path.is_symlink() or not path.is_file():
            return None
        content = files.stored_bytes(folder, files.CHECKSUMS)
    text = content.decode(errors="replace")
    digests, unfinished = (
        {name: digest for digest, name in re.findall(f"^{prefix}{_ENTRY}$", text, re.MULTILINE)}
        for prefix in ("", _UNFINISHED)
    )
    if files.is_sealed(content):
        return Checksums(digests, unfinished)
    from planrunner.stored.format_1.folder import earlier_outputs

    earlier = earlier_outputs(folder, digests, len(text.splitlines()) if path.exists() else None)
    return None if earlier is None else Checksums(earlier)
