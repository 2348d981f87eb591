"""The findings of the check against the causal graph, as messages."""

from collections.abc import Iterable, Mapping

from planrunner.messages import Message
from planrunner.plan.dag_bias import Downstream, GraphVerdict, OpenPath
from planrunner.plan.dag_conditions import Condition


def remedy(sufficient: tuple[str, ...] | None, selection: GraphVerdict) -> Message:
    """Name a set that would close the open paths. `selection` is the verdict on the eligibility
    rules alone.
    """
    is_due_to_rules = bool(selection.downstream or (selection.path and selection.path.opened_by))
    return Message("graph.remedy", sufficient=sufficient, is_due_to_rules=is_due_to_rules)


def doing(role: str) -> Message:
    return Message("graph.doing", role=role)


def _act(condition: Condition) -> Message:
    if condition.role == "rule":
        return Message("graph.by_rule", nodes=condition.reads, rule=condition.name)
    is_itself = condition.holds or condition.reads == (condition.name,)
    return Message(
        "graph.by_variable",
        doing=doing(condition.role),
        variable=condition.name,
        made_from=() if is_itself else condition.reads,
    )


def _acts(conditions: Iterable[Condition]) -> list[Message]:
    """Name the conditions that a reader would not look for: plain adjustment goes
    without saying.
    """
    return list(dict.fromkeys(_act(c) for c in conditions if c.role != "adjusted" or not c.holds))


def open_paths(paths: Mapping[Message, OpenPath]) -> Message:
    """Describe the open paths.

    `paths` maps the estimates concerned to a path that is open in them.
    """
    return Message(
        "graph.open_paths",
        are_back_doors=all(path.is_back_door for path in paths.values()),
        estimates=paths,
        paths=dict.fromkeys(path.text for path in paths.values()),
        opened_by=_acts(c for path in paths.values() for c in path.opened_by),
        narrowed_by=_acts(c for path in paths.values() for c in path.narrowed_by),
    )


def bias(effect: Downstream, spares_odds_ratio: bool) -> Message:
    """Describe the bias from conditioning on a mediator or on an effect of the outcome."""
    act = _act(effect.condition)
    if effect.position == "mediator":
        return Message("graph.mediator", act=act, node=effect.node)
    return Message(
        "graph.effect_of_outcome", act=act, node=effect.node, spares_odds_ratio=spares_odds_ratio
    )


def excused(effect: Downstream) -> Message:
    """Give the plan's own reason for conditioning on an effect of the exposure."""
    condition = effect.condition
    return Message(
        "graph.excused",
        variable=effect.node if condition.role == "rule" else condition.name,
        doing=doing(condition.role),
        reason=(condition.reason or "").rstrip("."),
    )


def harmless(effect: Downstream) -> Message:
    """Say that conditioning on an effect of the exposure opens no path here."""
    return Message("graph.harmless", act=_act(effect.condition), node=effect.node)
