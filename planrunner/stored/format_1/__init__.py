"""Turns a `results.json` of format 1, which releases 1.0.0 to 1.3.0 wrote, into format 2.

Format 1 was a tree with a branch for each method. `from_format_1` makes two passes over it, as
plain JSON. First `sentences` gives each sentence the one field that it has today. Then `analysis`
hands each branch to its reader, which returns the findings that the method would return today.

Throughout, `old` is the stored JSON of one analysis. A field that is read with `.get` is one that
an early release lacked. No number is estimated again, so the results stay those of their release.

`folder` stands apart: it recognises the other files that those releases left beside the results.
"""

from planrunner.core.record import RunRecord
from planrunner.plan.study import FLOW
from planrunner.stored.format_1 import sentences
from planrunner.stored.format_1.analysis import read_analysis
from planrunner.stored.format_1.rows import Json

__all__ = ["from_format_1"]

_BEFORE_SMALL_SAMPLE_RULES = ("1.0.", "1.1.", "1.2.")


def from_format_1(tree: Json) -> RunRecord:
    """Return the record that a file of format 1 holds.

    A damaged file raises whatever reading plain JSON does, such as KeyError or TypeError.
    """
    record = RunRecord.model_validate(
        tree
        | {name: sentences.in_provenance(tree.get(name)) for name in ("provenance", "protocol")}
        | {"version": 2, "plan": _plan(tree), "analyses": []}
    )
    has_rules = not record.provenance.software["planrunner"].startswith(_BEFORE_SMALL_SAMPLE_RULES)
    analyses = (
        read_analysis(old, record.wording(analysis), has_small_sample_rules=has_rules)
        for old, analysis in zip(tree["analyses"], record.plan.analyses, strict=True)
    )
    return record.model_copy(update={"analyses": tuple(analyses)})


def _plan(tree: Json) -> Json:
    """Return the stored plan. Release 1.0.0 chose no answer, and always led with the tables."""
    plan: Json = tree["plan"]
    if len(plan["analyses"]) != len(tree["analyses"]):
        raise ValueError("they do not have one result for each analysis of their plan")
    analyses = [
        settings if "answer" in old else settings | {"answered_by": FLOW}
        for settings, old in zip(plan["analyses"], tree["analyses"], strict=True)
    ]
    return plan | {"analyses": analyses}
