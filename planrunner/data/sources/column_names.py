"""How the names of columns are matched, and what some names say of their contents."""

import re
from collections.abc import Collection
from functools import lru_cache

from planrunner.plan.levels import tidy_text

FREQUENCY_NAMES = ("n", "count", "freq", "frequency")

_PERSON = "patient|subject|participant|person|individual|respondent"
# Alone, `child` or `pt` is as likely to name a measurement.
_WHOSE_ID = f"{_PERSON}|pat|pt|subj|usubj|indiv|child|infant|pupil|student|worker|woman|animal"
_NAMES_A_PERSON = re.compile(rf"{_PERSON}|({_WHOSE_ID})[ ._-]?(id|no|nr|num|number|code|key)")
_NAMES_AN_IDENTIFIER = re.compile(
    r"[peu]?id|id[ ._-]?(no|nr|num|number|code)|(study|record|unique)[ ._-]?id|seqn|mrn|lopnr"
    rf"|nhs[ ._-]?(no|number)|id[ ._-]?({_WHOSE_ID})"
)


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """Return a name in lower case and with plain spaces, as it is matched if none is exact."""
    return " ".join(tidy_text(name).casefold().split())


def is_named(column: str, names: Collection[str]) -> bool:
    """Return whether one of a plan's names may mean a column, alone or after its file's tag."""
    bare = folded(column)
    return any(name == bare or name.endswith(f".{bare}") for name in map(folded, names))


def is_name_of_a_person(name: str) -> bool:
    """Return whether a name is `patient`, `subject_id` or the like."""
    return bool(_NAMES_A_PERSON.fullmatch(folded(name)))


def is_name_of_an_identifier(name: str) -> bool:
    """Return whether a name is that of a person, or is `id`, `study_id` or the like."""
    return is_name_of_a_person(name) or bool(_NAMES_AN_IDENTIFIER.fullmatch(folded(name)))
