"""A folder of stored outputs, and the check that none of its files is missing or altered."""

import hashlib
import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from planrunner.audit.findings import Finding
from planrunner.stored import files, marks
from planrunner.stored.results_file import laid_out


class StoredFolder:
    """The outputs of one plan, as they lie on disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.listed = files.read_checksums(path)
        self.reports = [name for name in files.REPORTS if self.has(name)]

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def read(self, name: str) -> bytes:
        return files.stored_bytes(self.path, name)

    @cached_property
    def figures(self) -> list[str]:
        return self._in_figures("*.svg")

    @cached_property
    def pictures(self) -> list[str]:
        return self._in_figures("*.png")

    def _in_figures(self, pattern: str) -> list[str]:
        """Those that are listed, or that are named as planrunner's."""
        paths = sorted((self.path / files.FIGURES).glob(pattern))
        names = (f"{files.FIGURES}/{path.name}" for path in paths if path.is_file())
        return [name for name in names if name in self.listed or marks.is_figure_name(name)]

    def is_intact(self, name: str) -> bool | None:
        """Whether a file is as `checksums.txt` says. None if that does not list it."""
        if name not in self.listed:
            return None
        versions = [self.read(name), (self.path / name).read_bytes()]
        if name == files.RESULTS:  # laid out again, as by a formatter
            versions.append(laid_out(json.loads(versions[0])).encode())
        return self.listed[name] in (hashlib.sha256(each).hexdigest() for each in versions)

    def missing_files(self) -> Iterator[Finding]:
        due = [files.RESULTS, files.ESTIMATES, *self.listed]
        if self.reports:
            due.append(files.CHECKSUMS)
        if absent := [str(self.path / name) for name in dict.fromkeys(due) if not self.has(name)]:
            advice = "'planrunner run' writes the outputs; see too --out."
            yield Finding("missing file", (*absent, advice))
        if self.has(files.CHECKSUMS) and not self.listed:
            yield Finding(f"{files.CHECKSUMS} is damaged or was edited by hand")

    def altered_files(self) -> list[str]:
        """The reports and figures that the list of checksums does not vouch for."""
        names = dict.fromkeys([*self.reports, *self.listed] if self.listed else [])
        return [
            name
            for name in names
            if name not in (files.RESULTS, files.ESTIMATES)
            and self.has(name)
            and not self.is_intact(name)
        ]
