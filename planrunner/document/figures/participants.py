"""The flow of participants, in boxes and arrows."""

from collections.abc import Sequence
from dataclasses import dataclass

from planrunner.core.wording import Wording
from planrunner.document.elements import Text
from planrunner.document.figures.svg import GREY, LINE, PALE, WIDTH, Canvas, wrapped

_ARMS_IN_A_ROW = 4


@dataclass(frozen=True)
class Stage:
    """A count, and those who left after it."""

    count: Text
    losses: Sequence[Text] = ()


def _box(
    canvas: Canvas, x: float, top: float, width: float, texts: Sequence[Text], shaded: bool = False
) -> float:
    """Draw a box about `x` and return its lower edge."""
    lines = [line for text in texts for line in wrapped(str(text), width - 14)]
    height = LINE * len(lines) + 8
    middle = top + height / 2
    if shaded:
        canvas.box((x, middle), (width, height), "#f3f5f7", PALE)
        canvas.lines(x - (width / 2 - 8), middle, lines)
    else:
        canvas.box((x, middle), (width, height), "#fff", GREY)
        canvas.lines(x, middle, lines, "middle")
    return top + height


def participant_flow(
    words: Wording, stages: Sequence[Stage], arms: Sequence[Sequence[Text]]
) -> str:
    """Draw the stages from top to bottom. The last one branches into the arms."""
    canvas, x, y = Canvas(), 165.0, 1.0
    for stage in stages:
        y = _box(canvas, x, y, 250, [stage.count])
        if stage.losses:
            bottom = _box(canvas, 490, y + 2, 336, stage.losses, shaded=True)
            canvas.arrow([(x, (y + bottom) / 2), (322, (y + bottom) / 2)], GREY)
            canvas.arrow([(x, y), (x, bottom + 2)], GREY)
            y = bottom + 2
    in_one_line = ["; ".join(map(str, arm)) for arm in arms]
    if len(arms) > _ARMS_IN_A_ROW:
        canvas.arrow([(x, y), (x, y + 14)], GREY)
        bottom = _box(canvas, WIDTH / 2, y + 14, WIDTH - 2, in_one_line, shaded=True)
    else:
        room, bottom = WIDTH / max(len(arms), 1), y
        for position, arm in enumerate(arms):
            centre = room * (position + 0.5) if len(arms) > 1 else x
            turns = [(x, y + 8), (centre, y + 8)] if len(arms) > 1 else []
            canvas.arrow([(x, y), *turns, (centre, y + 20)], GREY)
            bottom = max(bottom, _box(canvas, centre, y + 20, min(room - 10, 250), arm))
    said = [str(text) for stage in stages for text in (stage.count, *stage.losses)]
    return canvas.drawing(
        bottom + 2, words.text("participants.description", boxes=said + in_one_line)
    )
