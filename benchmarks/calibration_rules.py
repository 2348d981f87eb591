"""Seeded simulation of the rules that guard the flow, each in the setting that it is meant for.

    python benchmarks/calibration_rules.py

Prints the table of docs/validation.md.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from planrunner.data.sample import Factor, Sample
from planrunner.methods.method import Setting
from planrunner.methods.modification.method import analyse_modifier
from planrunner.methods.modification.product_models import ProductModels, product_test
from planrunner.methods.stratified.choices import POOLINGS
from planrunner.methods.stratified.homogeneity import Verdict, rests_on_large_strata, verdicts
from planrunner.plan.loading import parse_plan
from planrunner.plan.study import Analysis
from planrunner.stats import fragility, homogeneity, impact, standardize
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
    guarded, _ = fragility.guarded_limits(t, RISK_RATIO, t.exposed_size, delta, CONFIDENCE)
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


def groups_of(t: Tables, m: Sequence[int], c: Sequence[int]) -> Sample:
    """`m` and `c` give each stratum's modifier and confounder."""
    codes = {"x": np.repeat([1, 0], len(m)), "m": np.tile(m, 2), "c": np.tile(c, 2)}
    cases, people = np.concatenate(t.columns[:2]), np.concatenate(t.columns[2:])
    factors = {name: Factor(("0", "1"), own) for name, own in codes.items()}
    return Sample(factors, {}, people, cases, people - cases, None)


def subgroups() -> Iterator[Result]:
    """The report's own verdicts, beside Woolf's test and the estimates' sides."""
    setting = Setting(analysis_of("risk_ratio", ""))

    def contrasts(strata: Sequence[Stratum]) -> list:
        studies = (groups_of(t, [0, 1], [0, 0]) for t in each(simulate(strata, SLOW_STUDIES)))
        return [analyse_modifier(setting, g, "m").levels[0].contrasts[0] for g in studies]

    def rejects(test: object) -> bool:
        return (p := getattr(test, "p_value", None)) is not None and p < ALPHA

    for name, risk in (("one ratio", 0.01), ("ratios of 0.2 and 3", 0.15)):
        found = contrasts([(150, 0.01, 150, 0.05), (150, risk, 150, 0.05)])
        woolf, verdict = (
            [rejects(t) for t in ts]
            for ts in zip(*((c.tests[0], c.verdict) for c in found), strict=True)
        )
        yield (
            f"Subgroups with few exposed cases and {name}",
            "modification",
            percent(woolf),
            percent(verdict),
        )
    found = contrasts([(500, 0.3, 500, 0.1), (500, 0.1, 500, 0.1)])
    both_sides = [min(e.estimate for e in c.estimates.values()) < 1 for c in found]
    reverses = [c.kind == "qualitative" for c in found]
    yield "Subgroups with ratios of 3 and 1", "a reversal", percent(both_sides), percent(reverses)


def subgroup_differences() -> Iterator[Result]:
    setting = Setting(analysis_of("risk_difference", ""))
    studies = each(simulate([(12, 0.1, 300, 0.1), (500, 0.1, 500, 0.1)], SLOW_STUDIES))
    modifiers = (analyse_modifier(setting, groups_of(t, [0, 1], [0, 0]), "m") for t in studies)
    contrasts = [modifier.levels[0].contrasts[0] for modifier in modifiers]
    yield (
        "One risk difference, and a subgroup of 12 exposed",
        "modification",
        percent([c.tests[0].p_value < ALPHA for c in contrasts]),
        percent([c.verdict.p_value < ALPHA for c in contrasts]),
    )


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
        groups = groups_of(t, [0, 0, 1, 1], [0, 1, 0, 1])
        tests = analyse_modifier(Setting(analysis), groups, "m").levels[0].contrasts[0].tests
        plain.append(product_test(ProductModels(analysis, groups, 1, "odds_ratio", ("m",))).p_value)
        guarded.append(tests[1].p_value)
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
