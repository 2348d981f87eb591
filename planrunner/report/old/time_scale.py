"""The time scale of a Cox model, in words."""

from planrunner.core.wording import Phrase, Wording
from planrunner.plan.fields import moment_tree
from planrunner.plan.formula_tree import Call, Constant, Name
from planrunner.plan.method_blocks import Model


def origin_of(words: Wording, model: Model) -> Phrase | None:
    if not model.origin:
        return None
    tree = moment_tree(model.origin)
    variable = tree.name if isinstance(tree, Name) else None
    return words("name.origin", variable=variable, formula=model.origin)


def _value_at_zero(words: Wording, model: Model) -> str | None:
    """The `age` of `origin: -age`, where follow-up is counted from zero."""
    time = words.analysis.person_time
    if model.origin and time and time.variable:
        match moment_tree(model.origin):
            case Call("*", (Constant(-1), Name(name))):
                return name
    return None


def own_scale(words: Wording, model: Model) -> Phrase | None:
    """None for the time since entry. Any other scale adjusts for what it measures."""
    if start := _value_at_zero(words, model):
        return words("name.scale_of", entry=start)
    if origin := origin_of(words, model):
        return words("name.scale_since", origin=origin)
    if model.entry and model.exit:
        return words("name.scale_between", entry=model.entry, exit=model.exit)
    return words("name.scale_of", entry=model.entry) if model.entry else None
