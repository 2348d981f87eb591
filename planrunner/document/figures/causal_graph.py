"""The plan's causal graph, drawn with causes to the left of their effects."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import networkx as nx

from planrunner.core.wording import Wording
from planrunner.document.elements import Figure
from planrunner.document.figures.svg import (
    ACCENT,
    GREY,
    INK,
    LINE,
    PALE,
    WIDTH,
    Canvas,
    Point,
    text_width,
    wrapped,
)
from planrunner.plan.blocks.readers import Dag
from planrunner.plan.graph import nodes as dag
from planrunner.plan.study import Study

_BENDS = (0, -45, 45, -90, 90, -140, 140)
_SAMPLES = 30
_MOST_ARROWS = 400
_CELL = 16
_GRID_LABEL = 200


@dataclass(frozen=True)
class _Layout:
    """Boxes in columns that are `room` wide, with `pitch` from one box's centre to the next."""

    layers: Sequence[Sequence[str]]
    room: float
    pitch: float
    places: Mapping[str, Point]
    sizes: Mapping[str, Point]

    def column_at(self, point: Point) -> int:
        """Return the column in which a point lies."""
        return int(point[0] // self.room)

    def nearest(self, point: Point, columns: range) -> str | None:
        """Return the one box of these columns that could hold a point."""
        if (column := self.column_at(point)) not in columns:
            return None
        layer = self.layers[column]
        row = round((point[1] - self.places[layer[0]][1]) / self.pitch)
        return layer[row] if 0 <= row < len(layer) else None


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


def _crossings(curve: Sequence[Point], layout: _Layout, columns: range) -> int:
    """Count the points of a curve that lie in a box of these columns."""
    nearest = ((point, layout.nearest(point, columns)) for point in curve)
    return sum(_inside(p, layout.places[n], layout.sizes[n]) for p, n in nearest if n is not None)


def _route(cause: str, effect: str, layout: _Layout) -> list[Point]:
    """Return the gentlest curve that misses the other boxes, from edge to edge."""
    places, sizes = layout.places, layout.sizes
    between = range(layout.column_at(places[cause]) + 1, layout.column_at(places[effect]))
    curves = [_curve(places[cause], places[effect], bend) for bend in _BENDS]
    best = min(curves, key=lambda curve: _crossings(curve, layout, between))
    clear = [p for p in best if not any(_inside(p, places[n], sizes[n]) for n in (cause, effect))]
    return clear if len(clear) > 1 else best


@dataclass(frozen=True)
class _Marks:
    """The nodes that stand out."""

    ends: Collection[str]
    adjusted: Collection[str | None]
    unmeasured: Collection[str]

    def draw(
        self, canvas: Canvas, name: str, centre: Point, size: Point, lines: Sequence[str]
    ) -> None:
        """Draw the box of one node."""
        fill = ACCENT if name in self.ends else "#dfe3e8" if name in self.adjusted else "#fff"
        canvas.box(centre, size, fill, GREY, dashes="4 3" if name in self.unmeasured else "")
        canvas.lines(*centre, lines, "middle", colour="#fff" if name in self.ends else INK)


def _as_arrows(graph: "nx.DiGraph", marks: _Marks, words: Wording) -> str:
    """Draw the graph in layers, with each arrow bent round the boxes in its way."""
    layers = _layers(graph)
    width = max(WIDTH, 100 * len(layers))
    room = width / len(layers)
    labels = {name: wrapped(words.variable(name), min(room - 50, 120)) for name in graph}
    sizes = {
        n: (max(map(text_width, lines)) + 16, LINE * len(lines) + 9.0)
        for n, lines in labels.items()
    }
    pitch = max(height for _, height in sizes.values()) + 26
    places = {
        name: (room * (column + 0.5), pitch * (row - (len(layer) - 1) / 2) + 18 * (column % 2))
        for column, layer in enumerate(layers)
        for row, name in enumerate(layer)
    }
    layout = _Layout(layers=layers, room=room, pitch=pitch, places=places, sizes=sizes)
    routes = [_route(cause, effect, layout) for cause, effect in graph.edges]
    heights = [y for route in routes for _, y in route]
    heights += [places[n][1] + side * sizes[n][1] / 2 for n in graph for side in (-1, 1)]
    top = math.floor(min(heights)) - 4
    canvas = Canvas()
    for route in routes:
        canvas.arrow([(x, y - top) for x, y in route], GREY)
    for name, (x, y) in places.items():
        marks.draw(canvas, name, (x, y - top), sizes[name], labels[name])
    return canvas.drawing(max(heights) - top + 4, _description(graph, words), width)


def _as_grid(graph: "nx.DiGraph", marks: _Marks, words: Wording) -> str:
    """Draw a row for each cause and a column for each effect, where arrows would be too many."""
    order = [name for layer in _layers(graph) for name in layer]
    left, top, side = _GRID_LABEL + 16, 3 * LINE + 4, _CELL * len(order)
    canvas = Canvas()
    for row, cause in enumerate(order):
        y = top + _CELL * (row + 0.5)
        first, *rest = wrapped(f"{row + 1}. {words.variable(cause)}", _GRID_LABEL)
        label = f"{first}…" if rest else first
        marks.draw(canvas, cause, (left / 2, y), (left - 2, _CELL - 2), [label])
        canvas.lines(left + _CELL * (row + 0.5), top / 2, list(str(row + 1)), "middle")
        x = left
        for is_arrow, run in groupby(graph.has_edge(cause, effect) for effect in order):
            length = _CELL * len(list(run))
            if is_arrow:
                canvas.box((x + length / 2, y), (length, _CELL), GREY)
            x += length
    for offset in range(0, side + 1, _CELL):
        canvas.line([(left, top + offset), (left + side, top + offset)], PALE)
        canvas.line([(left + offset, top), (left + offset, top + side)], PALE)
    return canvas.drawing(top + side + 2, _description(graph, words), left + side + 2)


def _description(graph: "nx.DiGraph", words: Wording) -> str:
    arrows = [words("graph.causes", cause=n, effects=list(graph[n])) for n in graph if graph[n]]
    return words.text("graph.description", arrows=arrows)


def _layers(graph: "nx.DiGraph") -> list[list[str]]:
    return [sorted(layer) for layer in nx.topological_generations(graph)]


def causal_graph(study: Study, arrows: Dag, words: Wording) -> Figure:
    """Return the figure, marked for the exposure, outcome and adjustment of one analysis."""
    analysis, graph = words.analysis, nx.DiGraph(sorted(arrows.edges))
    model, names = analysis.answer_model, (analysis.exposure.variable, analysis.outcome.name)
    exposure, outcome = (dag.node_of(name, study) or "" for name in names)
    marks = _Marks(
        ends=(exposure, outcome),
        adjusted={
            dag.node_of(n, study) for n in (model.adjusts_for if model else analysis.confounders)
        },
        unmeasured=arrows.unmeasured,
    )
    caption = [words("graph.caption")]
    if graph.number_of_edges() <= _MOST_ARROWS:
        return Figure(caption, [_as_arrows(graph, marks, words)], "causal-graph")
    caption.append(words("graph.as_grid"))
    return Figure(caption, [_as_grid(graph, marks, words)], "causal-graph")
