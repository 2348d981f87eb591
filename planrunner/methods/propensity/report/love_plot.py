"""Love's plot: each covariate's standardized difference, before and after a score is used."""

from collections.abc import Sequence
from dataclasses import dataclass

from planrunner.core.formatting import plain, round_ticks
from planrunner.core.wording import Phrase, Wording
from planrunner.document.figures.svg import (
    ACCENT,
    GREY,
    INK,
    LINE,
    PALE,
    WIDTH,
    Canvas,
    text_width,
    wrapped,
)

_LABELS, _LEFT, _RIGHT, _TOP = 235, 250, WIDTH - 20, 24


@dataclass(frozen=True)
class Difference:
    """In absolute value."""

    name: Phrase
    before: float
    after: float


def love_plot(words: Wording, differences: Sequence[Difference], threshold: float) -> str:
    canvas, y = Canvas(), float(_TOP)
    widest = 1.06 * max(threshold, *(max(d.before, d.after) for d in differences))

    def across(value: float) -> float:
        return _LEFT + value / widest * (_RIGHT - _LEFT)

    def mark(x: float, y: float, is_after: bool) -> None:
        canvas.box((x, y), (6.5, 6.5), ACCENT if is_after else "#fff", ACCENT if is_after else INK)

    for difference in differences:
        label = wrapped(str(difference.name), _LABELS)[:2]
        height = LINE * len(label) + 3
        middle = y + height / 2
        canvas.lines(0, middle, label)
        canvas.line([(_LEFT, middle), (_RIGHT, middle)], PALE, 0.5)
        mark(across(difference.before), middle, is_after=False)
        mark(across(difference.after), middle, is_after=True)
        y += height
    y += 4
    canvas.line([(across(threshold), _TOP), (across(threshold), y)], INK, dashes="4 3")
    canvas.line([(_LEFT, _TOP), (_LEFT, y), (_RIGHT, y)], GREY)
    for tick in round_ticks(0, widest, 7):
        canvas.line([(across(tick), y), (across(tick), y + 3)], GREY)
        canvas.text(across(tick), y + 11, plain(tick), "middle")
    canvas.text((_LEFT + _RIGHT) / 2, y + 26, words.text("love.axis"), "middle", colour=GREY)
    x = _LEFT + 4.0
    for is_after in (False, True):
        name = words.text("love.key", is_after=is_after)
        mark(x, 9, is_after)
        canvas.text(x + 9, 9, name)
        x += text_width(name) + 30
    description = words.text(
        "love.description",
        before=max(d.before for d in differences),
        after=max(d.after for d in differences),
    )
    return canvas.drawing(y + 36, description)
