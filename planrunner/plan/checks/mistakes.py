"""The form of a mistake, and the kinds that many keys share."""

from collections.abc import Iterable, Iterator, Sequence

from planrunner.plan.levels import same_name
from planrunner.plan.source import KeyPath
from planrunner.plan.study import AnalysisEntry

# The key at fault, the message, the hint, and the other keys that the finding rests on.
Mistake = tuple[KeyPath, str, str, tuple[str, ...]]


def repeats(path: KeyPath, items: Sequence[str], as_levels: bool = False) -> Iterator[Mistake]:
    """Yield a mistake for each item that a list holds twice. Levels count as one however they are
    spelt.
    """
    seen = set()
    for position, item in enumerate(items):
        identity = same_name(item) if as_levels else item
        if identity in seen:
            name = ".".join(part for part in path if isinstance(part, str))
            yield (*path, position), f"'{item}' stands twice in {name}", "Keep one.", ()
        seen.add(identity)


def sole_exposure(entry: AnalysisEntry) -> str | None:
    """Return the exposure, or None for a list, whose exposures may be confounders of each other."""
    names = entry.exposure.variable if entry.exposure else ()
    return names[0] if len(names) == 1 else None


def taken(entry: AnalysisEntry) -> dict[str, str]:
    """Return the variables that have a role of their own, each with that role."""
    roles = dict.fromkeys(entry.outcome.names if entry.outcome else (), "outcome")
    if exposure := sole_exposure(entry):
        roles[exposure] = "exposure"
    if entry.matched_set:
        roles[entry.matched_set] = "matched set"
    return roles


def misused(path: KeyPath, names: Iterable[str], entry: AnalysisEntry) -> Iterator[Mistake]:
    """Yield a mistake for each of some names that is the exposure, the outcome or the
    matched set.
    """
    roles = taken(entry)
    for position, name in enumerate(names):
        if name in roles:
            message = f"'{name}' is the {roles[name]}, so it cannot be among the {path[-1]}"
            yield (*path, position), message, f"Remove it from {path[-1]}.", ()
