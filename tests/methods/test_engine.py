"""A flow is checked when it is declared, and runs as it is declared."""

from enum import StrEnum

import pytest

from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.messages import verbatim
from planrunner.methods.stratified.steps import STRATIFIED_FLOW
from tests.support import run_tables


class Way(StrEnum):
    POOL = "pool"
    STANDARDIZE = "standardize"


def taking(way):
    def step(visits):
        visits.append(way)
        return Done(branch=way, rule=verbatim("r"), observed=verbatim("o"), reason=verbatim("w"))

    return step


def test_a_run_follows_the_branches_and_passes_over_what_does_not_apply():
    flow = Flow(
        Step("a", taking(Way.POOL), {Way.POOL: "c", Way.STANDARDIZE: "b"}),
        Step("b", taking(Way.POOL), always(Way, "c")),
        Step("c", taking(Way.POOL), always(Way, "d"), applies=lambda visits: not visits),
        Step("d", taking(Way.STANDARDIZE), always(Way, END)),
    )
    trail = flow.run(visits := [])
    assert visits == [Way.POOL, Way.STANDARDIZE]
    assert [(s.id, s.branch_id) for s in trail.trail] == [
        ("a", "pool"),
        ("d", "standardize"),
    ]
    assert flow.path({"a": Way.STANDARDIZE}) == ["a", "b", "c", "d"]


@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        ([Step("a", print, always(Way, END))] * 2, "one id"),
        ([Step("a", print, always(Way, "a"))], "no later step"),
        ([Step("a", print, {})], "no later step"),
        (
            [
                Step("a", print, {Way.POOL: END, Way.STANDARDIZE: "b"}, applies=bool),
                Step("b", print, always(Way, END)),
            ],
            "cannot fork",
        ),
    ],
)
def test_a_flow_that_could_not_run_is_refused(steps, complaint):
    with pytest.raises(ValueError, match=complaint):
        Flow(*steps)


@pytest.mark.parametrize("second", [(40, 60, 20, 80), (10, 90, 40, 60)])
def test_the_record_and_the_diagram_show_the_declared_path(tmp_path, second):
    results = run_tables(tmp_path, [(40, 60, 20, 80), second])
    trail = results.to_dict()["analyses"][0]["trail"]
    steps = [step for step in trail if step.get("source") == "stratified"]
    branches = {step["id"]: step["branch_id"] for step in steps}
    assert list(branches) == STRATIFIED_FLOW.path(branches)
    summary = "Pool" if second[0] == 40 else "Standardize"
    assert f"Stratify then Test homogeneity then {summary} then Judge" in results.to_html()
