"""The plan's causal graph, drawn with causes to the left of their effects."""

import math
from collections.abc import Mapping

import networkx as nx

from planrunner.plan import dag
from planrunner.plan.study import Study
from planrunner.report.document import Figure
from planrunner.report.svg import ACCENT, GREY, LINE, WIDTH, Canvas, Point, text_width, wrapped
from planrunner.results.wording import Wording

_BENDS = (0, -45, 45, -90, 90, -140, 140)
_SAMPLES = 30


def _inside(point: Point, centre: Point, size: Point) -> bool:
    return all(abs(p - c) < s / 2 + 3 for p, c, s in zip(point, centre, size, strict=True))


def _curve(start: Point, end: Point, bend: float) -> list[Point]:
    shares = (i / _SAMPLES for i in range(_SAMPLES + 1))
    return [
        (
            start[0] + t * (end[0] - start[0]),
            start[1] + t * (end[1] - start[1]) + 2 * t * (1 - t) * bend,
        )
        for t in shares
    ]


def _route(
    cause: str, effect: str, places: Mapping[str, Point], sizes: Mapping[str, Point]
) -> list[Point]:
    """The gentlest curve that misses the other boxes, from edge to edge."""
    others = [name for name in places if places[cause][0] < places[name][0] < places[effect][0]]
    curves = [_curve(places[cause], places[effect], bend) for bend in _BENDS]
    best = min(
        curves, key=lambda c: sum(_inside(p, places[n], sizes[n]) for p in c for n in others)
    )
    clear = [p for p in best if not any(_inside(p, places[n], sizes[n]) for n in (cause, effect))]
    return clear if len(clear) > 1 else best


def causal_graph(study: Study, words: Wording) -> Figure:
    """Marked for the plan's first analysis."""
    assert study.dag is not None
    analysis, graph = words.analysis, nx.DiGraph(sorted(study.dag.edges))
    layers = [sorted(layer) for layer in nx.topological_generations(graph)]
    width = max(WIDTH, 100 * len(layers))
    room = width / len(layers)
    labels = {name: wrapped(words.variable(name), min(room - 50, 120)) for name in graph}
    sizes = {
        n: (max(map(text_width, lines)) + 16, LINE * len(lines) + 9.0)
        for n, lines in labels.items()
    }
    pitch = max(height for _, height in sizes.values()) + 26
    ends = {
        dag.node_of(name, study) for name in (analysis.exposure.variable, analysis.outcome.name)
    }
    places = {
        name: (room * (column + 0.5), pitch * (row - (len(layer) - 1) / 2) + 18 * (column % 2))
        for column, layer in enumerate(layers)
        for row, name in enumerate(layer)
    }
    routes = [_route(cause, effect, places, sizes) for cause, effect in graph.edges]
    heights = [y for route in routes for _, y in route]
    heights += [places[n][1] + side * sizes[n][1] / 2 for n in graph for side in (-1, 1)]
    top = math.floor(min(heights)) - 4
    adjusted = dag.adjustment(study, analysis, analysis.confounders).adjusted
    canvas = Canvas()
    for route in routes:
        canvas.arrow([(x, y - top) for x, y in route], GREY)
    for name, (x, y) in places.items():
        fill = ACCENT if name in ends else "#dfe3e8" if name in adjusted else "#fff"
        canvas.box(
            (x, y - top), sizes[name], fill, GREY, dashes="4 3" * (name in study.dag.unmeasured)
        )
        canvas.lines(
            x, y - top, labels[name], "middle", colour="#fff" if name in ends else "#1b1f24"
        )
    said = "; ".join(f"{words.variable(a)} causes {words.variable(b)}" for a, b in graph.edges)
    caption = (
        "The causal assumptions of the plan. Dark: exposure and outcome. Grey: stratified on."
        " Dashed: unmeasured."
    )
    return Figure(
        caption,
        [canvas.drawing(max(heights) - top + 4, f"Causal graph: {said}.", width)],
        "causal-graph",
    )
