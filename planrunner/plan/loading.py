"""A plan file → a frozen, validated plan that remembers its line numbers."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from planrunner.errors import PlanError, Problem
from planrunner.plan import structure, yaml_text
from planrunner.plan.checks.whole import check
from planrunner.plan.resolve import resolve
from planrunner.plan.source import KeyPath, Source
from planrunner.plan.study import PLAN_FORMAT, Analysis, Study

_BLANK = re.compile(r" *(\w+: \[?FILL_IN\]?|FILL_IN: \d+) +#")

# The keys that hold a list of mappings, for which one bare mapping may stand.
_SETTINGS_LISTS = {("include",), ("models",), ("models", "at"), ("rules", "standard")}
_LISTS = {
    ("amendments",),
    ("analyses",),
    ("data", "join"),
    *_SETTINGS_LISTS,
    *(("analyses", *keys) for keys in _SETTINGS_LISTS),
}


@dataclass(frozen=True)
class PlanFile:
    """A validated analysis plan, with the file and the lines that it came from."""

    path: Path
    sha256: str
    study: Study = field(repr=False)
    source: Source = field(repr=False)

    @property
    def lock_path(self) -> Path:
        return self.path.with_suffix(".lock")

    def key_of(self, analysis: Analysis, *path: str | int) -> KeyPath:
        """Return where one of an analysis's keys is written, for `source.problem`."""
        position = [a.id for a in self.study.analyses].index(analysis.id)
        if path[0] == "include" and len(path) > 1 and isinstance(path[1], int):
            inherited = _inherited_rules(self.source)
            if path[1] < inherited:
                return path
            return ("analyses", position, "include", path[1] - inherited, *path[2:])
        return self.source.key_of(position, *path)


def _inherited_rules(source: Source) -> int:
    return sum(path[0] == "include" and path[-1] == "where" for path in source.lines if path)


def read_plan(path: Path) -> PlanFile:
    """Read and validate a plan file. Raises PlanError with every mistake found."""
    try:
        with path.open("rb") as file:
            raw = file.read(yaml_text.MOST_BYTES + 1)
    except OSError as error:
        raise PlanError(Problem(f"cannot read the plan: {error.strerror}", str(path))) from None
    return parse_plan(raw, path)


def parse_plan(raw: bytes, path: Path) -> PlanFile:
    """Validate the bytes of a plan that lives, or is to be thought of as living, at `path`."""
    text = yaml_text.decode(raw, str(path))
    tree, source, problems = yaml_text.parse(text, str(path))
    if not isinstance(tree, dict):
        hint = "'planrunner init DATA' writes a starter plan."
        raise PlanError(source.problem((), "a plan is a YAML mapping of keys to values", hint))
    source = replace(source, lines={_as_listed(keys): n for keys, n in source.lines.items()})
    if blanks := _blanks(source):
        raise PlanError(*blanks)
    problems += _take_version(tree, source)
    document, broken, faults = structure.validate(tree, source)
    problems += faults + check(document, broken, source)
    if problems:
        raise PlanError(*sorted(dict.fromkeys(problems), key=lambda problem: problem.line or 0))
    plan = PlanFile(path, hashlib.sha256(raw).hexdigest(), resolve(document), source)
    if plan.study.dag:
        from planrunner.plan.graph.nodes import refusals  # networkx is slow to import

        if problems := refusals(plan.study, source):
            raise PlanError(*problems)
    return plan


def _blanks(source: Source) -> list[Problem]:
    """Return a problem for each blank that `planrunner init` left to the user.

    They are reported alone, because they would set off other errors that mislead.
    """
    hint = "Replace it with what its comment asks for."
    keyed = set(source.lines.values())
    return [
        source.problem_on(number, "FILL_IN is still to be filled in", hint)
        for number, line in enumerate(source.text.split("\n"), 1)
        if number in keyed and _BLANK.match(line)
    ]


def _as_listed(path: KeyPath) -> KeyPath:
    """Return the path that a key has once a bare mapping is read as a list of one."""
    listed: list[str | int] = []
    keys: tuple[str, ...] = ()
    for part in path:
        if isinstance(part, str):
            if keys in _LISTS and isinstance(listed[-1], str):
                listed.append(0)
            keys += (part,)
        listed.append(part)
    return tuple(listed)


def _take_version(tree: dict[str, Any], source: Source) -> list[Problem]:
    version = tree.pop("version", None)
    if version == str(PLAN_FORMAT):
        return []
    if isinstance(version, str) and version.isdecimal() and float(version) > PLAN_FORMAT:
        message = f"this plan is in format {version}, and this planrunner reads {PLAN_FORMAT}"
        raise PlanError(source.problem(("version",), message, "Please upgrade planrunner."))
    message = "the plan lacks 'version'" if version is None else f"version cannot be '{version}'"
    return [source.problem(("version",), message, f"Write 'version: {PLAN_FORMAT}'.")]
