"""What format 1 held of the answer, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.findings import Findings
from planrunner.plan.study import Analysis
from planrunner.results.answer import Answer, answer_findings
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    if not old.get("answer"):
        return Findings()
    tree: Json = {"answer": Answer.model_validate(old["answer"])}
    return replace(answer_findings(tree["answer"], analysis), old_fields=tree)
