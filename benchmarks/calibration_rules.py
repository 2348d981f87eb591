"""Seeded simulation of the rules that guard the flow, each in the setting that it is meant for.

    python benchmarks/calibration_rules.py

Prints the table of docs/validation.md.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from planrunner.combine.subgroups.running import analyse_subgroups
from planrunner.core.estimates import Estimate, Estimates
from planrunner.data.analysis_data import AnalysisData, RowAccount
from planrunner.data.sample import Factor, Sample
from planrunner.methods.interaction.equality import ModifiedEffect, equality_tests
from planrunner.methods.interaction.product_models import ProductModels
from planrunner.methods.method import Context, Setting
from planrunner.methods.stratified.homogeneity import Verdict, rests_on_large_strata, verdicts
from planrunner.methods.stratified.method import STRATIFIED_SUBGROUP
from planrunner.methods.stratified.pooling import POOLINGS
from planrunner.plan.loading import parse_plan
from planrunner.plan.study import Analysis
from planrunner.stats import homogeneity, impact, standardize
from planrunner.stats.measures import RISK_RATIO
from planrunner.stats.numeric import Array, Limits
from planrunner.stats.tables import Tables

STUDIES, SLOW_STUDIES = 10_000, 1_000
ALPHA, CONFIDENCE = 0.05, 0.95

Stratum = tuple[int, float, int, float]
"""The exposed and their risk, then the unexposed and theirs."""
Result = tuple[str, str, float | None, float]
"""A setting, what is counted in it, and its percentage without and with the rule."""


def simulate(strata: Sequence[Stratum], studies: int = STUDIES) -> Tables:
    random = np.random.RandomState(1)
    exposed, risk, unexposed, baseline = (
        np.tile(c, (studies, 1)) for c in zip(*strata, strict=True)
    )
    cases = random.binomial(exposed, risk), random.binomial(unexposed, baseline)
    return Tables(*(column.astype(float) for column in (*cases, exposed, unexposed)))


def each(t: Tables) -> Iterator[Tables]:
    return (Tables(*columns) for columns in zip(*t.columns, strict=True))


def percent(hits: Array | Sequence[bool]) -> float:
    return round(100 * float(np.mean(hits)), 1)


def covers(limits: Limits, truth: float) -> Array:
    return (limits.lower <= truth) & (truth <= limits.upper)


def thin_stratum() -> Iterator[Result]:
    t = simulate([(500, 0.2, 500, 0.1)] * 3 + [(3000, 0.2, 2, 0.1)])
    delta = standardize.standardized(t, RISK_RATIO, t.exposed_size).limits(CONFIDENCE)
    guarded, _ = standardize.guarded_limits(t, RISK_RATIO, t.exposed_size, delta, CONFIDENCE)
    setting = "Two unexposed people stand for 3,000 exposed"
    yield setting, "coverage", percent(covers(delta, 2)), percent(covers(guarded, 2))


def large_strata() -> Iterator[Result]:
    for name, risks in (("one ratio", (0.2, 0.2)), ("ratios of 2 and 0.5", (0.2, 0.05))):
        t = simulate([*((500, risk, 500, 0.1) for risk in risks), *[(4, 0.4, 4, 0.2)] * 3])
        tested = np.where(rests_on_large_strata(t)[:, None], t.large_strata(), True)
        p = homogeneity.woolf(
            Tables(*(np.where(tested, c, 0) for c in t.columns)), RISK_RATIO
        ).p_value
        varies = verdicts(t, p, ALPHA) == Verdict.VARIES
        setting = f"Two large strata with {name}, and three tiny ones"
        yield setting, "standardized", percent(varies & ~rests_on_large_strata(t)), percent(varies)


def no_exposed_case() -> Iterator[Result]:
    t = simulate([(200, 0.003, 200, 0.03)] * 2, SLOW_STUDIES)
    pool = POOLINGS["mantel_haenszel"].pool
    guarded = [bool(covers(pool(one, RISK_RATIO, CONFIDENCE)[0], 0.1)) for one in each(t)]
    plain = covers(RISK_RATIO.mantel_haenszel(t).limits(CONFIDENCE), 0.1)
    yield "1.2 exposed cases expected", "limits exist and cover", percent(plain), percent(guarded)


def fractions() -> Iterator[Result]:
    t = simulate([(300, 0.3, 700, 0.1), (200, 0.15, 400, 0.05)])
    truth, hits = (90 + 30) / (90 + 30 + 70 + 20) * (1 - 1 / 3), []
    for one in each(t):
        ratio = RISK_RATIO.mantel_haenszel(one).limits(CONFIDENCE)
        _, whole = impact.fractions(ratio, one, float(one.cases.sum()), CONFIDENCE).values()
        hits.append(bool(covers(whole, truth)))
    yield "A population attributable fraction of 38%", "coverage", None, percent(hits)


def analysis_of(measure: str, confounders: str) -> Analysis:
    text = f"""{{version: 1, title: t, data: {{path: none}}, design: cohort, measures: {measure},
      exposure: {{variable: x, exposed: 1, reference: 0}}, outcome: {{variable: y, case: 1}},
      modifiers: m, confounders: [{confounders}]}}"""
    return parse_plan(text.encode(), Path("plan.yaml")).study.analyses[0]


def sample_of(t: Tables, m: Sequence[int], c: Sequence[int]) -> Sample:
    """Return some tables as a sample. `m` and `c` give each stratum's modifier and confounder."""
    codes = {"x": np.repeat([1, 0], len(m)), "m": np.tile(m, 2), "c": np.tile(c, 2)}
    cases, people = np.concatenate(t.columns[:2]), np.concatenate(t.columns[2:])
    factors = {name: Factor(("0", "1"), column) for name, column in codes.items()}
    return Sample.of(factors, {}, cases=cases, non_cases=people - cases, data_rows=people)


def joint_tests(setting: Setting, sample: Sample) -> Estimates:
    """Return the tests of `m` that take both subgroups at once, on the plan's measure."""
    (measure,) = setting.analysis.measures
    effect = ModifiedEffect(setting, sample, "m", 1, measure, splits_sets=False)
    return Estimates(equality_tests(effect)).keyed(level="1", measure=measure)


def compared(measure: str, strata: Sequence[Stratum]) -> list[Estimates]:
    """Return the rows on one measure of many studies, in each of which the strata are subgroups."""
    setting, studies = Setting(analysis_of(measure, "")), []
    for t in each(simulate(strata, SLOW_STUDIES)):
        sample = sample_of(t, [0, 1], [0, 0])
        context = Context(setting, AnalysisData(RowAccount(0, (), 0, {}, 0), sample))
        findings = analyse_subgroups(STRATIFIED_SUBGROUP, context, joint_tests(setting, sample))
        studies.append(findings.estimates.where(measure=measure))
    return studies


def rejects(test: Estimate) -> bool:
    return test.p_value is not None and test.p_value < ALPHA


def rejections(studies: Sequence[Estimates], method: str) -> float:
    """Return the percentage of studies in which one test between the subgroups rejects."""
    return percent([rejects(rows.one(step="modification", method=method)) for rows in studies])


def subgroups() -> Iterator[Result]:
    """Yield the report's own verdicts, beside Woolf's test and the estimates' sides."""
    for name, risk in (("one ratio", 0.01), ("ratios of 0.2 and 3", 0.15)):
        studies = compared("risk_ratio", [(150, 0.01, 150, 0.05), (150, risk, 150, 0.05)])
        setting = f"Subgroups with few exposed cases and {name}"
        yield setting, "modification", rejections(studies, "woolf"), rejections(studies, "verdict")
    studies = compared("risk_ratio", [(500, 0.3, 500, 0.1), (500, 0.1, 500, 0.1)])
    both_sides = [min(row.estimate for row in rows.where(is_main=True)) < 1 for rows in studies]
    reverses = rejections(studies, "gail_simon")
    yield "Subgroups with ratios of 3 and 1", "a reversal", percent(both_sides), reverses


def subgroup_differences() -> Iterator[Result]:
    studies = compared("risk_difference", [(12, 0.1, 300, 0.1), (500, 0.1, 500, 0.1)])
    setting = "One risk difference, and a subgroup of 12 exposed"
    yield setting, "modification", rejections(studies, "woolf"), rejections(studies, "verdict")


def confounder_by_modifier() -> Iterator[Result]:
    analysis = analysis_of("odds_ratio", "c")
    strata = [
        (200, 0.1, 800, 0.1),
        (800, 0.1, 200, 0.1),
        (200, 0.1, 800, 0.1),
        (800, 0.4, 200, 0.4),
    ]
    plain, guarded = [], []
    for t in each(simulate(strata, SLOW_STUDIES)):
        sample = sample_of(t, [0, 0, 1, 1], [0, 1, 0, 1])
        plain.append(
            ProductModels(analysis, sample, 1, "odds_ratio", ("m",)).product_test().p_value
        )
        guarded.append(joint_tests(Setting(analysis), sample).one(step="modification").p_value)
    setting = "No effect, and a confounder that acts in one subgroup"
    yield (
        setting,
        "a significant product",
        *(percent(np.array(p) < ALPHA) for p in (plain, guarded)),
    )


if __name__ == "__main__":
    print("| Setting | Counted, % | Without the rule | With it |\n|---|---|--:|--:|")
    for rule in (
        thin_stratum,
        large_strata,
        no_exposed_case,
        fractions,
        subgroups,
        subgroup_differences,
        confounder_by_modifier,
    ):
        for setting, counted, without, guarded in rule():
            print(
                f"| {setting} | {counted} | {'' if without is None else without} | {guarded} |",
                flush=True,
            )
