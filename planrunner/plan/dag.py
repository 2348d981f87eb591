"""Checks the choice of confounders against the plan's causal graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import networkx as nx

from planrunner.errors import Problem, suggest
from planrunner.plan.audit_blocks import Dag
from planrunner.plan.source import Source
from planrunner.plan.study import Analysis, Study

MOST_NODES = 200
_PATHS_SEARCHED = 5_000


@dataclass(frozen=True)
class Adjustment:
    """What the graph says of one set of adjustment variables."""

    adjusted: tuple[str, ...]
    """As nodes of the graph."""
    outside_graph: tuple[str, ...]
    descendants: tuple[str, ...]
    """Adjusted variables that the exposure causes."""
    closed: bool
    """Whether every back-door path is blocked."""
    open_path: str
    sufficient: tuple[str, ...] | None
    """A minimal sufficient set of measured variables. None if there is none."""


def node_of(name: str, study: Study) -> str | None:
    """The node that stands for a variable: itself, or else the one variable it is made from."""
    nodes = {node.casefold(): node for edge in _dag(study).edges for node in edge}
    exact = {node for edge in _dag(study).edges for node in edge}
    seen = set()
    while name not in seen:
        seen.add(name)
        if name in exact or name.casefold() in nodes:
            return name if name in exact else nodes[name.casefold()]
        variable = study.variables.get(name)
        if variable and len(variable.inputs(name)) == 1:
            name = variable.inputs(name)[0]
    return None


def _dag(study: Study) -> Dag:
    assert study.dag is not None
    return study.dag


def adjustment(study: Study, analysis: Analysis, variables: tuple[str, ...]) -> Adjustment:
    """Apply Pearl's back-door criterion to adjustment for `variables`."""
    graph = nx.DiGraph(_dag(study).edges)
    exposure = node_of(analysis.exposure.variable, study)
    outcome = node_of(analysis.outcome.name, study)
    nodes = {name: node_of(name, study) for name in variables}
    adjusted = {node for node in nodes.values() if node} - {exposure, outcome}
    caused = nx.descendants(graph, exposure)
    back = graph.copy()
    back.remove_edges_from(list(graph.out_edges(exposure)))
    closed = nx.is_d_separator(back, exposure, outcome, adjusted)
    usable = set(graph) - caused - set(_dag(study).unmeasured) - {exposure, outcome}
    return Adjustment(
        adjusted=tuple(sorted(adjusted)),
        outside_graph=tuple(name for name, node in nodes.items() if node is None),
        descendants=tuple(name for name, node in nodes.items() if node in caused),
        closed=closed,
        open_path="" if closed else _open_path(graph, back, (exposure, outcome), adjusted),
        sufficient=_sufficient(back, (exposure, outcome), usable),
    )


Ends = tuple[str | None, str | None]


def _sufficient(back: "nx.DiGraph", ends: Ends, usable: set[str]) -> tuple[str, ...] | None:
    found = nx.find_minimal_d_separator(back, *ends, restricted=usable)
    return None if found is None else tuple(sorted(found))


def _open_path(graph: "nx.DiGraph", back: "nx.DiGraph", ends: Ends, adjusted: set[str]) -> str:
    """A shortest open back-door path, or nothing if the search is too long."""
    opens = adjusted.union(*(nx.ancestors(back, node) for node in adjusted))

    def is_open(before: str, node: str, after: str) -> bool:
        collides = back.has_edge(before, node) and back.has_edge(after, node)
        return node in opens if collides else node not in adjusted

    for path in islice(nx.shortest_simple_paths(back.to_undirected(), *ends), _PATHS_SEARCHED):
        if all(map(is_open, path, path[1:], path[2:])):
            steps = (f" {'→' if graph.has_edge(a, b) else '←'} {b}" for a, b in pairwise(path))
            return str(path[0]) + "".join(steps)
    return ""


def adjustment_sets(analysis: Analysis) -> dict[str | None, tuple[str, ...]]:
    """What the stratified flow (under None) and each model (under its id) adjust for."""
    sets: dict[str | None, tuple[str, ...]] = {m.id: m.covariates or () for m in analysis.models}
    return sets if analysis.matched_set else {None: analysis.confounders} | sets


def refusals(study: Study, source: Source) -> list[Problem]:
    """The mistakes in a graph, and adjustments that it forbids."""
    if problems := list(_graph_faults(study, source)):
        return problems
    for position, analysis in enumerate(study.analyses):
        problems += _analysis_faults(study, analysis, position, source)
    return list(dict.fromkeys(problems))


def _graph_faults(study: Study, source: Source) -> Iterator[Problem]:
    dag = _dag(study)
    graph = nx.DiGraph(dag.edges)
    if len(graph) > MOST_NODES:
        yield source.problem(("dag",), f"a dag may have {MOST_NODES} variables at most")
        return
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [cause for cause, _ in nx.find_cycle(graph)]
        message = f"the dag has a cycle: {' → '.join([*cycle, cycle[0]])}"
        yield source.problem(("dag", "arrows"), message, "Remove or reverse one of its arrows.")
    for key, names in (("unmeasured", dag.unmeasured), ("adjust_anyway", dag.adjust_anyway)):
        for name in names:
            if name not in graph and (key == "unmeasured" or node_of(name, study) is None):
                hint = suggest(name, graph, "graph's variables")
                yield source.problem(("dag", key), f"'{name}' is in no arrow of the dag", hint)


def _analysis_faults(
    study: Study, analysis: Analysis, position: int, source: Source
) -> Iterator[Problem]:
    dag = _dag(study)
    graph = nx.DiGraph(dag.edges)
    ends = {"exposure": analysis.exposure.variable, "outcome": analysis.outcome.name}
    exposure, outcome = (node_of(name, study) for name in ends.values())
    for role, name in ends.items():
        if node_of(name, study) is None or exposure == outcome:
            hint = suggest(name, graph, "graph's variables")
            yield source.problem(("dag",), f"the {role} '{name}' has no node in the dag", hint)
            return
    caused = nx.descendants(graph, exposure)
    places = {name: ("confounders", i) for i, name in enumerate(analysis.confounders)}
    for i, model in enumerate(analysis.models):
        places = dict.fromkeys(model.covariates or (), ("models", i)) | places
    places = {name: ("modifiers", i) for i, name in enumerate(analysis.modifiers)} | places
    for name, path in places.items():
        node, place = node_of(name, study), source.key_of(position, *path)
        if node in dag.unmeasured:
            message = f"'{name}' is adjusted for, but the dag lists it as unmeasured"
            yield source.problem(place, message, "Remove it from one of the two.")
        elif node in caused and not {name, node} & set(dag.adjust_anyway):
            what = "a mediator" if nx.has_path(graph, node, outcome) else "a descendant"
            message = f"'{name}' is {what} of the exposure in the dag; adjusting for it adds bias"
            hint = f"Remove it, or give the reason in the dag: 'adjust_anyway: {{{name}: REASON}}'."
            yield source.problem(place, message, hint)
