"""The results of the stratified flow that may be released."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from planrunner.combine.disclosure.cells import View
from planrunner.combine.disclosure.gate import Estimand, Gate, given, withheld
from planrunner.combine.disclosure.rounding import DIGITS, values_of
from planrunner.core.keys import term_of
from planrunner.data.counts import Array, Groups
from planrunner.methods.matched.population import flow_of
from planrunner.methods.strata import Strata, stratified
from planrunner.methods.stratified.population import compare
from planrunner.methods.stratified.question import Question
from planrunner.methods.stratified.single_tables import table_estimates
from planrunner.plan.measures import MEASURES
from planrunner.results.modification import Modifier
from planrunner.results.release import ReleasedValue, Rounded
from planrunner.results.stratified import Comparison, Population, Stratification, preferred
from planrunner.stats import association, homogeneity
from planrunner.stats.estimators import estimator_of
from planrunner.stats.numeric import Normal

TableOf = Callable[[View], Strata]
Subgroup = tuple[str, str]


def _level(gate: Gate, level: str) -> int:
    return gate.setting.analysis.exposure.levels.index(level)


def _keep(gate: Gate, subgroup: Subgroup | None) -> Array:
    if subgroup is None:
        return gate.cells.everyone()
    variable, level = subgroup
    return gate.cells.having(variable, gate.cells.factors[variable].levels.index(level))


def _contrast(
    gate: Gate, comparison: Comparison, variables: tuple[str, ...], subgroup: Subgroup | None = None
) -> Estimand:
    level, cells = _level(gate, comparison.level), gate.cells
    compared = cells.having(cells.exposure, 0) | cells.having(cells.exposure, level)
    view = cells.view(variables, _keep(gate, subgroup) & compared)
    return Estimand(view, level, comparison.measure)


def _from_rounded(gate: Gate, finding: ReleasedValue, strata: Strata) -> ReleasedValue:
    """The flow's answer on counts that are published, which tells nothing new."""
    question = Question(gate.setting, strata, _level(gate, finding.level), finding.measure)
    decision = compare(question, (), flow_of(question.analysis)).joint.decision
    if values_of(decision.summary, MEASURES[finding.measure].is_ratio) is None:
        return withheld(finding, "few")
    branch = decision.branch if finding.step == "decision" else None
    finding = finding.model_copy(update={"branch": branch, "withheld": None})
    return given(finding, decision.summary, DIGITS[0], source="rounded")


def summary(
    gate: Gate, comparison: Comparison, flow: Stratification, subgroup: Subgroup | None = None
) -> ReleasedValue:
    """From the raw data if that is safe, or else from rounded counts if none of them is hidden."""
    decision = flow.decision
    finding = ReleasedValue(
        step="decision",
        measure=comparison.measure,
        level=comparison.level,
        adjusted_for=flow.adjusted_for,
        subgroup=subgroup,
        value=Rounded(method=""),
    )
    contrast = replace(
        _contrast(gate, comparison, flow.adjusted_for, subgroup),
        method=decision.summary.method,
        is_standardized=decision.branch == "standardize",
    )
    view = contrast.view
    if contrast.is_standardized and flow.standardized[0].thin:
        finding = withheld(finding, "few")
    elif view.has_hidden or view.shape[1] > 1:
        finding = gate.estimate(finding, decision.summary, contrast)
    if finding.source:
        return finding.model_copy(update={"branch": decision.branch})
    return finding if view.has_hidden else _from_rounded(gate, finding, view.rounded())


def matched_summary(gate: Gate, comparison: Comparison, protected: Groups | None) -> ReleasedValue:
    """`protected` holds the rounded sets, if no discordant pattern is hidden."""
    flow = comparison.joint
    finding = ReleasedValue(
        step="decision",
        measure=comparison.measure,
        level=comparison.level,
        adjusted_for=flow.adjusted_for,
        value=Rounded(method=""),
    )
    finding = gate.estimate(finding, flow.decision.summary, _contrast(gate, comparison, ()))
    if finding.source:
        return finding.model_copy(update={"branch": flow.decision.branch})
    if protected is None:
        return finding
    strata = stratified(protected, gate.cells.exposure, flow.adjusted_for)
    return _from_rounded(gate, finding, strata)


def crude(gate: Gate, comparison: Comparison, answer: ReleasedValue) -> ReleasedValue:
    """A single table gives its cells away, so rounded totals are used wherever they are whole."""
    if not answer.adjusted_for:
        return answer.model_copy(update={"step": "crude", "branch": None})
    finding = ReleasedValue(
        step="crude",
        measure=comparison.measure,
        level=comparison.level,
        value=Rounded(method="wald"),
    )
    contrast = _contrast(gate, comparison, ())
    if contrast.view.has_hidden and gate.setting.analysis.matched_set:
        return withheld(finding, "solvable")
    if contrast.view.has_hidden:
        return gate.estimate(finding, preferred(comparison.crude), contrast)
    unmatched = gate.setting.analysis.model_copy(update={"matched_set": None})
    setting = replace(gate.setting, analysis=unmatched)
    question = Question(setting, contrast.view.rounded(), contrast.level, contrast.measure)
    (estimates,) = table_estimates(question, question.tables)
    return given(finding, preferred(estimates), DIGITS[0], source="rounded")


def strata(gate: Gate, comparison: Comparison) -> Iterator[ReleasedValue]:
    """Each stratum of the published table that has no hidden count, from its rounded counts."""
    cells, level = gate.cells, _level(gate, comparison.level)
    names = tuple(name for name in cells.factors if name != cells.exposure)
    width = len(cells.factors[cells.exposure].levels)
    is_shown = ~cells.hidden.any(axis=0).reshape(-1, width)
    keep = np.repeat(is_shown[:, 0] & is_shown[:, level], width)
    for name in names:
        keep &= cells.factors[name].codes >= 0
    if not names or not keep.any():
        return
    compared = cells.having(cells.exposure, 0) | cells.having(cells.exposure, level)
    table = cells.view(names, keep & compared)
    question = Question(gate.setting, table.rounded(), level, comparison.measure)
    for position, estimate in enumerate(map(preferred, table_estimates(question, question.tables))):
        levels = question.strata.levels(position)
        finding = ReleasedValue(
            step="stratum",
            measure=comparison.measure,
            level=comparison.level,
            adjusted_for=names,
            parts=tuple(levels.items()),
            value=Rounded(method="wald"),
        )
        if values_of(estimate, MEASURES[comparison.measure].is_ratio):
            named = estimate.model_copy(update={"term": term_of(levels)})
            yield given(finding, named, DIGITS[0], source="rounded")


def homogeneity_test(gate: Gate, comparison: Comparison) -> Iterator[ReleasedValue]:
    """The deciding test's p-value. Its degrees of freedom would count the hidden strata."""
    flow = comparison.joint
    contrast = _contrast(gate, comparison, flow.adjusted_for)
    estimator = estimator_of(comparison.measure)

    def woolf(table_of: TableOf) -> float:
        tables = table_of(contrast.view).tables(contrast.level, estimator.basis == "rate")
        return float(homogeneity.woolf(tables, estimator).value)

    for test in flow.homogeneity[:1]:
        finding = ReleasedValue(
            step="homogeneity",
            measure=comparison.measure,
            level=comparison.level,
            adjusted_for=flow.adjusted_for,
            value=Rounded(method=test.method),
        )
        yield gate.test(finding, test, woolf)


def trend_tests(gate: Gate, population: Population) -> Iterator[ReleasedValue]:
    """Over all the confounders together."""
    cells, variables = gate.cells, gate.setting.analysis.stratifiers
    view = cells.view(variables, cells.everyone())
    order = np.argsort(gate.setting.trend_scores)
    for trend in (t for t in population.trends if t.adjusted_for == variables):
        on_time = estimator_of(trend.measure).basis == "rate"

        def statistic(table_of: TableOf, on_time: bool = on_time) -> float:
            table = table_of(view)
            cases, sizes = table.cases[order], table.sizes(on_time)[order]
            return float(association.trend(cases, sizes, on_time).value)

        finding = ReleasedValue(
            step="association",
            measure=trend.measure,
            adjusted_for=variables,
            value=Rounded(method=trend.test.method),
        )
        yield gate.test(finding, trend.test, statistic)


def modification_tests(gate: Gate, modifier: Modifier) -> Iterator[ReleasedValue]:
    """Woolf's, on the plan's own measures, if two subgroups have enough people to be compared."""
    cells, name = gate.cells, modifier.variable
    others = tuple(v for v in gate.setting.analysis.stratifiers if v != name)
    views = [cells.view(others, cells.having(name, code)) for code, _ in cells.named_levels(name)]
    for entry in modifier.levels:
        for compared in (c for c in entry.contrasts if c.planned):
            contrasts = [Estimand(v, _level(gate, entry.level), compared.measure) for v in views]
            is_enough = sum(map(gate.has_enough, contrasts)) > 1
            for test in (t for t in compared.tests if t.method == "woolf"):
                finding = ReleasedValue(
                    step="modification",
                    measure=compared.measure,
                    level=entry.level,
                    parts=((name, None),),
                    value=Rounded(method=test.method, term=name),
                )
                if is_enough:
                    yield gate.test(finding, test, _between(contrasts))
                else:
                    yield withheld(finding, "few")


def _between(contrasts: list[Estimand]) -> Callable[[TableOf], float]:
    estimator = estimator_of(contrasts[0].measure)

    def woolf(table_of: TableOf) -> float:
        normals = [
            estimator.mantel_haenszel(table_of(c.view).tables(c.level, estimator.basis == "rate"))
            for c in contrasts
        ]
        every = Normal(
            np.array([normal.centre for normal in normals]),
            np.array([normal.variance for normal in normals]),
            estimator.is_ratio,
        )
        return float(homogeneity.cochran_q(every, every.usable).value)

    return woolf


def subgroups(gate: Gate, modifier: Modifier) -> Iterator[ReleasedValue]:
    """The answer in each subgroup whose name may be given."""
    named = {level for _, level in gate.cells.named_levels(modifier.variable)}
    for population in modifier.subgroups:
        if population.subgroup and population.subgroup[1] in named:
            for comparison in population.comparisons:
                yield summary(gate, comparison, comparison.joint, population.subgroup)
