"""Short forms of the labels that a data file brings, which are often whole questions."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from planrunner.core.formatting import quoted
from planrunner.plan.study import Study

_LONGEST = 48
_ENDS_A_SENTENCE = re.compile(r"[?!:;]|\.$")


def _words_within(words: list[str], room: int) -> list[str]:
    """Return the first words that fit."""
    kept: list[str] = []
    for word in words:
        if len(" ".join([*kept, word])) > room:
            break
        kept.append(word)
    return kept


def _abridged(label: str) -> str:
    """Keep the start and the end of a long label, since related questions differ at either."""
    words, half = label.split(), _LONGEST // 2
    if len(label) <= _LONGEST:
        return label
    start = " ".join(_words_within(words, half)).rstrip(",;:") or label[:half]
    end = " ".join(reversed(_words_within(words[::-1], half))) or label[-half:]
    return f"{start} … {end}"


def _for_prose(labels: Mapping[str, str], own: set[str]) -> dict[str, str]:
    """Return the unwieldy labels in quotes, abridged unless two would then read alike."""
    unwieldy = {
        name: label
        for name, label in labels.items()
        if name not in own and (len(label) > _LONGEST or _ENDS_A_SENTENCE.search(label))
    }
    uses = Counter(map(_abridged, unwieldy.values()))
    return {
        name: quoted(_abridged(label) if uses[_abridged(label)] == 1 else label)
        for name, label in unwieldy.items()
    }


@dataclass(frozen=True)
class ShortLabels:
    """The short forms of a data file's labels. A plan's own labels are never changed."""

    variables: Mapping[str, str] = field(default_factory=dict)
    levels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Variable → the label of a level → its short form."""

    @classmethod
    def of(
        cls, study: Study, labels: Mapping[str, str], level_labels: Mapping[str, Mapping[str, str]]
    ) -> "ShortLabels":
        """Shorten the labels of the variables that a study uses, and of their levels."""
        used = {name: labels[name] for name in study.names if name in labels}
        own = {name for name, variable in study.variables.items() if variable.label}
        levels = {}
        for name, found in level_labels.items():
            variable = study.variables.get(name)
            given = set(variable.level_labels.values()) if variable else set()
            levels[name] = _for_prose({label: label for label in found.values()}, given)
        return cls(_for_prose(used, own), levels)
