"""Signs that a formula's comparison does not find the rows that its author meant."""

import re
from collections.abc import Iterator, Sequence

from planrunner.data.parsing.values import Merged, Recodable
from planrunner.data.sql.query import Query, QueryAnswer
from planrunner.doubts import Doubt
from planrunner.errors import nearest
from planrunner.messages import Message
from planrunner.plan.formula import name_in_formula, text_in_formula
from planrunner.plan.levels import same_level

_MOST_VALUES = 5_000


def merged_codes(merged: Merged) -> Doubt:
    """A number without quotes equals each of several codes."""
    name, listed = name_in_formula(merged.name), ", ".join(map(text_in_formula, merged.spellings))
    return Doubt(
        id="spellings_are_equal",
        at=("variables",),
        sign=f"a formula compares '{merged.name}' with a number that several of its codes equal",
        evidence=f"They are {listed}.",
        mend=(
            f"Put each code that is meant in single quotes, as in: {name} in ('250.1', '250.10')."
            f" If the values are numbers, write: {name} * 1."
        ),
    )


def absent_values(
    checks: Sequence[Recodable], query: Query, answer: QueryAnswer
) -> Iterator[Doubt | Message]:
    """A value that no row holds is a slip if the rows hold one like it. If not, it may be rare.

    `checks` are all the comparisons of one variable.
    """
    name, named = checks[0].value.name, dict.fromkeys(t for c in checks for t in c.literals)
    seen = {c.value.level_or_none(stored) for c in checks for stored in answer.coded(c.key)[0]}
    if not (absent := [text for text in named if text not in seen]):
        return
    held = _values(checks[0], query) if checks[0].compared else seen
    others = sorted(value for value in held if value and value not in named)
    # A list of codes names more than any data hold, and its neighbours are other diseases.
    finds_some = len(absent) < len(named)
    for text in (text for text in absent if not (finds_some and _has_digits(text))):
        if like := _look_alike(text, others):
            yield Doubt(
                id="values_are_absent",
                at=("variables",),
                sign=f"a formula compares '{name}' with '{text}', which no row holds",
                evidence=f"Some rows hold '{like[:80]}'.",
                mend=(
                    "Write the value as the data do, which 'planrunner describe' shows. For every"
                    f" value that starts so, write: {name_in_formula(name)} like"
                    f" {text_in_formula(text + '%')}."
                ),
            )
            return
    yield Message("slip.absent_values", variable=name, values=absent[:10])


def _values(check: Recodable, query: Query) -> list[str | None]:
    (found,) = query.table.engine.fetch(
        f"select distinct {check.compared} from {query.rows()}"
        f" where {check.compared} is not null order by 1 limit {_MOST_VALUES}"
    )
    return list(map(check.value.level_or_none, found))


def _has_digits(text: str) -> bool:
    return any(map(str.isdigit, text))


def _look_alike(text: str, values: Sequence[str]) -> str | None:
    """A value that differs in last zeros or punctuation, by its ending, or by a slip of the pen."""
    bare = _bare(text)
    for value in values if bare else ():
        other = _bare(value)
        # A number that starts with another is a different one, unless a point follows.
        is_longer = value.startswith(f"{text}.") if bare.isdigit() else other.startswith(bare)
        is_initial = len(other) == 1 and other.isalpha() and bare.startswith(other)
        if bare == other or same_level(text) == same_level(value) or is_longer or is_initial:
            return value
    return None if _has_digits(text) else nearest(text, values)


def _bare(text: str) -> str:
    return re.sub(r"[-.,'’_/ ]", "", text.casefold()).lstrip("0")
