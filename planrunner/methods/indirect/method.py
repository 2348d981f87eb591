"""Indirect standardization as a method: observed cases against those that outside rates predict.

With the expected cases in place of person-time, a rate is the ratio of the two. So the ratio and
its limits come from the same code as any rate, under any design.
"""

from collections.abc import Iterator

import numpy as np

from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Caution, Cautions, Findings, caution
from planrunner.data.analysis_data import Expected
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.cross_table import cross_tabulate
from planrunner.methods.frequencies.groups import Frequency, every_group
from planrunner.methods.indirect.details import SOURCE, IndirectDetails, TimeInLastBand
from planrunner.methods.indirect.report import IndirectPart
from planrunner.methods.method import Context, Method, Setting
from planrunner.methods.recording import as_test
from planrunner.plan.blocks.people import DESIGN_WALD
from planrunner.plan.blocks.sources import EXCESS_RATE, SMR
from planrunner.stats.homogeneity import heterogeneity, heterogeneity_under_design

MOST_FAR_TIME = 0.05
"""The share of the person-time that may lie far past the outside table's last band unremarked."""


def compare_with_outside_rates(context: Context) -> Findings:
    """Return the ratio in everyone and in each group and stratum, and test whether they differ."""
    setting, sample, expected = context.setting, context.data.sample, context.data.expected
    if not expected:
        return Findings()
    ratios, rows = _rates(setting, expected.sample), list[Estimate]()
    for key, rate in _rates(setting, sample).items():
        rows += _of_group(rate, ratios.get(key))
    rows += _tests(setting, expected)
    bands = tuple(
        TimeInLastBand(variable=band.variable, edge=band.edge, person_time=band.time)
        for band in expected.open_bands
    )
    cautions = Cautions(_past_the_table(expected, float(sample.person_time.sum())))
    return Findings(Estimates(rows), cautions=cautions, details=IndirectDetails(open_bands=bands))


def _rates(setting: Setting, sample: Sample) -> dict[object, Frequency]:
    """Return the crude rate of every group and stratum, by what sets it apart."""
    groups = every_group(setting, sample, ["rate"])
    rates = (rate for group in groups for rate in (group.crude(), *group.by_stratum()))
    return {(rate.row.level, rate.row.subgroup, rate.row.parts): rate for rate in rates}


def _of_group(rate: Frequency, ratio: Frequency | None) -> list[Estimate]:
    """Return one group's ratio and excess rate, and the unweighted counts behind them."""
    counts, expected = rate.counts, (ratio and ratio.counts.person_time) or 0.0
    if ratio and expected:
        row = ratio.row.keyed(measure=SMR)
    else:
        why = Message("note.none_expected")
        row = rate.row.without_limits(why).keyed(measure=SMR)
        row = row.model_copy(update={"estimate": None, "error_df": None, "notes": (why,)})
    excess, time = rate.row, rate.weighted_time
    if time:
        excess = _excess(rate.row, ratio.weighted_time / time if ratio else 0.0)
    return [
        row,
        row.count_beside("observed", counts.cases),
        row.count_beside("expected", expected),
        excess.keyed(measure=EXCESS_RATE, is_main=False),
        row.count_beside("person_time", counts.person_time).keyed(step="follow_up"),
    ]


def _excess(rate: Estimate, expected_rate: float) -> Estimate:
    """Return a rate and its limits less the expected rate, which counts as known."""
    values = {name: getattr(rate, name) for name in ("estimate", "lower", "upper")}
    moved = {name: value - expected_rate for name, value in values.items() if value is not None}
    # An error on the log scale does not survive a subtraction.
    without_error = {"scale": None, "standard_error": None} if rate.scale == "log" else {}
    return Estimate.model_validate(dict(rate) | moved | without_error)


def _tests(setting: Setting, expected: Expected) -> Iterator[Estimate]:
    """Yield the tests over the levels of the exposure, and over those of each modifier."""
    exposure, sample = setting.analysis.exposure, expected.sample
    if exposure.exposed:
        sample = setting.graded(sample)
    for name in (*exposure.names, *setting.analysis.modifiers):
        is_exposure = name == exposure.variable
        for test in _tests_over(sample, name, is_exposure or name in expected.ordered):
            yield test.keyed(measure=SMR, exposure=name if is_exposure else "", term=name)


def _tests_over(sample: Sample, variable: str, is_ordered: bool) -> Iterator[Estimate]:
    """Yield the test that a variable's levels share a ratio, and any test for a trend."""
    table, why = (
        cross_tabulate(sample.complete([variable]), variable, ()),
        Message("note.few_ratios"),
    )
    if sample.is_sampled:
        method, spread = DESIGN_WALD, heterogeneity_under_design(table.totals(on_time=True))
    else:
        method, spread = "poisson", heterogeneity(table.cases[:, 0], table.person_time[:, 0])
    yield as_test(method, spread, why=why).keyed(step="homogeneity")
    if is_ordered and np.count_nonzero(table.person_time) > 2:
        yield as_test("trend", table.trend(on_time=True), why=why).keyed(step="association")


def _past_the_table(expected: Expected, time: float) -> Iterator[Caution]:
    for band in expected.open_bands:
        if band.far_edge > band.edge and band.far_time > MOST_FAR_TIME * time:
            share, edges = band.far_time / time, {"edge": band.edge, "far": band.far_edge}
            yield caution("past_the_rates", variable=band.variable, share=share, **edges)


INDIRECT = Method(SOURCE, compare_with_outside_rates, IndirectPart)
