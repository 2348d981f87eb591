"""Fills in what a plan leaves unsaid: inherited keys and defaults."""

from typing import Any

from planrunner.plan.default_answer import default_answer, with_implied_model
from planrunner.plan.defaults import with_defaults
from planrunner.plan.question_blocks import Exposure, ExposureEntry, Outcome
from planrunner.plan.reference_block import SMR
from planrunner.plan.study import Analysis, AnalysisEntry, Document, Header, Settings, Study


def entries(document: Document) -> list[AnalysisEntry]:
    """Return each analysis with the top-level keys that it inherits."""
    top = {name: getattr(document, name) for name in Settings.model_fields}
    if document.data and document.data.pairs:
        top |= {name: top[name] or value for name, value in _pair_defaults().items()}
    merged = []
    for position, entry in enumerate(document.analyses or [AnalysisEntry(id="primary")]):
        own = {name: getattr(entry, name) for name in entry.model_fields_set}
        rules = {name: getattr(entry.rules, name) for name in entry.rules.model_fields_set}
        own["include"] = document.include + entry.include
        own["confirm"] = document.confirm | entry.confirm
        own["rules"] = document.rules.model_copy(update=rules)
        own["role"] = entry.role or ("secondary" if position else "primary")
        merged.append(entry.model_copy(update=top | own))
    return merged


def _pair_defaults() -> dict[str, Any]:
    return {
        "design": "matched_case_control",
        "matched_set": "pair",
        "exposure": ExposureEntry(
            variable=("exposure",), exposed=("exposed",), reference="unexposed"
        ),
        "outcome": Outcome(variable="outcome", case="case", non_case="control"),
        "measures": ("odds_ratio",),
    }


def resolve(document: Document) -> Study:
    """Return the study that a plan without mistakes describes."""
    header = {name: getattr(document, name) for name in Header.model_fields}
    has_quantiles = any(variable.quantiles for variable in document.variables.values())
    return Study.model_construct(
        **header,
        data=document.data,
        analyses=tuple(map(resolved, entries(document))),
        quantile_rules=len(document.include) if has_quantiles else 0,
    )


def resolved(entry: AnalysisEntry) -> Analysis:
    """Return an analysis with its defaults and its answer filled in."""
    exposure = entry.exposure.resolved() if entry.exposure else Exposure()
    fields: dict[str, Any] = dict(entry) | {"exposure": exposure}
    if entry.outcome and entry.outcome.value:
        fields["person_time"] = None
    if SMR not in entry.measures:
        fields["reference_rates"] = None
    written = with_defaults(Analysis.model_construct(**fields))
    analysis = with_defaults(with_implied_model(written))
    answer = None if entry.answer == written.unsaid_answer else entry.answer
    answered_by = entry.answer or default_answer(analysis)
    return analysis.model_copy(update={"answer": answer, "answered_by": answered_by})
