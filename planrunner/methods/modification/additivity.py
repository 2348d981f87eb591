"""The step that judges whether two effects add."""

from enum import StrEnum, auto

from planrunner.core.engine import Done
from planrunner.core.findings import caution
from planrunner.messages import Message
from planrunner.methods.modification.subgroups import Subgroups
from planrunner.results.modification import Interaction


class Additivity(StrEnum):
    NOT_ADDITIVE = auto()
    COULD_BE_ADDITIVE = auto()
    NOT_JUDGED = auto()


def assess_interaction(parts: Subgroups) -> Done:
    """By the delta-method limits of RERI."""
    result, modifier, analysis = parts.interaction, parts.modifier, parts.setting.analysis
    assert result is not None
    reris = {e.modifier_level: e.indices[0] for e in result.effects if e.indices[0].has_limits}
    said = {
        level: Message(
            "additivity.reri",
            reri=reri,
            modifier=modifier,
            level=level if len(result.effects) > 1 else None,
        )
        for level, reri in reris.items()
    }
    departing = [said[level] for level, e in reris.items() if (e.lower or 0) * (e.upper or 0) > 0]
    branch, is_preventive = Additivity.NOT_JUDGED, _is_preventive(result)
    if result.confounder_products:
        reason = Message("additivity.withheld", modifier=modifier)
    elif not reris:
        reason = Message(
            "additivity.no_ratio", modifier=modifier, matched=bool(analysis.matched_set)
        )
    elif is_preventive:
        reason = Message("additivity.preventive", modifier=modifier)
    else:
        branch = Additivity.NOT_ADDITIVE if departing else Additivity.COULD_BE_ADDITIVE
        reason = Message(
            "additivity.reason",
            measure=result.measure,
            modifier=modifier,
            departs=bool(departing),
            reris=departing or said.values(),
        )
    cautions = [caution("preventive_factor")] if is_preventive else []
    if result.measure == "odds_ratio" and not analysis.is_case_control:
        cautions.append(caution("additive_from_odds"))
    return Done(
        branch=branch,
        inputs={"measure": result.measure, "family": result.family, "modifier": modifier},
        rule=Message("additivity.rule", measure=result.measure, family=result.family),
        observed=Message(
            "additivity.observed", reris=said.values(), withheld=result.confounder_products
        ),
        reason=reason,
        cautions=cautions,
    )


def _is_preventive(result: Interaction) -> bool:
    """Whether the limits of the exposure's ratio alone, or of a level's, lie below 1."""
    singles = [c.ratio.upper for c in result.cells[1:] if not c.exposed or c is result.cells[1]]
    return any(upper is not None and upper < 1 for upper in singles)
