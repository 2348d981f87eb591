"""The answer is a function of the plan and a table, whatever made the table's rows."""

import pytest

from planrunner.combine.answer import answer_of
from planrunner.core.estimates import Estimate, Estimates
from planrunner.document.answered import answer_in
from planrunner.plan.loading import read_plan
from tests.support import GROUPED, grouped_rows, write_plan

MODEL = {"id": "m", "family": "log_binomial", "covariates": ["s"]}


def analysis_of(folder, **keys):
    plan = write_plan(folder, grouped_rows([(30, 70, 20, 80)]), **GROUPED | keys)
    return read_plan(plan).study.analyses[0]


def offered(measure, estimate, lower, upper, **key):
    row = Estimate(method="any", estimate=estimate, lower=lower, upper=upper, is_main=True)
    return row.keyed(step="any", exposure="x", level="yes", measure=measure, **key)


def answered(analysis, *rows):
    return answer_in(Estimates((*rows, *answer_of(analysis, Estimates(rows)).estimates)))


def test_the_plan_chooses_among_the_main_rows(tmp_path):
    of_tables, of_model = offered("risk_ratio", 2, 1, 4), offered("risk_ratio", 3, 2, 5, model="m")
    in_subgroup = offered("risk_ratio", 9, 8, 10, subgroup=("s", "s0"))
    for source, due in (("flow", of_tables), ("m", of_model)):
        analysis = analysis_of(tmp_path, models=[MODEL], answer=source)
        (answer,) = answered(analysis, in_subgroup, of_model, of_tables)
        assert answer.effect == due


def test_a_trial_derives_effectiveness_and_the_number_needed_to_treat(tmp_path):
    """The difference is not among the plan's measures, so it is the basis and no answer."""
    analysis = analysis_of(tmp_path, design="trial", express_as="effectiveness")
    rows = offered("risk_ratio", 0.5, 0.25, 0.8), offered("risk_difference", -0.1, -0.2, -0.04)
    (answer,) = answered(analysis, *rows)
    derived = answer.effectiveness, answer.needed_to_treat
    numbers = [number for row in derived for number in (row.estimate, row.lower, row.upper)]
    assert numbers == pytest.approx([1 - 0.5, 1 - 0.8, 1 - 0.25, 1 / 0.1, 1 / 0.2, 1 / 0.04])
    assert answer.risk_difference.estimate == -0.1 and not answer.impact


def test_impact_comes_from_the_source_of_the_answer_alone(tmp_path):
    def e_value(value, **key):
        row = Estimate(method="e_value", estimate=value)
        return row.keyed(exposure="x", level="yes", measure="risk_ratio", **key)

    rows = [offered("risk_ratio", 2, 1, 4), offered("risk_ratio", 3, 2, 5, model="m")]
    rows += [e_value(3.4, step="impact"), e_value(5.4, step="model_impact", model="m")]
    for source, due in (("flow", 3.4), ("m", 5.4)):
        (answer,) = answered(analysis_of(tmp_path, models=[MODEL], answer=source), *rows)
        assert [(row.term, row.estimate) for row in answer.impact] == [("e_value", due)]
