"""Seeded simulation of every interval's coverage and every homogeneity test's false rejection.

    python benchmarks/calibration.py [--answers | --tables]

Writes planrunner/methods/stratified/calibration.csv, from which reports take their cautions, and
prints the tables of docs/validation.md. With --tables it only prints them. With --answers it
simulates the same studies, but computes again only the limits that a report would give, which are
a small part of the time. In every simulated study the effect is the same in all strata, on the
scale of the measure being studied.
"""

import csv
import itertools
import os
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from planrunner.methods.stratified.homogeneity import Verdict, rests_on_large_strata, verdicts
from planrunner.methods.stratified.pooling import POOLINGS
from planrunner.methods.stratified.single_tables import INTERVALS as OF_ONE_TABLE
from planrunner.methods.stratified.steps import STRATIFIED_FLOW
from planrunner.plan.vocabulary import INTERVALS, applies
from planrunner.stats import (
    association,
    few_cases,
    homogeneity,
    intervals,
    standardize,
)
from planrunner.stats.exact import Conditional
from planrunner.stats.homogeneity import resampled_homogeneity
from planrunner.stats.measures import estimator_of
from planrunner.stats.numeric import Array, Limits, Normal, share
from planrunner.stats.tables import SPARSE_BELOW, Estimator, Tables

TABLE = Path(__file__).parent.parent / "planrunner" / "methods" / "stratified" / "calibration.csv"
STUDIES = 10_000
RESAMPLED_STUDIES = 2_000
RESAMPLES = 399
CONDITIONAL_STUDIES = 1_000
SCORED_STUDIES = 4_000
INVERSE_VARIANCE_STUDIES = 1_000
FEWEST_USABLE = 200
_RATES = ("cover_", "lack_", "reject_")
ALPHA, CONFIDENCE = 0.05, 0.95

DESIGNS = (
    ("case_control", "odds_ratio"),
    *(("cohort", m) for m in ("odds_ratio", "risk_ratio", "risk_difference")),
    *(("cohort", m) for m in ("rate_ratio", "rate_difference")),
)
STRATA = (1, 2, 5, 10, 20, 40)
ARMS = (2, 5, 10, 20, 50, 100, 500)
# Scenario → the unexposed risk in the first and last stratum, the exposed risk that goes with their
# mean, and the unexposed people for each exposed one.
SCENARIOS = {
    "common": (0.4, 0.4, 0.5, 1),
    "uncommon": (0.05, 0.15, 0.2, 1),
    "unbalanced": (0.1, 0.3, 0.3, 3),
}
TESTS = {
    test.__name__: test
    for test in (
        homogeneity.woolf,
        homogeneity.wald,
        homogeneity.breslow_day,
        homogeneity.tarone,
        homogeneity.likelihood_ratio,
    )
}
STANDARDIZING = [
    v for v in Verdict if "standardize" in STRATIFIED_FLOW.path({"test_homogeneity": v})
]
SUMMARIES = (
    ("False rejection, %", "reject", (*TESTS, "resampling", "flow")),
    (
        "Coverage of summaries, %",
        "cover",
        ("mantel_haenszel", "inverse_variance", "conditional_mle", "standardized", "flow"),
    ),
    ("Studies without limits, %", "lack", ("standardized", "flow")),
    ("Coverage of intervals, %", "cover", ("wald", "exact", "mid_p", "score", "test_based")),
)


@dataclass(frozen=True)
class Setting:
    design: str
    measure: str
    scenario: str
    strata: int
    arm: int

    @property
    def estimator(self) -> Estimator:
        return estimator_of(self.measure)


def simulate(setting: Setting, studies: int) -> tuple[Tables, float]:
    """Studies, and the true effect. Person-time is one unit a person."""
    first, last, raised, ratio = SCENARIOS[setting.scenario]
    mean = (first + last) / 2
    baseline = np.linspace(first, last, setting.strata) if setting.strata > 1 else np.array([mean])
    measure = setting.estimator
    if measure.basis == "odds":
        truth = raised / (1 - raised) / (mean / (1 - mean))
        risk = truth * baseline / (1 - baseline + truth * baseline)
    else:
        truth = raised / mean if measure.is_ratio else raised - mean
        risk = baseline * truth if measure.is_ratio else baseline + truth
    random = np.random.RandomState(zlib.crc32(repr(setting).encode()))
    shape = (studies, setting.strata)
    sizes = np.full(shape, float(setting.arm)), np.full(shape, float(setting.arm * ratio))
    draws = [
        random.poisson(size * p)
        if measure.basis == "rate"
        else random.binomial(size.astype(int), p)
        for size, p in zip(sizes, (risk, baseline), strict=True)
    ]
    first_events, second_events = (draw.astype(float) for draw in draws)
    if setting.design == "cohort":
        return Tables(first_events, second_events, *sizes, measure.basis == "rate"), truth
    exposed = first_events + second_events  # the arms are cases and controls, the event exposure
    return Tables(first_events, sizes[0] - first_events, exposed, sum(sizes) - exposed), truth


def rate(hits: Array, usable: Array) -> float | None:
    return round(100 * float(hits[usable].mean()), 1) if usable.sum() >= FEWEST_USABLE else None


def coverage(limits: Limits, truth: float, among: Array | bool = True) -> float | None:
    """Among the studies that have limits."""
    has_limits = (limits.lower < limits.upper) & among
    return rate((limits.lower <= truth) & (truth <= limits.upper), has_limits)


def answer_columns(name: str, limits: Limits, truth: Array | float) -> dict[str, float | None]:
    """Limits without any width count as limits here, since a reader would take them so."""
    lacks = np.isnan(limits.lower)
    return {
        f"cover_{name}": rate((limits.lower <= truth) & (truth <= limits.upper), ~lacks),
        f"lack_{name}": rate(lacks, np.ones(len(lacks), bool)),
    }


def rejection(p_values: Array, among: Array | bool = True) -> float | None:
    return rate(p_values < ALPHA, ~np.isnan(p_values) & among)


def study(tables: Tables, index: int | slice | Array) -> Tables:
    a, b, c, d = (column[index] for column in tables.columns)
    return Tables(a, b, c, d, tables.on_time)


def emptied(t: Tables, keep: Array) -> Tables:
    """With no one in the strata that are not kept, which differ from study to study."""
    a, b, c, d = (np.where(keep, column, 0.0) for column in t.columns)
    return Tables(a, b, c, d, t.on_time)


def standardized(t: Tables, setting: Setting) -> Normal:
    """To the exposed, over the strata that allow it."""
    if setting.design == "cohort":
        return standardize.standardized(t, setting.estimator, t.exposed_size)
    kept = emptied(t, ~standardize.lacks_controls(t, "exposed", t.exposed_non_cases))
    return standardize.standardized_case_control(kept, "exposed", kept.exposed_non_cases)


def standardized_limits(t: Tables, setting: Setting) -> Limits:
    """As an answer has them."""
    measure, delta = setting.estimator, standardized(t, setting).limits(CONFIDENCE)
    if setting.design != "cohort":
        kept = emptied(t, ~standardize.lacks_controls(t, "exposed", t.exposed_non_cases))
        weights = kept.exposed_non_cases
        is_thin = standardize.case_control_shift(kept, "exposed", weights, delta).is_outside
        is_biased = few_cases.has_few_controls(kept, "exposed", weights, delta.standard_error)
        return Limits.missing().where(is_thin | is_biased, delta)
    weights = t.exposed_size
    guarded, _ = standardize.guarded_limits(t, measure, weights, delta, CONFIDENCE)
    is_small = few_cases.needs_mover_limits(t, measure, weights)
    mover = few_cases.mover_limits(t, measure, weights, CONFIDENCE)
    return mover.where(is_small & ~np.isnan(guarded.standard_error), guarded)


def with_score_limits(t: Tables, measure: Estimator, usual: Normal, weights: Array) -> Limits:
    """Of a pooled estimate, in the studies that need them."""
    limits, is_stratified = usual.limits(CONFIDENCE), t.size.shape[-1] > 1
    is_small = few_cases.needs_other_limits(t, measure, weights > 0, is_stratified)
    needy = np.flatnonzero(is_small & ~np.isnan(limits.lower))
    if not needy.size:
        return limits
    score = intervals.pooled_score(
        study(t, needy), measure, weights[needy], limits.estimate[needy], CONFIDENCE
    )
    limits.lower[needy], limits.upper[needy] = score.lower, score.upper
    return limits


def pooled_limits(t: Tables, measure: Estimator) -> Limits:
    """By Mantel and Haenszel, as an answer has them. For one stratum they are the crude ones."""
    usual = measure.mantel_haenszel(t)
    weights = share(t.exposed_size * t.unexposed_size, t.size)
    limits, known = with_score_limits(t, measure, usual, weights), {}
    if t.size.shape[-1] == 1:
        crude = Tables(*(column[:, 0] for column in t.columns), t.on_time)
        is_lone = few_cases.has_lone_cases(crude, measure) & ~np.isnan(limits.lower)
        limits = few_cases.lone_case_limits(crude, measure, CONFIDENCE).where(is_lone, limits)
    for index in np.flatnonzero(np.isinf(usual.centre)):
        one = study(t, index)
        alike = tuple(sorted(zip(*one.columns, strict=True)))
        if alike not in known:
            known[alike] = intervals.boundary_limits(one, measure, CONFIDENCE)[1]
        limits.lower[index], limits.upper[index] = known[alike].lower, known[alike].upper
    return limits


def default_flow(t: Tables, setting: Setting) -> tuple[Array, Limits]:
    """Which studies the default rules standardize, and the summary that each one gets."""
    measure = setting.estimator
    test = homogeneity.tarone if measure.basis == "odds" else homogeneity.woolf
    tested = np.where(rests_on_large_strata(t)[..., None], t.large_strata(), True)
    p_value = test(emptied(t, tested), measure).p_value
    varies = np.isin(verdicts(t, p_value, ALPHA), STANDARDIZING)
    pooled, other = pooled_limits(t, measure), standardized_limits(t, setting)
    estimate = np.where(varies, other.estimate, pooled.estimate)
    return varies, replace(other.where(varies, pooled), estimate=estimate)


def one_table(t: Tables, setting: Setting, truth: float) -> dict[str, float | None]:
    tables, measure = Tables(*(c[:, 0] for c in t.columns), t.on_time), setting.estimator
    found = {"cover_wald": coverage(measure.wald(tables).limits(CONFIDENCE), truth)}
    for name in INTERVALS:
        if applies(name, setting.measure):
            limits = OF_ONE_TABLE[name](tables, measure, CONFIDENCE)
            found[f"cover_{name}"] = coverage(limits, truth)
    return found


def flow_columns(t: Tables, setting: Setting, truth: float) -> dict[str, float | None]:
    """Of the answer: by default, where the plan assumes variation, and by inverse variances."""
    measure = setting.estimator
    if not measure.is_ratio:  # score limits take long
        t = study(t, slice(SCORED_STUDIES))
    if setting.strata == 1:
        return answer_columns("flow", pooled_limits(t, measure), truth)
    varies, chosen = default_flow(t, setting)
    # A cohort's standardized odds ratio is a marginal one, with a true value of its own.
    typical = Tables(*(column.mean(axis=0) for column in t.columns), t.on_time)
    marginal = measure.basis == "odds" and setting.design == "cohort"
    target = float(np.exp(standardized(typical, setting).centre)) if marginal else truth
    return {
        "reject_flow": rate(varies, np.ones(len(varies), bool)),
        **answer_columns("flow", chosen, np.where(varies, target, truth)),
        **answer_columns("standardized", standardized_limits(t, setting), target),
        "cover_inverse_variance": coverage(inverse_variance_limits(t, measure), truth),
    }


def inverse_variance_limits(t: Tables, measure: Estimator) -> Limits:
    if measure.is_ratio:
        return homogeneity.inverse_variance(t, measure).limits(CONFIDENCE)
    t = study(t, slice(INVERSE_VARIANCE_STUDIES))
    weights = POOLINGS["inverse_variance"].weights(t, measure)
    return with_score_limits(t, measure, homogeneity.inverse_variance(t, measure), weights)


def several_tables(t: Tables, setting: Setting, truth: float) -> dict[str, float | None]:
    measure = setting.estimator
    pooled = measure.mantel_haenszel(t)
    found = {"cover_mantel_haenszel": coverage(pooled.limits(CONFIDENCE), truth)}
    if measure.is_ratio:
        limits = intervals.around_test(pooled.centre, association.mantel_haenszel(t), CONFIDENCE)
        found["cover_test_based"] = coverage(limits, truth)
    for name, test in TESTS.items():
        if applies(name, setting.measure):
            found[f"reject_{name}"] = rejection(test(t, measure).p_value)
    resampled = [
        resampled_homogeneity(study(t, i), measure, RESAMPLES, i) for i in range(RESAMPLED_STUDIES)
    ]
    found["reject_resampling"] = rejection(np.array([result.p_value for result in resampled]))
    if measure.basis == "odds":
        studies = (study(t, i) for i in range(CONDITIONAL_STUDIES))
        exact = [Conditional(s).limits(CONFIDENCE) for s in studies if s.informative.any()]
        lower, upper = (np.array([getattr(e, end) for e in exact]) for end in ("lower", "upper"))
        found["cover_conditional_mle"] = coverage(Limits(lower, lower, upper), truth)
    return found


def measured(setting: Setting) -> dict[str, object]:
    tables, truth = simulate(setting, STUDIES)
    expected = tables.typical_expected_cell()
    return {
        **asdict(setting),
        "expected_cell": round(float(np.median(expected[np.isfinite(expected)])), 2),
        "sparse": round(100 * float(np.mean(expected < SPARSE_BELOW)), 1),
        **(several_tables if setting.strata > 1 else one_table)(tables, setting, truth),
        **flow_columns(tables, setting, truth),
    }


def stored() -> list[dict[str, str]]:
    with TABLE.open() as file:
        return list(csv.DictReader(file))


def setting_of(row: dict[str, str]) -> Setting:
    strata, arm = int(row["strata"]), int(row["arm"])
    return Setting(row["design"], row["measure"], row["scenario"], strata, arm)


def with_new_answers(row: dict[str, str]) -> dict[str, object]:
    setting = setting_of(row)
    tables, truth = simulate(setting, STUDIES)
    return row | flow_columns(tables, setting, truth)


def tables() -> str:
    """The least and greatest percentage over the settings of each kind, as Markdown."""
    rows, lines = stored(), []
    for title, prefix, columns in SUMMARIES:
        lines += ["", f"| {title} | {' | '.join(columns)} |", "|---|" + "--:|" * len(columns)]
        for (design, measure), sparse in itertools.product(DESIGNS, (False, True)):
            own = [
                r
                for r in rows
                if (r["design"], r["measure"]) == (design, measure)
                and (float(r["expected_cell"]) < SPARSE_BELOW) == sparse
            ]
            cells = []
            for column in columns:
                values = [float(text) for row in own if (text := row[f"{prefix}_{column}"])]
                cells.append(f"{min(values)}–{max(values)}" if values else "")
            name = measure.replace("_", " ")
            if design != "cohort":
                name += ", case-control"
            if sparse:
                name += ", sparse"
            lines.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(lines)


def write(rows: list[dict[str, object]]) -> None:
    columns = sorted({name for row in rows for name in row if name.startswith(_RATES)})
    columns = [*(name for name in rows[0] if not name.startswith(_RATES)), *columns]
    with TABLE.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def simulate_all() -> None:
    grid = itertools.product(DESIGNS, SCENARIOS, STRATA, ARMS)
    settings = [Setting(*design, *rest) for design, *rest in grid]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        write(list(pool.map(measured, settings)))


if __name__ == "__main__":
    if "--answers" in sys.argv:
        write([with_new_answers(row) for row in stored()])
    elif "--tables" not in sys.argv:
        simulate_all()
    print(tables())
