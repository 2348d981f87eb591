"""What format 1 held of disclosure control: the protected counts, and what was released."""

from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Findings
from planrunner.document.values import FROM_ROUNDED, SMALLEST_P, WITHHELD
from planrunner.messages import Message
from planrunner.plan.study import Analysis
from planrunner.stored.format_1.texts import Json

_TESTS = ("homogeneity", "association", "modification", "model_check")
_NUMBERS = ("estimate", "lower", "upper")
_SIZES = {"people": "model_check", "events": "model_check", "parameters": "model_size"}


def findings(old: Json, analysis: Analysis) -> Findings:
    """Return the protected counts as details, with the rows of any release."""
    if not old.get("protected"):
        return Findings()
    details = {"table": old["protected"]}
    if not (release := old.get("release")):
        return Findings(details=details)
    details |= {name: release[name] for name in ("groups", "cells")}
    details["totals_are_sums"] = release.get("totals_are_sums", False)
    rows = Estimates(_row(value, analysis) for value in release["findings"])
    sizes = (
        count_row(size[term], step=step, model=size["id"], method=size["id"], term=term)
        for size in release["models"]
        for term, step in _SIZES.items()
        if size[term] is not None
    )
    return Findings(Estimates((*rows, *sizes)), details=details)


def with_source(caution: Json) -> Json:
    """Return a caution of a whole analysis, as disclosure control's if that passed it on."""
    is_passed_on = caution["message"]["id"].startswith("passed_on.")
    return caution | {"source": "disclosure"} if is_passed_on else caution


def _row(old: Json, analysis: Analysis) -> Estimate:
    """Return a released value, which stood beside its key, as a row."""
    step, value = old["step"], old["value"]
    row = Estimate.model_validate(
        {name: old[name] for name in ("model", "level", "measure", "adjusted_for", "subgroup")}
        | {name: value[name] for name in ("method", "term", *_NUMBERS, "p_value", "places")}
        | {
            "step": step,
            "kind": "test" if step in _TESTS else "estimate",
            "exposure": analysis.exposure.variable if old["level"] or step == "association" else "",
            "parts": old["parts"],
            "shape": old["shape"],
            "notes": [*_origin(old), *value["notes"]],
        }
    )
    if row.p_value is not None:
        decimals = len(f"{row.p_value:g}".partition(".")[2])
        row = row.model_copy(update={"places": (decimals,)})
    if step == "decision":
        is_main = not row.subgroup and row.adjusted_for == analysis.stratifiers
        row = row.keyed(method=old["branch"] or "withheld", term="", is_main=is_main)
    elif row.model:
        is_main = bool(row.level) and not (old["is_at_zero"] or old["place"])
        made_by = "marginal" if row.level and row.term == "marginal" else row.method
        row = row.model_copy(update={"method": row.model, "made_by": made_by, "is_main": is_main})
    return row.remarking(*_remarks(old, row)) if row.places else row


def _origin(old: Json) -> list[Message]:
    if old["withheld"]:
        return [Message(WITHHELD, reason=Message(f"withheld.{old['withheld']}"))]
    return [Message(FROM_ROUNDED)] if old["source"] == "rounded" else []


def _remarks(old: Json, row: Estimate) -> list[Message]:
    if row.p_value == SMALLEST_P:
        return [Message("note.smallest_p")]
    if old["is_at_zero"]:
        return [Message("note.holds_at", place=Message("name.at_zero"))]
    return [Message("shape.units", units=row.shape)] if row.shape else []
