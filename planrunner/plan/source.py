"""A plan's text and the line on which each of its keys stands."""

from collections.abc import Mapping
from dataclasses import dataclass

from planrunner.errors import Problem

KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Source:
    """Turns a path of keys, such as `("exposure", "variable")`, into a place in the file."""

    file: str
    text: str
    lines: Mapping[KeyPath, int]

    def line_of(self, path: KeyPath) -> int:
        """Return the line of a key, or of its nearest enclosing key that the plan holds."""
        while path and path not in self.lines:
            path = path[:-1]
        return self.lines.get(path, 1)

    def problem_on(self, line: int, message: str, hint: str = "") -> Problem:
        """Return a mistake on a given line."""
        excerpt = "".join(self.text.split("\n", line)[line - 1 : line]).rstrip()
        return Problem(message, self.file, line, excerpt, hint)

    def problem(self, path: KeyPath, message: str, hint: str = "") -> Problem:
        """Return a mistake at a key."""
        return self.problem_on(self.line_of(path), message, hint)

    def key_of(self, analysis: int, *path: str | int) -> KeyPath:
        """Return where an analysis got a key from: its own entry if that sets it, else the top
        level.
        """
        own: KeyPath = ("analyses", analysis)
        depth = 2 if path[0] == "rules" else 1
        return (*own, *path) if (*own, *path[:depth]) in self.lines else path
