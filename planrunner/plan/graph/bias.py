"""What the causal graph says of an estimate, given everything that the estimate conditions on.

This is the adjustment criterion, which extends the back-door criterion to effects of the exposure:
every path but the causal ones must be closed, and nothing conditioned on may be a mediator, the
outcome, or an effect of either. One exception is made. An odds ratio is symmetric, so it survives
selection that, given the outcome and the other conditions, is independent of the exposure.
"""

from collections import deque
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import networkx as nx

from planrunner.plan.graph.conditions import Condition
from planrunner.plan.graph.nodes import dag_of, ends_of, graph_of
from planrunner.plan.study import Analysis, Study

Position = Literal["outcome", "mediator", "exposure"]
"""What a node is or descends from. An effect of the exposure alone biases nothing by itself."""


@dataclass(frozen=True)
class OpenPath:
    """A path that is open and not causal."""

    text: str
    is_back_door: bool
    """Whether it starts with an arrow into the exposure."""
    opened_by: tuple[Condition, ...]
    """The conditions that open a collider on it."""
    narrowed_by: tuple[Condition, ...]
    """The conditions that depend on one of its other nodes without holding it constant."""


@dataclass(frozen=True)
class Downstream:
    """A condition on something that the exposure or the outcome causes."""

    condition: Condition
    node: str
    position: Position


@dataclass(frozen=True)
class GraphVerdict:
    """What is wrong with an estimate, if the graph is right."""

    path: OpenPath | None
    downstream: tuple[Downstream, ...]
    spares_odds_ratio: bool
    """Whether the conditions on effects of the outcome leave the odds ratio as it is."""


class CausalModel:
    """The graph, seen from one analysis's exposure and outcome."""

    def __init__(self, study: Study, analysis: Analysis) -> None:
        self.graph = graph = graph_of(study)
        self.exposure, self.outcome = ends = ends_of(study, analysis)
        self.is_case_control = analysis.is_case_control
        caused = nx.descendants(graph, self.exposure)
        self.not_caused = set(graph) - caused - set(ends)
        self.measured = self.not_caused - set(dag_of(study).unmeasured)
        mediators = caused & nx.ancestors(graph, self.outcome)
        after_mediators = {n for layer in nx.bfs_layers(graph, list(mediators)) for n in layer}
        after_outcome = nx.descendants(graph, self.outcome) | {self.outcome}
        self.positions: dict[str, Position] = {}
        self.positions |= dict.fromkeys(caused, "exposure")
        self.positions |= dict.fromkeys(after_mediators, "mediator")
        self.positions |= dict.fromkeys(after_outcome - {self.exposure}, "outcome")

    def verdict(self, conditions: Sequence[Condition]) -> GraphVerdict:
        """Return the open path and the biasing conditions of an estimate that
        conditions on these.
        """
        graph, given = self._with(conditions)
        downstream = self._downstream(conditions)
        late = {d.condition.node for d in downstream if d.position == "outcome"}
        others = (given - late) | {self.outcome}
        spared = not late or nx.is_d_separator(graph, self.exposure, late, others)
        self._cut_causal_paths(graph, given)
        nodes = open_path(graph, self.exposure, self.outcome, given)
        return GraphVerdict(
            _described(nodes, graph, conditions) if nodes else None, downstream, spared
        )

    def sufficient(
        self, conditions: Sequence[Condition], also_unmeasured: bool = False
    ) -> tuple[str, ...] | None:
        """Return a minimal set to adjust for on top of the conditions, or None if no
        set would do.
        """
        unexcused = [d for d in self._downstream(conditions) if d.condition.reason is None]
        late = {d.condition.node for d in unexcused if d.position == "outcome"}
        if any(d.position == "mediator" for d in unexcused) or (late and not self.is_case_control):
            return None
        graph, given = self._with(conditions)
        usable = self.not_caused if also_unmeasured else self.measured
        needed = given
        if late:
            found = self._separator(graph, late, (given - late) | {self.outcome}, usable)
            if found is None:
                return None
            needed = given | (found - {self.outcome})
        self._cut_causal_paths(graph, given)
        found = self._separator(graph, {self.outcome}, needed, usable)
        return None if found is None else tuple(sorted(map(str, found - given)))

    def _separator(
        self, graph: "nx.DiGraph", targets: set[Hashable], given: set[Hashable], usable: set[str]
    ) -> set[Hashable] | None:
        return nx.find_minimal_d_separator(
            graph, self.exposure, targets, included=given, restricted=(given | usable) - targets
        )

    def _with(self, conditions: Sequence[Condition]) -> tuple["nx.DiGraph", set[Hashable]]:
        """Return a copy of the graph with a node for each condition, and those nodes."""
        graph = nx.DiGraph(self.graph.edges)
        graph.add_edges_from((node, c) for c in conditions if not c.holds for node in c.reads)
        return graph, {c.node for c in conditions if c.reads}

    def _cut_causal_paths(self, graph: "nx.DiGraph", given: set[Hashable]) -> None:
        """Remove the first arrow of each open causal path, so that any open path left is a bias."""
        leading = with_ancestors(nx.restricted_view(graph, given, []), [self.outcome])
        graph.remove_edges_from([e for e in graph.out_edges(self.exposure) if e[1] in leading])

    def _downstream(self, conditions: Sequence[Condition]) -> tuple[Downstream, ...]:
        found = []
        for condition in conditions:
            for position in ("outcome", "mediator", "exposure"):
                if nodes := [n for n in condition.reads if self.positions.get(n) == position]:
                    found.append(Downstream(condition, nodes[0], self.positions[nodes[0]]))
                    break
        return tuple(found)


def _described(
    nodes: tuple[Hashable, ...], graph: "nx.DiGraph", conditions: Sequence[Condition]
) -> OpenPath:
    colliders = {
        node
        for before, node, after in zip(nodes, nodes[1:], nodes[2:], strict=False)
        if graph.has_edge(before, node) and graph.has_edge(after, node)
    }
    opening = {node for layer in nx.bfs_layers(graph, list(colliders)) for node in layer}
    passed = set(nodes[1:-1]) - colliders
    steps = (f" {'→' if graph.has_edge(a, b) else '←'} {b}" for a, b in pairwise(nodes))
    return OpenPath(
        text=str(nodes[0]) + "".join(steps),
        is_back_door=graph.has_edge(nodes[1], nodes[0]),
        opened_by=tuple(c for c in conditions if c.node in opening),
        narrowed_by=tuple(
            c for c in conditions if c.node not in opening and passed.intersection(c.reads)
        ),
    )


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
