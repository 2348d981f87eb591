"""Finds an open path in a causal graph, in time that grows only with the number of arrows."""

from collections import deque
from collections.abc import Collection, Hashable, Iterable

import networkx as nx

_Visit = tuple[Hashable, bool]
"""A node, and whether it was reached through the head of an arrow."""


def with_ancestors(graph: "nx.DiGraph", nodes: Iterable[Hashable]) -> set[Hashable]:
    """Return some nodes together with everything that causes them."""
    return {node for layer in nx.bfs_layers(nx.reverse_view(graph), list(nodes)) for node in layer}


def open_path(
    graph: "nx.DiGraph", start: Hashable, end: Hashable, given: Collection[Hashable]
) -> tuple[Hashable, ...]:
    """Return a shortest path that `given` leaves open, or nothing if it d-separates the two ends.

    A path is open if each collider on it is given or causes something given, and no other node on
    it is given. Whether a walk may go on thus depends only on how it reached its last node, so a
    breadth-first search visits each node twice at most. An open walk that repeats a node stays
    open with the loop cut out, so the shortest one is a path.
    """
    opened = with_ancestors(graph, given)
    came_from: dict[_Visit, _Visit | None] = {(start, False): None}
    queue = deque(came_from)
    while queue:
        node, through_head = visit = queue.popleft()
        if node == end:
            return _traced(visit, came_from)
        onward: list[_Visit] = []
        if (node in opened) if through_head else (node not in given):
            onward += [(cause, False) for cause in graph.predecessors(node)]
        if node not in given:
            onward += [(effect, True) for effect in graph.successors(node)]
        for following in onward:
            if following not in came_from:
                came_from[following] = visit
                queue.append(following)
    return ()


def _traced(last: _Visit, came_from: dict[_Visit, _Visit | None]) -> tuple[Hashable, ...]:
    visits = [last]
    while before := came_from[visits[-1]]:
        visits.append(before)
    return tuple(node for node, _ in reversed(visits))
