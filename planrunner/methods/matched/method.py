"""The matched analysis as a method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from planrunner.core.findings import Findings
from planrunner.methods.matched.flow import MATCHED_FLOW
from planrunner.methods.matched.population import analyse_by_design
from planrunner.methods.method import Context, Method
from planrunner.methods.stratified.report.part import MatchedPart
from planrunner.results.stratified import flow_findings


def _old_tree(context: Context) -> Mapping[str, Any]:
    sets = context.analysis.stratifiers
    return {"everyone": analyse_by_design(context.setting, context.data.groups, sets)}


def _run(context: Context) -> Findings:
    analysis, old = context.analysis, dict(_old_tree(context))  # TRANSITIONAL
    found = flow_findings(old["everyone"], analysis)
    return replace(found, old_fields=old)


MATCHED = Method("matched", _run, MatchedPart(MATCHED_FLOW))
