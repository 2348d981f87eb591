"""The R script that checks a plan's estimates from its original data."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import jinja2

from planrunner.data.analysis_data import StudyData
from planrunner.data.parsing.recoding import SPREADSHEET_ERRORS
from planrunner.data.reduce import reduce_data
from planrunner.errors import PlanError
from planrunner.export import r_time
from planrunner.export.r_files import layouts, not_text, rate_layouts
from planrunner.export.r_formulas import block, expression, literal, spelling
from planrunner.export.r_settings import Settings, settings_of
from planrunner.methods.standards import fit_standards
from planrunner.plan.counted_people import counted_person
from planrunner.plan.data_blocks import DAYS_IN
from planrunner.plan.families import FAMILIES
from planrunner.plan.fields import moment_tree
from planrunner.plan.formula import parse_formula
from planrunner.plan.loading import Plan
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.study import Analysis, Study
from planrunner.resources import TEMPLATES


def r_script(plan: Plan, folder: Path) -> str:
    """Return the script, for a place in `folder`. It holds no count or estimate of ours."""
    study = plan.study
    if study.disclosure:
        message = (
            "a plan with disclosure control cannot be exported to R: that would give raw results"
        )
        raise PlanError(
            plan.source.problem(
                ("disclosure",),
                message,
                "Export a copy without that block, inside the secure environment, or use"
                " --to opensafely.",
            )
        )
    if study.data.engine != "duckdb":
        raise not_text(plan, ("data",))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "r": literal,
        "r_block": block,
        "formula": _formula,
        "spelling": spelling,
        "moment": _moment,
        "date_test": partial(r_time.date_test, study),
        "changing": partial(r_time.changing, study),
        "clocks": partial(r_time.clocks, study),
    }
    formulas = [v.formula for v in study.variables.values() if v.formula] + [
        r.where for a in study.analyses for r in a.include
    ]
    moments = [v.since for v in study.variables.values() if v.since] + [
        m.origin for a in study.analyses for m in a.models if m.origin
    ]
    data = reduce_data(plan)
    return environment.get_template("check.R.j2").render(
        study=study,
        files=layouts(plan, data.origin, folder),
        rate_files=rate_layouts(plan, data.origin, folder),
        analyses=list(_analyses(plan, data)),
        packages=_packages(study),
        libraries=_libraries(study),
        formulas=" ".join([*map(_formula, formulas), *map(_moment, moments)]),
        days_in=DAYS_IN,
        errors=SPREADSHEET_ERRORS,
    )


def _moment(text: str) -> str:
    return expression(moment_tree(text))


def _formula(text: str) -> str:
    return expression(parse_formula(text))


def _analyses(plan: Plan, data: StudyData) -> Iterator[tuple[Analysis, bool, Settings]]:
    """Yield each analysis, whether it is of one exposure in a list, and its settings."""
    for whole in plan.study.analyses:
        own = data.analyses[whole.id]
        parts = [(part, own.parts[part.exposure.variable], True) for part in whole.parts]
        for analysis, counts, is_listed in [(whole.without_parts, own, False), *parts]:
            outside, _ = fit_standards(plan, analysis, counts)
            settings = settings_of(plan.study, analysis, outside, is_listed=is_listed)
            if analysis.reference_rates and counts.exposure_order:
                settings["graded"] = counts.exposure_order
            yield analysis, is_listed, settings


def _may_be_sampled(study: Study) -> bool:
    """Repeated events, and each person's own count, are clustered by person."""
    return bool(study.data.person) or any(
        analysis.sampling or counted_person(study.data, analysis) for analysis in study.analyses
    )


def _packages(study: Study) -> list[str]:
    families = {model.family for analysis in study.analyses for model in analysis.models}
    needs = {need for name in families for need in FAMILIES[name].needs}
    is_matched = any(analysis.matched_set and analysis.models for analysis in study.analyses)
    needed = {
        "metafor": any(part.flow_measures for a in study.analyses for part in a.comparisons),
        "survival": "own_time" in needs
        or is_matched
        or PROPENSITY in families
        or any(analysis.risk_at for analysis in study.analyses),
        "cmprsk": "competing" in needs,
        "survey": _may_be_sampled(study),
    }
    return [name for name, is_needed in needed.items() if is_needed]


def _libraries(study: Study) -> list[str]:
    """Return the files of templates/check whose functions this plan calls."""
    analyses = [part for a in study.analyses for part in (a.without_parts, *a.parts)]
    has_flow = any(analysis.flow_measures for analysis in analyses)
    families = {model.family for analysis in analyses for model in analysis.models}
    has_clocks = bool(study.clocks.among(study.variables))
    needed = {
        "joining": bool(study.data.join),
        "comparing": True,
        "groups": True,
        "effective_sizes": has_flow or PROPENSITY in families or any(a.risk_at for a in analyses),
        "anniversaries": has_clocks or any(analysis.risk_at for analysis in analyses),
        "splitting": has_clocks,
        "frequencies": any(a.frequencies or a.reference_rates for a in analyses),
        "outside_rates": bool(study.rate_tables),
        "timed_risks": any(analysis.risk_at for analysis in analyses),
        "flow": has_flow,
        "terms": bool(families),
        "models": bool(families - {PROPENSITY}),
        "propensity": PROPENSITY in families,
        "few_clusters": _may_be_sampled(study),
        "sampling": _may_be_sampled(study),
        "answer": has_flow or bool(families),
        "running": True,
    }
    return [name for name, is_needed in needed.items() if is_needed]
