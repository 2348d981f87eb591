"""Box-and-arrow figures: the flow of participants, and the flow of decisions."""

from collections.abc import Sequence

from planrunner.plan.study import Analysis
from planrunner.report.svg import ACCENT, GREY, INK, LINE, PALE, WIDTH, Canvas, Point, wrapped
from planrunner.results.stratified import Decision
from planrunner.results.wording import plain

_ARMS_IN_A_ROW = 4


def _box(
    canvas: Canvas, x: float, top: float, width: float, texts: Sequence[str], shaded: bool = False
) -> float:
    """Draws a box about `x` and returns its lower edge."""
    lines = [line for text in texts for line in wrapped(text, width - 14)]
    height = LINE * len(lines) + 8
    canvas.box(
        (x, top + height / 2),
        (width, height),
        "#f3f5f7" if shaded else "#fff",
        PALE if shaded else GREY,
    )
    canvas.lines(
        x - (width / 2 - 8) * shaded, top + height / 2, lines, "start" if shaded else "middle"
    )
    return top + height


def participant_flow(
    stages: Sequence[tuple[str, Sequence[str]]], arms: Sequence[Sequence[str]]
) -> str:
    """Each stage is a count and those who left after it. The last branches into the arms."""
    canvas, x, y = Canvas(), 165.0, 1.0
    for position, (text, losses) in enumerate(stages):
        y = _box(canvas, x, y, 250, [text])
        if position < len(stages) - 1:
            bottom = _box(canvas, 490, y + 2, 336, losses, shaded=True)
            canvas.arrow([(x, (y + bottom) / 2), (322, (y + bottom) / 2)], GREY)
            canvas.arrow([(x, y), (x, bottom + 2)], GREY)
            y = bottom + 2
    if len(arms) > _ARMS_IN_A_ROW:
        canvas.arrow([(x, y), (x, y + 14)], GREY)
        bottom = _box(
            canvas, WIDTH / 2, y + 14, WIDTH - 2, ["; ".join(arm) for arm in arms], shaded=True
        )
    else:
        room, bottom = WIDTH / max(len(arms), 1), y
        for position, arm in enumerate(arms):
            centre = room * (position + 0.5)
            points = [(x, y), (x, y + 8), (centre, y + 8), (centre, y + 20)]
            canvas.arrow(points, GREY)
            bottom = max(bottom, _box(canvas, centre, y + 20, min(room - 10, 250), arm))
    said = [part for text, losses in stages for part in (text, *losses)] + [
        "; ".join(arm) for arm in arms
    ]
    return canvas.drawing(bottom + 2, "Flow diagram. " + ". ".join(said) + ".")


_NODES: dict[str, tuple[Point, float]] = {
    "stratify": ((34, 20), 64),
    "fixed": ((136, 20), 96),
    "testable": ((267, 20), 104),
    "test": ((395, 20), 90),
    "standardize": ((516, 20), 80),
    "pool": ((516, 66), 80),
    "judge": ((618, 43), 80),
}
# From, to, label, the label's place, and the line.
_EDGES: tuple[tuple[str, str, str, Point, tuple[Point, ...]], ...] = (
    ("stratify", "fixed", "", (0, 0), ((66, 20), (88, 20))),
    ("fixed", "testable", "no", (198, 11), ((184, 20), (215, 20))),
    ("testable", "test", "yes", (333, 11), ((319, 20), (350, 20))),
    ("test", "standardize", "yes", (456, 11), ((440, 20), (476, 20))),
    ("test", "pool", "no", (406, 47), ((395, 37), (395, 58), (476, 58))),
    ("testable", "pool", "no", (278, 47), ((267, 37), (267, 66), (476, 66))),
    ("fixed", "pool", "uniform", (160, 47), ((136, 37), (136, 74), (476, 74))),
    ("fixed", "standardize", "varies", (156, -4), ((136, 3), (136, -12), (516, -12), (516, 3))),
    ("standardize", "judge", "", (0, 0), ((556, 20), (578, 36))),
    ("pool", "judge", "", (0, 0), ((556, 66), (578, 50))),
)
_TOP = 15


def path_taken(decision: Decision) -> tuple[str, ...]:
    """The boxes that a stratified flow went through."""
    between = {"assumed": (), "test": ("testable", "test")}.get(decision.ground, ("testable",))
    return ("stratify", "fixed", *between, decision.branch, "judge")


def decision_flow(analysis: Analysis, path: Sequence[str] = ()) -> str:
    """The rules as a diagram, with any path taken drawn heavy."""
    texts = {
        "stratify": ["Stratify"],
        "fixed": ["Branch fixed", "by the plan?"],
        "testable": ["Can a test decide", "in these strata?"],
        "test": ["Homogeneity", f"p < {plain(analysis.rules.homogeneity_alpha)}?"],
        "standardize": ["Standardize"],
        "pool": ["Pool"],
        "judge": ["Judge", "confounding"],
    }
    canvas = Canvas()
    for start, end, label, (x, y), points in _EDGES:
        taken = start in path and end in path[path.index(start) + 1 :][:1]
        colour = ACCENT if taken else "#9aa2ab" if path else GREY
        canvas.arrow([(px, py + _TOP) for px, py in points], colour, 2.2 if taken else 1)
        canvas.text(x, y + _TOP, label, "middle", taken, INK if taken else GREY)
    for name, ((x, y), width) in _NODES.items():
        taken = name in path
        canvas.box(
            (x, y + _TOP),
            (width, 34),
            "#e3edf6" if taken else "#fff",
            ACCENT if taken else GREY,
            2 if taken else 0.8,
        )
        canvas.lines(x, y + _TOP, texts[name], "middle", colour=INK if taken or not path else GREY)
    said = " then ".join(" ".join(texts[name]) for name in path or texts)
    return canvas.drawing(
        102, f"Decision flow. {'The path taken' if path else 'Its steps'}: {said}."
    )
