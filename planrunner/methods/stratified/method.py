"""The stratified analysis as a method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from planrunner.core.findings import Findings
from planrunner.methods.method import Context, Method
from planrunner.methods.stratified.flow import STRATIFIED_FLOW
from planrunner.methods.stratified.population import analyse_population
from planrunner.methods.stratified.profiles import confounder_profile
from planrunner.methods.stratified.report.part import StratifiedPart
from planrunner.results.stratified import flow_findings


def _old_tree(context: Context) -> Mapping[str, Any]:
    analysis, groups = context.analysis, context.data.groups
    profiled = () if context.setting.is_partial or analysis.sampling else analysis.confounders
    return {
        "everyone": analyse_population(context.setting, groups, analysis.confounders),
        "confounders": tuple(confounder_profile(analysis, groups, name) for name in profiled),
    }


def _run(context: Context) -> Findings:
    analysis, old = context.analysis, dict(_old_tree(context))  # TRANSITIONAL
    found = flow_findings(old["everyone"], analysis)
    return replace(found, old_fields=old)


STRATIFIED = Method("stratified", _run, StratifiedPart(STRATIFIED_FLOW))
