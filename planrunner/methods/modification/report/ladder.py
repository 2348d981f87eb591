"""The ladder of tests for two modifiers: its verdict and its table."""

from collections.abc import Iterator

from planrunner.core.wording import Wording
from planrunner.document import names, values
from planrunner.document.elements import Element, Paragraph, Table, TableRow, Text
from planrunner.document.trail import is_out_of_place
from planrunner.results.modification import Ladder


def elements(words: Wording, ladder: Ladder, is_judged: bool) -> Iterator[Element]:
    """`is_judged` tells that the section on confounding gives the verdict on these two."""
    steps = [step for step in ladder.steps if not is_out_of_place(words, step.id)]
    if is_judged:
        steps = [step for step in steps if step.id != "judge_joint_confounding"]
    first, second = ladder.modifiers
    name = names.comparison(words, ladder.level, ladder.measure)
    said = [
        *(step.reason for step in steps),
        *(step.observed for step in steps[1:]),
    ]
    yield Paragraph([words.phrase(message) for message in said], names.lead(name))
    questions = (
        words("ladder.any"),
        words("ladder.depends", modifier=first, other=second),
        words("ladder.given", modifier=first, other=second),
        words("ladder.given", modifier=second, other=first),
        words("ladder.alone", modifier=first),
        words("ladder.alone", modifier=second),
    )
    rows = [
        TableRow(
            [
                question,
                words("value.fixed", value=test.statistic, places=2),
                values.amount(words, test.df),
                words("value.p_value", p=test.p_value),
            ]
        )
        for question, test in zip(questions, ladder.tests, strict=True)
    ]
    head: list[Text] = [words("ladder.head.question"), "χ²", words("head.df"), words("head.p")]
    yield Table(
        [words("ladder.caption", name=name)], head, rows, values.notes_on(words, ladder.tests)
    )
