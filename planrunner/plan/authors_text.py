"""The block of a plan that holds the authors' own text. `markdown` reads it."""

from dataclasses import dataclass
from typing import Any

from pydantic import model_validator

from planrunner.plan.fields import Block, Text, key


def _part(meaning: str) -> Any:
    return key(f"{meaning} Write `|` after the key, and the text indented below.", default=None)


class AuthorsText(Block):
    """The authors' own sections, in Markdown. `{answer}` and its like cite a result."""

    background: Text | None = _part("Why the study was done.")
    setting: Text | None = _part("Where, when and in whom it was done.")
    discussion: Text | None = _part("What the results mean, and their limitations.")
    funding: Text | None = _part("Who paid for the study, and their role.")

    @model_validator(mode="before")
    @classmethod
    def _nothing_yet(cls, value: Any) -> Any:
        return {} if value is None else value

    @property
    def parts(self) -> dict[str, str]:
        """The sections that the authors have written, by name."""
        return self.model_dump(exclude_none=True)


@dataclass(frozen=True)
class Style:
    """What Markdown can say of some words."""

    is_strong: bool = False
    is_emphasised: bool = False
    is_code: bool = False
    link: str | None = None
