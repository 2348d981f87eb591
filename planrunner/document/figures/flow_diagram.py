"""A flow as it is declared: its steps from left to right, with the conditions at each fork."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from planrunner.core.engine import Flow, Step
from planrunner.core.wording import Wording
from planrunner.document.figures.svg import (
    ACCENT,
    GREY,
    INK,
    LINE,
    WIDTH,
    Canvas,
    Point,
    text_width,
    wrapped,
)

_BOX = (88.0, 34.0)
_GAP = 30.0
_UNTAKEN = "#9aa2ab"


@dataclass(frozen=True)
class _Edge:
    """An arrow from one step to the next."""

    start: str
    end: str
    conditions: Mapping[str, str]
    """At a fork, the words for each branch that leads this way."""


def _edges(words: Wording, steps: Sequence[Step[Any]]) -> list[_Edge]:
    shown = {step.id for step in steps}
    return [
        _Edge(
            step.id,
            end,
            {
                branch: words.text(f"condition.{branch}")
                for branch, target in step.then.items()
                if target == end and len(step.successors) > 1
            },
        )
        for step in steps
        for end in step.successors
        if end in shown
    ]


def _places(steps: Sequence[Step[Any]], edges: Sequence[_Edge]) -> dict[str, Point]:
    """Return each step's centre, one column past the last step that leads to it.

    A step is set lower where the conditions on its arrow need room.
    """
    column_of: dict[str, int] = {}
    for step in steps:
        column_of[step.id] = max(
            (column_of[e.start] + 1 for e in edges if e.end == step.id), default=0
        )
    places, left = {}, 1.0
    for column in range(max(column_of.values()) + 1):
        stacked = [name for name, at in column_of.items() if at == column]
        said = {n: [t for e in edges if e.end == n for t in e.conditions.values()] for n in stacked}
        if texts := [text for lines in said.values() for text in lines]:
            left += 1.1 * max(map(text_width, texts)) + 10
        heights = [0.0]
        for name in stacked[1:]:
            heights.append(heights[-1] + max(_BOX[1] + 8, LINE * len(said[name]) + 14))
        for name, y in zip(stacked, heights, strict=True):
            places[name] = (left + _BOX[0] / 2, y - heights[-1] / 2)
        left += _BOX[0] + _GAP
    return places


def flow_diagram(words: Wording, flow: Flow[Any], routes: Sequence[Mapping[str, str]] = ()) -> str:
    """Return a flow as SVG, with each route drawn heavy.

    A route gives the branch that was taken at each step that forks.
    """
    steps = [step for step in flow.steps.values() if not is_out_of_place(words, step.id)]
    edges = _edges(words, steps)
    paths = [[name for name in flow.path(route) if flow.steps[name] in steps] for route in routes]
    path = [step.id for step in steps if any(step.id in each for each in paths)]
    places = _places(steps, edges)
    top = min(places[e.end][1] - max(LINE * len(e.conditions) + 4, _BOX[1] / 2 + 2) for e in edges)
    places = {name: (x, y - top) for name, (x, y) in places.items()}
    canvas, taken = Canvas(), {pair for each in paths for pair in pairwise(each)}
    for edge in sorted(edges, key=lambda e: (e.start, e.end) in taken):
        (x0, y0), (x1, y1) = places[edge.start], places[edge.end]
        turn = x0 + _BOX[0] / 2 + _GAP / 2.5
        points = [(x0 + _BOX[0] / 2, y0), (turn, y0), (turn, y1), (x1 - _BOX[0] / 2, y1)]
        if (edge.start, edge.end) in taken:
            canvas.arrow(points, ACCENT, 2.2)
        else:
            canvas.arrow(points, _UNTAKEN if path else GREY)
        for row, (branch, text) in enumerate(reversed(list(edge.conditions.items()))):
            is_met = any(route.get(edge.start) == branch for route in routes)
            canvas.text(
                turn + 7, y1 - 9 - LINE * row, text, bold=is_met, colour=INK if is_met else GREY
            )
    titles = {step.id: words.text(f"step.{step.id}") for step in steps}
    for name, place in places.items():
        if name in path:
            canvas.box(place, _BOX, "#e3edf6", ACCENT, 2)
        else:
            canvas.box(place, _BOX, "#fff", GREY, 0.8)
        colour = INK if name in path or not path else GREY
        canvas.lines(*place, wrapped(titles[name], _BOX[0] - 6), "middle", colour=colour)
    right, bottom = (max(place[k] for place in places.values()) + _BOX[k] / 2 + 2 for k in (0, 1))
    said = words.text(
        "diagram.description", is_path=len(paths) == 1, steps=[titles[n] for n in path or titles]
    )
    return canvas.drawing(bottom, said, max(WIDTH, right))


def is_out_of_place(words: Wording, step_id: str) -> bool:
    """Return whether a step judges confounding in a trial, where any imbalance is chance."""
    is_verdict = step_id in ("judge_confounding", "judge_joint_confounding")
    return is_verdict and words.analysis.design == "trial"
