"""The decision trail: steps as the engine recorded them."""

from collections.abc import Iterable, Sequence

from planrunner.core.findings import StepTaken
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names
from planrunner.document.elements import Table, TableKind, TableRow, Text, heading_row
from planrunner.messages import Message
from planrunner.messages.catalog import english

Block = tuple[Text | None, Sequence[StepTaken]]

_COLUMNS = ("step", "rule", "observed", "branch", "why")


def _name(words: Wording, step: StepTaken) -> Text:
    """A later release may have taken steps that this one has no words for."""
    return words(f"step.{step.id}") if f"step.{step.id}" in english() else step.name


def is_out_of_place(words: Wording, step_id: str) -> bool:
    """A trial gets no verdict of confounding: any imbalance between its arms is chance."""
    is_verdict = step_id in ("judge_confounding", "judge_joint_confounding")
    return is_verdict and words.analysis.design == "trial"


def shown_steps(words: Wording, steps: Iterable[StepTaken]) -> list[StepTaken]:
    return [step for step in steps if not (step.is_working or is_out_of_place(words, step.id))]


def trail(words: Wording, caption: Phrase, blocks: Iterable[Block]) -> Table:
    """Each block under its heading. Strata that several blocks share are sized up once."""
    rows: list[TableRow] = []
    sized: set[Message] = set()
    latest: dict[tuple[str, str], Message] = {}

    def once(step: StepTaken, column: str, message: Message) -> Phrase:
        """Unless the same step said that when it last stood in the table."""
        is_repeat = latest.get((step.id, column)) == message
        latest[step.id, column] = message
        return words("trail.as_above") if is_repeat else words.phrase(message)

    for title, steps in blocks:
        own = [
            step
            for step in shown_steps(words, steps)
            if not (step.id == "stratify" and step.observed in sized)
        ]
        if title and own:
            rows.append(heading_row(title))
        for step in own:
            sized.add(step.observed)
            cells = [
                _name(words, step),
                once(step, "rule", step.rule),
                words.phrase(step.observed),
                names.capitalised(words.phrase(step.branch)),
                once(step, "why", step.reason),
            ]
            rows.append(TableRow(cells))
    head = [words(f"trail.head.{column}") for column in _COLUMNS]
    return Table([caption], head, rows, kind=TableKind.TRAIL)
