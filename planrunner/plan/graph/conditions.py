"""What an analysis conditions on, in the terms of its causal graph.

Stratifying on a node holds it constant, which closes the paths that run through it. A rule such as
`age >= 18`, or a variable made from several nodes, holds none of them constant: it is an effect of
those nodes, so it closes no path and can open one.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Literal

from planrunner.plan.formula import parse_formula
from planrunner.plan.formula_tree import Call, Constant, Name, Node, names_in
from planrunner.plan.graph.nodes import dag_of, ends_of, node_named, node_of
from planrunner.plan.levels import same_level, spelled
from planrunner.plan.study import Analysis, Study

Role = Literal["adjusted", "modifier", "rule"]


@dataclass(frozen=True)
class Condition:
    """One thing that is the same for everyone whom an estimate compares."""

    role: Role
    name: str
    """The variable, or the rule's label."""
    reads: tuple[str, ...]
    """The nodes that it depends on."""
    holds: bool
    """Whether it holds its one node constant."""
    lacking: tuple[str, ...] = ()
    """The variables that it depends on and that the graph lacks."""
    reason: str | None = None
    """What `adjust_anyway` says for it."""

    @property
    def node(self) -> Hashable:
        """The node that it holds constant, or else itself as a new node."""
        return self.reads[0] if self.holds else self

    def __str__(self) -> str:
        return f"‘{self.name}’" if self.role == "rule" else self.name


def of_variable(name: str, role: Role, study: Study, analysis: Analysis) -> Condition:
    """Return the condition that comes of adjusting for a variable, or of dividing people by it."""
    reads, lacking = _origins((name,), study)
    node = node_of(name, study)
    return Condition(
        role=role,
        name=name,
        reads=reads,
        holds=node is not None and node not in ends_of(study, analysis),
        lacking=(name,) if lacking and not reads else lacking,
        reason=_reason((name, *reads), study),
    )


def of_rules(study: Study, analysis: Analysis) -> tuple[Condition, ...]:
    """Return a condition for each part of the eligibility rules that must hold by itself."""
    complete = (analysis.exposure.variable, analysis.outcome.name, *analysis.stratifiers)
    needless = [Call("not", (Call("is_null", (Name(name),)),)) for name in complete]
    ends = ends_of(study, analysis)
    conditions = []
    for rule in analysis.include:
        for part in _conjuncts(parse_formula(rule.where), study):
            if part in needless:  # incomplete rows leave without it too
                continue
            names = names_in(part)
            reads, lacking = _origins(names, study)
            held = _held_node(part, study)
            conditions.append(
                Condition(
                    role="rule",
                    name=rule.label,
                    reads=reads,
                    holds=held is not None and held not in ends,
                    lacking=lacking,
                    reason=_reason((*names, *reads), study),
                )
            )
    return tuple(dict.fromkeys(conditions))


def _reason(names: tuple[str, ...], study: Study) -> str | None:
    return next(filter(None, map(dag_of(study).adjust_anyway.get, names)), None)


def _defined_as(name: str, study: Study) -> str | None:
    """Return the entry of `variables` that a name refers to.

    Case matters only to tell two apart.
    """
    if name in study.variables:
        return name
    return next((other for other in study.variables if other.casefold() == name.casefold()), None)


def _origins(names: tuple[str, ...], study: Study) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the nodes that some variables are made from, and the columns among them that have no
    node.
    """
    nodes: list[str] = []
    lacking, waiting = [], list(names)
    for name in waiting:
        defined = _defined_as(name, study)
        inputs = study.variables[defined].inputs(defined) if defined else (name,)
        if node := node_named(name, study):
            nodes.append(node)
            continue
        if name in inputs:
            lacking.append(name)
            nodes += _nodes_made_from(name, study)
        waiting += [other for other in inputs if other not in waiting]
    return tuple(dict.fromkeys(nodes)), tuple(lacking)


def _nodes_made_from(column: str, study: Study) -> list[str]:
    """Return the nodes that only recode a column: a rule on cigarettes a day selects on
    `smoker`.
    """
    recodings = {column.casefold()}
    nodes: list[str] = []
    for name, variable in study.variables.items():
        inputs = variable.inputs(name)
        if len(inputs) == 1 and inputs[0].casefold() in recodings:
            recodings.add(name.casefold())
            nodes += filter(None, [node_named(name, study)])
    return nodes


def _conjuncts(formula: Node, study: Study) -> Iterator[Node]:
    """Yield the parts of a formula that must each be true.

    `a and b` selects on each by itself, whereas `a or b` ties the two together.
    """
    waiting, expanded = [formula], set()
    while waiting:
        match part := waiting.pop():
            case Call("and", parts):
                waiting += reversed(parts)
            case Call("not", (Call("or", parts),)):
                waiting += [Call("not", (inner,)) for inner in reversed(parts)]
            case Call("not", (Call("not", (inner,)),)):
                waiting.append(inner)
            case Name(name) if name not in expanded and (text := _formula_of(name, study)):
                expanded.add(name)
                waiting.append(parse_formula(text))
            case _:
                yield part


def _formula_of(name: str, study: Study) -> str | None:
    """Return the formula that a name is short for, unless the graph has a node of that name."""
    variable = study.variables.get(name)
    if variable is None or variable.groups or node_named(name, study):
        return None
    return variable.formula


def _held_node(part: Node, study: Study) -> str | None:
    """Return the node that a condition leaves one value of, if there is one."""
    match part:
        case Name(name) | Call("=" | "in", (Name(name), Constant())):
            return _same_node(name, study)
        case Call("=", (Constant(), Name(name))) | Call("not", (Name(name),)):
            return _same_node(name, study)
        case Call("coalesce", (inner, Constant(False))) | Call("as_boolean", (inner,)):
            return _held_node(inner, study)
        case Call("not", (Call("as_boolean", (inner,)),)):
            return _held_node(Call("not", (inner,)), study)
        case Call("<>", (Name(name), Constant(value))) if _is_one_of_two(value, name, study):
            return _same_node(name, study)
    return None


def _is_one_of_two(value: object, name: str, study: Study) -> bool:
    variable = study.variables.get(name)
    levels = [same_level(level) for level in variable.levels] if variable else []
    return len(levels) == 2 and same_level(spelled(value)) in levels


def _same_node(name: str, study: Study) -> str | None:
    """Return the node that a variable is, or only renames.

    One band of age still holds many ages.
    """
    for _ in range(len(study.variables) + 1):
        if node := node_named(name, study):
            return node
        variable = study.variables.get(name)
        if variable is None or variable.source is None or variable.cut or variable.groups:
            break
        name = variable.source
    return None
