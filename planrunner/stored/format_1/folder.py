"""What the releases that wrote format 1 left in a folder beside their results."""

import re
from collections.abc import Mapping
from pathlib import Path

from planrunner.stored import files

_OPENING = re.compile(rb'\{\s*"format":\s*"planrunner-results",\s*"version":\s*1\b')


def earlier_outputs(
    folder: Path, listed: Mapping[str, str], lines: int | None
) -> dict[str, str] | None:
    """Return the SHA-256 of each file that such a release can be shown to have written.

    Its `checksums.txt` had no seal, and named the files of a run alone. `check.R` and `index.html`
    each had a seal of their own.

    `listed` holds the entries of the folder's `checksums.txt`, and `lines` counts its lines, or is
    None if there is no such file. The result is None if the file is not such a release's.
    """

    def content_of(name: str) -> bytes:
        return files.stored_bytes(folder, name) if (folder / name).is_file() else b""

    is_format_1 = bool(_OPENING.match(content_of(files.RESULTS)))
    has_report = any(name in files.REPORTS or name.endswith(".png") for name in listed)
    is_list_of_a_run = has_report and len(listed) == lines and all(map(files.is_of_a_run, listed))
    if lines is not None and not (is_format_1 and is_list_of_a_run):
        return None
    unlisted = [name for name in (files.SCRIPT, files.INDEX) if files.is_sealed(content_of(name))]
    return {name: files.digest(content_of(name)) for name in unlisted} | dict(listed)
