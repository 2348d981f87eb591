"""Tables without their numbers, for a protocol."""

from collections.abc import Iterable, Sequence

from planrunner.core.wording import Phrase
from planrunner.document.elements import Table, TableRow, Text
from planrunner.document.parts import Planned

_BLANK = "…"


def shell(caption: Phrase, head: Sequence[Text], titles: Iterable[Text]) -> Table:
    return Table(
        [caption], head, [TableRow([title, *[_BLANK] * (len(head) - 1)]) for title in titles]
    )


def planned_levels(planned: Planned, name: str) -> list[Phrase]:
    """The levels of a variable, as far as the plan alone tells them."""
    words, variable = planned.words, planned.study.variables.get(name)
    known = variable and (
        variable.levels or variable.cut_levels or sorted(variable.groups or variable.level_labels)
    )
    if not known:
        return [words("name.each_level", variable=name)]
    return [words("name.level", variable=name, level=level) for level in known]
