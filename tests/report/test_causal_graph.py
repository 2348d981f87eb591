"""Graphs of the largest size that a plan may hold."""

import itertools
import random
from xml.etree import ElementTree

import pytest

from planrunner.document.figures.svg import GREY
from tests.support import run_tables

NODES = ["s", *(f"v{i:03}" for i in range(197)), "x", "cases"]
SVG = "{http://www.w3.org/2000/svg}"


def drawn(folder, share):
    rng = random.Random(1)
    arrows = {pair for pair in itertools.combinations(NODES, 2) if rng.random() < share}
    arrows |= set(itertools.pairwise(NODES))
    dag = [f"{cause} -> {effect}" for cause, effect in sorted(arrows)]
    page = run_tables(folder, [(20, 30, 10, 40), (30, 20, 20, 30)], dag=dag).to_html()
    start = page.rindex("<svg", 0, page.index('aria-label="Causal graph'))
    return arrows, ElementTree.fromstring(page[start : page.index("</svg>", start) + 6])


def test_a_sparse_graph_is_drawn_with_every_arrow(tmp_path):
    arrows, figure = drawn(tmp_path, 0.008)
    assert len(figure.findall(f"{SVG}polygon")) == len(arrows)
    assert sorted(text.text for text in figure.iter(f"{SVG}text")) == sorted(NODES)


@pytest.mark.parametrize("share", [0.05, 1])
@pytest.mark.slow
def test_a_dense_graph_is_a_grid_with_a_square_for_every_arrow(tmp_path, share):
    arrows, figure = drawn(tmp_path, share)
    (left, top), (right, _) = (
        map(float, point.split(","))
        for point in figure.find(f"{SVG}polyline").get("points").split()
    )
    cell = (right - left) / len(NODES)
    squares = set()
    for box in figure.findall(f"{SVG}rect[@fill='{GREY}']"):
        row = round((float(box.get("y")) - top) / cell)
        first = round((float(box.get("x")) - left) / cell)
        count = round(float(box.get("width")) / cell)
        squares |= {(NODES[row], effect) for effect in NODES[first : first + count]}
    assert squares == arrows
    labels = [text.text for text in figure.iter(f"{SVG}text") if ". " in text.text]
    assert labels == [f"{number}. {name}" for number, name in enumerate(NODES, 1)]
