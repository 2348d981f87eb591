"""Reads what disclosure control left: the protected counts, and any released estimates."""

from collections.abc import Iterator

from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Findings
from planrunner.document.values import FROM_ROUNDED, SMALLEST_P, WITHHELD
from planrunner.messages import Message
from planrunner.plan.study import Analysis
from planrunner.stored.format_1.rows import Json

_KEY = ("step", "model", "level", "measure", "adjusted_for", "subgroup", "parts", "shape")
_VALUE = ("method", "term", "estimate", "lower", "upper", "p_value", "places")
_STEPS_OF_TESTS = ("homogeneity", "association", "modification", "model_check")
_STEP_OF_SIZE = {"people": "model_check", "events": "model_check", "parameters": "model_size"}


def read_disclosure(old: Json, analysis: Analysis) -> Findings:
    """Return the protected counts as details and, with `estimates: raw`, the released rows."""
    if not old.get("protected"):
        return Findings()
    if not (release := old.get("release")):
        return Findings(details={"table": old["protected"]})
    rows = [_released(finding, analysis) for finding in release["findings"]]
    rows += (row for model in release["models"] for row in _sizes(model))
    details = {
        "table": old["protected"],
        "groups": release["groups"],
        "cells": release["cells"],
        "totals_are_sums": release.get("totals_are_sums", False),
    }
    return Findings(Estimates(rows), details=details)


def _sizes(model: Json) -> Iterator[Estimate]:
    """Yield those of a model's counts that were released."""
    for term, step in _STEP_OF_SIZE.items():
        if model[term] is not None:
            yield count_row(
                model[term], step=step, model=model["id"], method=model["id"], term=term
            )


def _released(finding: Json, analysis: Analysis) -> Estimate:
    """Return a released value, which stood beside its key, as a row."""
    step, value = finding["step"], finding["value"]
    is_of_exposure = finding["level"] or step == "association"
    row = Estimate(
        **{name: finding[name] for name in _KEY},
        **{name: value[name] for name in _VALUE},
        kind="test" if step in _STEPS_OF_TESTS else "estimate",
        exposure=analysis.exposure.variable if is_of_exposure else "",
        notes=(*_origin(finding), *value["notes"]),
    )
    if row.p_value is not None:
        decimals = len(f"{row.p_value:g}".partition(".")[2])
        row = row.model_copy(update={"places": (decimals,)})
    if step == "decision":
        is_main = not row.subgroup and row.adjusted_for == analysis.stratifiers
        row = row.keyed(method=finding["branch"] or "withheld", term="", is_main=is_main)
    elif row.model:
        is_main = bool(row.level) and not (finding["is_at_zero"] or finding["place"])
        made_by = "marginal" if row.level and row.term == "marginal" else row.method
        row = row.model_copy(update={"method": row.model, "made_by": made_by, "is_main": is_main})
    return row.remarking(*_remarks(finding, row)) if row.places else row


def _origin(finding: Json) -> list[Message]:
    """Return the note of a value that was withheld, or that came from the rounded counts."""
    if finding["withheld"]:
        return [Message(WITHHELD, reason=Message(f"withheld.{finding['withheld']}"))]
    return [Message(FROM_ROUNDED)] if finding["source"] == "rounded" else []


def _remarks(finding: Json, row: Estimate) -> list[Message]:
    """Return what `estimates.csv` said of a value, which format 1 worked out and did not store."""
    if row.p_value == SMALLEST_P:
        return [Message("note.smallest_p")]
    if finding["is_at_zero"]:
        return [Message("note.holds_at", place=Message("name.at_zero"))]
    return [Message("shape.units", units=row.shape)] if row.shape else []
