from planrunner import PlanError
from tests.support import refusal, run_tables, text_of

STRATA = [(20, 30, 10, 40), (30, 20, 20, 30)]
ROLES = {"outcome": {"case_count": "cases", "non_case_count": "others"}, "confounders": ["s"]}


def test_a_mediator_is_refused_unless_the_plan_gives_a_reason(tmp_path):
    arrows = ["x -> s -> cases", "x -> cases"]
    assert "'s' is a mediator" in refusal(PlanError, tmp_path, dag=arrows, **ROLES)
    results = run_tables(
        tmp_path,
        STRATA,
        dag={"arrows": arrows, "adjust_anyway": {"s": "A direct effect is wanted"}},
    )
    assert "The plan's reason: A direct effect is wanted." in text_of(results)


def test_a_descendant_is_refused_under_a_derived_name_and_in_a_model(tmp_path):
    keys = {
        "variables": {"band": {"from": "z", "cut": [1]}},
        "models": [{"id": "m", "family": "logistic", "covariates": ["band"]}],
    }
    assert "'band' is a descendant" in refusal(
        PlanError, tmp_path, dag=["x -> y", "x -> z"], **keys
    )


def test_an_open_path_is_named_with_a_sufficient_set(tmp_path):
    dag = {
        "arrows": ["x -> cases", "s -> x", "s -> cases", "u -> x", "u -> diet -> cases"],
        "unmeasured": ["u"],
    }
    text = text_of(run_tables(tmp_path, STRATA, dag=dag))
    assert "x ← u → diet → cases" in text and "A sufficient set is: diet and s." in text


def test_adjusting_for_a_collider_opens_a_path(tmp_path):
    dag = {
        "arrows": ["x -> cases", "a -> x", "a -> s", "b -> s", "b -> cases"],
        "unmeasured": ["a", "b"],
    }
    text = text_of(run_tables(tmp_path, STRATA, dag=dag))
    assert "x ← a → s ← b → cases" in text and "The graph calls for no adjustment." in text


def test_an_unmeasured_common_cause_has_no_remedy(tmp_path):
    dag = {"arrows": ["x -> cases", "u -> x", "u -> cases", "s -> cases"], "unmeasured": ["u"]}
    assert "No set of measured variables" in text_of(run_tables(tmp_path, STRATA, dag=dag))


def test_faulty_graphs(tmp_path):
    assert "cycle" in refusal(PlanError, tmp_path, dag=["x -> y -> x"])
    assert "the outcome 'y' has no node" in refusal(PlanError, tmp_path, dag=["x -> z"])
    assert "cause -> effect" in refusal(PlanError, tmp_path, dag=["x <- y"])
