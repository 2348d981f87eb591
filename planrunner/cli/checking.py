"""`planrunner check`: what would be analysed, with the outcome never crossed with the exposure."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from planrunner.analysis.preparing import Prepared, prepare
from planrunner.cli import terminal
from planrunner.cli.batch import for_each, plan_files
from planrunner.cli.further_files import say_further_files
from planrunner.core.formatting import counted, fixed, listed, plain
from planrunner.core.wording import Wording, in_plain_english
from planrunner.data.reduce import reduce_data
from planrunner.errors import Problem
from planrunner.methods.method import Context
from planrunner.methods.propensity.method import diagnose
from planrunner.methods.strata import stratified
from planrunner.methods.stratified.foresight import foreseen_cautions
from planrunner.outputs.appearance import appearance_of
from planrunner.outputs.running import protocol_status
from planrunner.plan.loading import Plan
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.study import Analysis
from planrunner.report.advice import advice_on, on_answer, on_labels


def check_plans(arguments: Sequence[Path]) -> int:
    return for_each(plan_files(arguments, share_folder=False), _check)


def _check(plan: Plan) -> int:
    protocol = protocol_status(plan)
    appearance_of(plan)
    with terminal.progress(str(plan.path)) as announce:
        announce("reading the data")
        data = reduce_data(plan)
    analyses = prepare(plan, data)
    origin = data.origin
    terminal.say(f"{plan.path}: the plan fits its data")
    terminal.say(
        f"  data: {plan.study.data.name}"
        f" ({'; '.join(f'{k}: {v}' for k, v in origin.detected.items())})"
    )
    if not plan.study.disclosure:
        terminal.say(f"  sha256: {origin.text_sha256 or origin.sha256}")
        for note in origin.notes:
            terminal.say(f"  note: {in_plain_english(note)}", wrap=True)
    say_further_files(plan.study, origin)
    warnings = [
        f"deviates from the locked protocol: {d.english}"
        for d in (protocol.deviations if protocol else ())
    ]
    advice: list[str] = []
    for analysis, whole in zip(plan.study.analyses, analyses, strict=True):
        words = Wording.of(plan.study, analysis, data.labels, data.level_labels)
        terminal.say(f"  {_heading(analysis)}", wrap=True)
        for prepared in (whole, *whole.parts):
            own = words.about(prepared.setting.analysis)
            lines = _lines(prepared, own) if prepared is whole else _of_part(prepared, own)
            for line in lines:
                terminal.say(f"  {line}", wrap=True)
            name = "" if prepared is whole else f"{own.analysis.exposure.variable}: "
            fresh = (c for c in prepared.cautions if prepared is whole or c not in whole.cautions)
            warnings += [name + own.say(caution.message) for caution in fresh]
        advice += _advice(whole, words, is_protected=bool(plan.study.disclosure))
        for diagnostics, cautions in _scores(whole, words):
            for line in diagnostics:
                terminal.say(f"    {line}", wrap=True)
            warnings += cautions
        if model := analysis.answer_model:
            terminal.say(f"    answer: the model {model.id}")
        elif analysis.models:
            terminal.say("    answer: the flow")
    for warning in dict.fromkeys(warnings):
        terminal.say(f"  warning: {warning}", wrap=True)
        terminal.annotate(Problem(warning, str(plan.path)), "warning")
    for tip in dict.fromkeys(advice):
        terminal.say(f"  advice: {tip}", wrap=True)
    return 0


def _advice(whole: Prepared, words: Wording, is_protected: bool) -> Iterator[str]:
    """On its cautions, on those that a run would raise whatever the association, and on labels."""
    for prepared in (whole, *whole.parts):
        cautions = list(prepared.cautions)
        if not is_protected and not prepared.parts:
            cautions += foreseen_cautions(prepared.setting, prepared.data.groups)
        own = words.about(prepared.setting.analysis)
        yield from map(own.say, advice_on(caution.message for caution in cautions))
    yield from map(str, on_answer(words))
    if labels := on_labels(words):
        yield str(labels)


def _heading(analysis: Analysis) -> str:
    measures = ", ".join(analysis.measures)
    return f"analysis {analysis.id} ({analysis.role}, {analysis.design}): {measures}"


def _of_part(prepared: Prepared, words: Wording) -> Iterator[str]:
    """One exposure of a list."""
    yield f"{_exposure(prepared, words)}; {prepared.rows.incomplete:,} incomplete"


def _lines(prepared: Prepared, words: Wording) -> Iterator[str]:
    analysis = prepared.setting.analysis
    yield from (f"  {words.say(s.observed)}" for s in prepared.steps if not s.is_working)
    for rule in prepared.rows.exclusions:
        failed, unknown = ("hidden" if n is None else f"{n:,}" for n in (rule.failed, rule.unknown))
        yield f"  rule '{rule.label}': {failed} fail it, {unknown} unknown"
    if prepared.rows.lacking:
        yield (
            "  missing:"
            f" {', '.join(f'{name} in {n:,}' for name, n in prepared.rows.lacking.items())}"
        )
    yield from _released_sizes(prepared, words) if prepared.raw else _sizes(prepared, words)
    for model in analysis.models:
        own = (prepared.raw or prepared.data).model_groups.get(model.id)
        terms = ["withheld"]
        if own:
            terms = [
                f"{name} ({'numeric' if name in own.numbers else 'categorical'})"
                for name in model.adjusts_for
            ]
        yield f"  model {model.id} ({model.family}): {', '.join(terms) or 'no covariates'}"


def _scores(prepared: Prepared, words: Wording) -> Iterator[tuple[list[str], list[str]]]:
    """The diagnostics of each propensity score, and its warnings. No outcome has a part in them."""
    context = Context(prepared.setting, prepared.data)
    for model in (model for model in context.analysis.models if model.family == PROPENSITY):
        found = diagnose(context, model)
        lines = [f"score {model.id} ({model.use}):"]
        for step in found.steps:
            name, branch = words.text(f"step.{step.id}"), words.say(step.branch)
            lines.append(f"  {name.lower()}: {branch}. {words.say(step.observed)}")
        if found.overlap:
            levels = zip(context.analysis.exposure.levels, found.overlap.groups, strict=True)
            lines += (
                f"  scores of {words.people(level)}: {fixed(s.lowest, 3)} to {fixed(s.highest, 3)}"
                for level, s in levels
            )
        lines += (
            f"  difference in {e.term}: {fixed(e.before, 3)} before, {fixed(e.after, 3)} after"
            for e in found.telling_balance
        )
        yield lines, [f"model {model.id}: {words.say(c.message)}" for c in found.cautions]


def _released_sizes(prepared: Prepared, words: Wording) -> Iterator[str]:
    """Totals that a run releases too, so that checking tells nothing more."""
    analysis, groups = prepared.setting.analysis, prepared.data.groups
    if groups.non_cases is None:
        sizes, unit = groups.time, words.time_unit
    else:
        sizes, unit = groups.cases + groups.non_cases, "people"
    assert sizes is not None
    counts = (
        f"{level} ({size:,.0f} {unit} shown)" if size else f"{level} (hidden)"
        for level, size in zip(analysis.exposure.levels, sizes, strict=True)
    )
    yield (
        f"  exposure {analysis.exposure.variable}: reference {next(counts)}; exposed"
        f" {', '.join(counts)}"
    )
    cases = f"{counted(groups.cases.sum(), 'case')} shown" if groups.cases.any() else "hidden"
    yield f"  outcome {analysis.outcome.name}: {cases} in all"


def _exposure(prepared: Prepared, words: Wording) -> str:
    exposure, groups = prepared.setting.analysis.exposure, prepared.data.groups
    if exposure.kind == "number":
        first, *_, last = 2 * prepared.data.bands[exposure.variable]
        ends = f"from {plain(first.lowest)} to {plain(last.highest)}"
        return f"  exposure {exposure.variable}: a number, {ends}"
    unit = words.time_unit if groups.non_cases is None else "people"
    sizes = np.bincount(groups.factors[exposure.variable].codes, groups.sizes, len(exposure.levels))
    reference, *exposed = (
        f"{g} ({n:,.0f} {unit})" for g, n in zip(exposure.levels, sizes, strict=True)
    )
    return f"  exposure {exposure.variable}: reference {reference}; exposed {', '.join(exposed)}"


def _sizes(prepared: Prepared, words: Wording) -> Iterator[str]:
    analysis, groups = prepared.setting.analysis, prepared.data.groups
    if analysis.exposure.variable:
        yield _exposure(prepared, words)
    found = (
        "a number" if analysis.outcome.value else f"{counted(groups.cases.sum(), 'case')} in all"
    )
    yield f"  outcome {analysis.outcome.name}: {found}"
    for role, names in (("confounder", analysis.confounders), ("modifier", analysis.modifiers)):
        for name in (name for name in names if name in groups.factors):
            yield f"  {role} {name}: {listed(groups.factors[name].levels)}"
    for name, bands in prepared.data.bands.items():
        held = (f"{b.level} {plain(b.lowest)} to {plain(b.highest)}" for b in bands)
        yield f"  quantiles of {name}: {', '.join(held)}"
    if analysis.stratifiers:
        strata = stratified(groups, analysis.exposure.variable, analysis.stratifiers)
        kind = ("matched set", "") if analysis.matched_set else ("stratum", "strata")
        yield f"  {counted(int(strata.sizes(strata.people is None).any(axis=0).sum()), *kind)}"
    if own := prepared.data.of_answer:
        yield f"  the answer's model has {counted(own.account.analysed, 'complete row')}"
