"""A regression model in words that the plan alone decides, for any part of a report."""

from collections.abc import Mapping
from dataclasses import replace

from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution
from planrunner.core.wording import Phrase, Wording
from planrunner.document.contributions import CautionScope
from planrunner.document.parts import Analysed
from planrunner.messages import Message
from planrunner.plan.blocks.fields import moment_tree
from planrunner.plan.blocks.methods import Model
from planrunner.plan.formula_tree import Call, Constant, Name

_FEW_ROWS = 0.02


def adjustment(words: Wording, model: Model) -> Phrase:
    """Say what a model adjusts for: its covariates, its strata and any time scale of its own."""
    terms = words("model.adjustment", covariates=model.covariates or (), strata=model.strata)
    scale = own_scale(words, model)
    return words("model.on_scale", adjustment=terms, scale=scale) if scale else terms


def other_response(words: Wording, model: Model) -> str | None:
    """Return the variable whose mean a model compares, unless that is the outcome."""
    return None if model.response == words.analysis.outcome.value else model.response


def place_of(model: Model, exposure: str, values: Mapping[str, str]) -> Message:
    """Say for whom the effect at some `values` holds: `at age 50 and the average of sex`."""
    averaged = [name for name in sorted(model.partners(exposure)) if name not in values]
    return Message("name.at", values=dict(values), averaged=averaged)


def term_name(words: Wording, coefficient: Estimate) -> Phrase:
    """Name the term of a coefficient's row, such as `Age × sex: male, per 10`."""
    parts, shapes = coefficient.parts, coefficient.shape
    if not shapes and len(parts) == 1 and parts[0][1] is None:
        shapes = (Message("shape.per_unit"),)
    pieces = [words("term.piece", variable=variable, level=level) for variable, level in parts]
    return words("term.name", pieces=pieces, shapes=shapes)


def origin_of(words: Wording, model: Model) -> Phrase | None:
    """Name the zero of a model's time scale, if the plan gives it an `origin`."""
    if not model.origin:
        return None
    tree = moment_tree(model.origin)
    variable = tree.name if isinstance(tree, Name) else None
    return words("name.origin", variable=variable, formula=model.origin)


def own_scale(words: Wording, model: Model) -> Phrase | None:
    """Name a model's time scale, or return None for the time since entry.

    Any other scale adjusts for what it measures, so a reader must be told of it.
    """
    if start := _value_at_zero(words, model):
        return words("name.scale_of", entry=start)
    if origin := origin_of(words, model):
        return words("name.scale_since", origin=origin)
    if model.entry and model.exit:
        return words("name.scale_between", entry=model.entry, exit=model.exit)
    return words("name.scale_of", entry=model.entry) if model.entry else None


def _value_at_zero(words: Wording, model: Model) -> str | None:
    """Return the `age` of `origin: -age`, where follow-up is counted from zero."""
    time = words.analysis.person_time
    if model.origin and time and time.variable:
        match moment_tree(model.origin):
            case Call("*", (Constant(-1), Name(name))):
                return name
    return None


def weighed(
    subject: Analysed, scope: CautionScope, caution: Caution
) -> tuple[CautionScope, Caution]:
    """Mark the loss of a few rows as no matter, since the tables give each model's own number."""
    lost = caution.message.arguments.get("rows") if caution.code == "model_rows" else None
    if lost is not None and lost < _FEW_ROWS * (subject.result.rows.analysed or 0):
        return replace(scope, matters=False), caution
    return scope, caution
