"""Eligibility rules, subgroups and made variables in the check against the causal graph."""

import itertools
import random
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import yaml

from planrunner.analysis.causal_check import check_graph
from planrunner.core.base import with_english
from planrunner.core.engine import single_step
from planrunner.core.wording import Wording
from planrunner.plan.graph.bias import CausalModel, open_path
from planrunner.plan.graph.conditions import of_rules, of_variable
from planrunner.plan.loading import parse_plan
from tests.support import LINE_LIST, write_plan

M_SHAPE = ["x -> y", "a -> x", "a -> s", "b -> s", "b -> y"]
CONFOUNDED = ["x -> y", "s -> x", "s -> y"]
CASE_CONTROL = {"design": "case_control", "measures": ["odds_ratio"]}
MATCHED = {"design": "matched_case_control", "measures": ["odds_ratio"], "matched_set": "set"}


def study_of(dag, where=None, **keys):
    rules = {"include": {"label": "Kept", "where": where}} if where else {}
    tree = LINE_LIST | {"dag": dag} | rules | keys
    return parse_plan(yaml.safe_dump(tree, sort_keys=False).encode(), Path("p.yaml")).study


def checked(dag, where=None, **keys):
    study = study_of(dag, where, **keys)
    trail = single_step("check_graph", check_graph(study, study.analyses[0]))
    say = Wording.of(study, study.analyses[0], {}, {}).say
    step, cautions = with_english((trail.trail[0], trail.cautions), say)
    words = {name: getattr(step, name).english for name in ("observed", "branch", "reason")}
    return SimpleNamespace(**vars(step) | words, cautions=list(cautions))


def said(done, code="open_back_door"):
    return " ".join(caution.message.english for caution in done.cautions if caution.code == code)


@pytest.mark.parametrize("where", ["s = 1", "s > 1", "d = 1", "S in (1, 2)", "s is not null"])
def test_selection_on_a_collider_or_its_effect_opens_a_path(where):
    done = checked([*M_SHAPE, "s -> d"], where)
    assert "(x ← a → s ← b → y)" in said(done)
    assert "by the rule ‘Kept’ conditions on a collider" in said(done)
    assert done.inputs["sufficient_set"] in (["a"], ["b"])
    assert checked([*M_SHAPE, "s -> d"], where, confounders=["b"]).branch == "sufficient"


def test_the_caution_reaches_the_terminal_and_the_plan_still_runs(cli, tmp_path):
    rows = [("x", "y", "s"), *itertools.product(("yes", "no"), (0, 1), (0, 1, 1))]
    dag = {"arrows": M_SHAPE, "unmeasured": ["a", "b"]}
    plan = write_plan(tmp_path, rows, dag=dag, include={"label": "Admitted", "where": "s = 1"})
    finished = cli("run", plan, "--format", "none")
    printed = " ".join(finished.out.split())
    assert finished.status == 0
    assert "Selecting on s by the rule ‘Admitted’ conditions on a collider." in printed
    assert "With these eligibility rules, no set of measured variables" in printed


@pytest.mark.parametrize(
    "where",
    ["s = 'F'", "1 = s", "s", "not s", "s is true", "s is false", "s in (2)", "s = 1 and q > 2",
     "not (s or q)", "renamed = 1", "short", "s <> 'M'", "not not s"],
)  # fmt: skip
def test_restriction_to_one_value_closes_a_path(where):
    variables = {
        "s": {"levels": ["F", "M"]},
        "renamed": {"from": "s"},
        "short": {"formula": "s = 1"},
    }
    done = checked(CONFOUNDED, where, variables=variables)
    assert (done.branch, done.inputs["sufficient_set"]) == ("sufficient", [])


@pytest.mark.parametrize(
    "where", ["s >= 18", "s in (1, 2)", "s = 1 or q = 1", "s <> 1", "adult", "band = '>=18'"]
)
def test_restriction_to_a_range_closes_none(where):
    variables = {"adult": {"formula": "s >= 18"}, "band": {"from": "s", "cut": [18]}}
    done = checked(CONFOUNDED, where, variables=variables)
    assert "(x ← s → y)" in said(done) and "unless it leaves a single value" in said(done)
    assert done.inputs["sufficient_set"] == ["s"]


def test_a_rule_with_or_is_itself_a_collider_and_one_with_and_is_not():
    dag = ["a -> x -> y", "b -> y"]
    assert "(x ← a → ‘Kept’ ← b → y)" in said(checked(dag, "a > 1 or b > 1"))
    assert checked(dag, "a > 1 and b > 1").cautions == []


def test_selection_on_a_common_effect_of_exposure_and_outcome():
    for keys in ({}, CASE_CONTROL, MATCHED):
        done = checked(["x -> y -> s", "x -> s"], "s = 1", **keys)
        assert "A non-causal path is open in the stratified analysis (x → s ← y)." in said(done)
        assert done.inputs["sufficient_set"] is None


def test_loss_to_follow_up_is_mended_by_adjusting_for_its_other_cause():
    dag = ["x -> y", "x -> s", "a -> s", "a -> y"]
    done = checked(dag, "s = 1")
    assert "(x → s ← a → y)" in said(done) and done.inputs["sufficient_set"] == ["a"]
    assert said(checked(dag, "s = 1", confounders=["a"])) == ""


def test_selection_on_the_exposure_or_an_effect_of_it_alone_is_no_bias():
    assert checked(["x -> y"], "x <> 'former' and y is not null").cautions == []
    done = checked(["x -> y", "x -> s"], "s = 1")
    assert done.branch == "sufficient"
    assert "conditions on an effect of the exposure" in said(done, "descendant_adjusted")


@pytest.mark.parametrize("where", ["m = 1", "m > 1", "d = 1"])
def test_selection_on_a_mediator_or_its_effect(where):
    done = checked(["x -> m -> y", "m -> d"], where)
    assert "does not give the total effect" in said(done)
    assert (done.branch, done.inputs["sufficient_set"]) == ("biased selection", None)


def test_a_reason_excuses_a_mediator_but_not_the_path_that_it_opens():
    dag = {"arrows": ["x -> m -> y"], "adjust_anyway": {"m": "A direct effect"}}
    done = checked(dag, "m = 1")
    assert said(done) == "" and "reason: A direct effect." in said(done, "descendant_adjusted")
    dag["arrows"] += ["u -> m", "u -> y"]
    assert "(x → m ← u → y)" in said(checked(dag, "m = 1"))
    assert "(x → m ← u → y)" in said(checked(dag, confounders=["m"]))


def test_selection_on_an_effect_of_the_outcome_spares_only_the_odds_ratio():
    dag = ["x -> y -> s"]
    assert "biases risks and rates, though not the odds ratio" in said(checked(dag, "s = 1"))
    assert checked(dag, "s = 1", **CASE_CONTROL).cautions == []
    dag += ["b -> y", "b -> s"]
    done = checked(dag, "s = 1", **CASE_CONTROL)
    assert "biases the estimate" in said(done) and done.inputs["sufficient_set"] == ["b"]
    assert checked(dag, "s = 1", confounders=["b"], **CASE_CONTROL).cautions == []
    unmeasured = {"arrows": dag, "unmeasured": ["b"]}
    assert checked(unmeasured, "s = 1", **CASE_CONTROL).inputs["sufficient_set"] is None


def test_a_rule_on_the_column_behind_a_node_selects_on_that_node():
    done = checked(["x -> y"], "score > 2", variables={"y": {"formula": "score > 5"}})
    assert "y is the outcome, or is caused by it" in said(done)


def test_a_modifier_is_conditioned_on_in_its_subgroups_only():
    done = checked(M_SHAPE, modifiers=["s"])
    assert done.observed == "A path is open in the subgroups by s."
    assert "Forming subgroups by s conditions on a collider. Within these subgroups" in said(done)
    assert done.inputs["sufficient_set"] == []
    done = checked(CONFOUNDED, modifiers=["s"])
    assert done.observed == "A path is open in the stratified analysis."


def test_two_modifiers_can_open_a_path_that_neither_opens_alone():
    dag = ["x -> y", "a -> x", "a -> s", "b -> s", "b -> t", "c -> t", "c -> y"]
    done = checked(dag, modifiers=["s", "t"])
    assert done.observed == "A path is open in the subgroups by s and t."


def test_a_variable_made_from_several_is_their_common_effect():
    variables = {"ratio": {"formula": "a / b"}, "band": {"from": "ratio", "cut": [1]}}
    done = checked(["a -> x -> y", "b -> y"], variables=variables, confounders=["band"])
    assert "(x ← a → band ← b → y)" in said(done) and said(done, "outside_graph") == ""
    done = checked(["a -> x -> y", "a -> y"], variables=variables, confounders=["band"])
    assert "(x ← a → y)" in said(done) and "lacks b," in said(done, "outside_graph")
    done = checked(["x -> a -> y", "b -> y"], variables=variables, modifiers=["band"])
    assert "band (made from a and b) does not give the total effect" in said(done)


def test_what_the_graph_lacks_is_said():
    text = said(checked(["x -> y"], "q > 1", modifiers=["r"]), "outside_graph")
    assert "the rule ‘Kept’ reads, so it cannot say whether selecting on that is safe" in text
    assert "lacks r, so it cannot say whether forming subgroups by that is safe" in text


@pytest.mark.parametrize("unmeasured", [[], ["s"]])
def test_matching_is_not_said_to_close_a_path(unmeasured):
    done = checked({"arrows": CONFOUNDED, "unmeasured": unmeasured}, **MATCHED)
    assert (done.branch, done.cautions) == ("not checked", [])


def random_graph(rng, size):
    order = rng.sample(range(size), size)
    density = rng.uniform(0.15, 0.6)
    graph = nx.DiGraph([e for e in itertools.combinations(order, 2) if rng.random() < density])
    graph.add_nodes_from(order)
    return graph


def is_open(graph, path, given):
    for before, node, after in zip(path, path[1:], path[2:], strict=False):
        if graph.has_edge(before, node) and graph.has_edge(after, node):
            if not given & {node, *nx.descendants(graph, node)}:
                return False
        elif node in given:
            return False
    return True


def test_the_search_agrees_with_networkx_and_finds_a_shortest_open_path():
    rng, separated = random.Random(1), 0
    for _ in range(600):
        graph = random_graph(rng, rng.randint(3, 14))
        given = {node for node in graph if node > 1 and rng.random() < 0.35}
        path = open_path(graph, 0, 1, given)
        assert (not path) == nx.is_d_separator(graph, 0, 1, given)
        separated += not path
        if path:
            lines = graph.to_undirected()
            assert (path[0], path[-1]) == (0, 1) and nx.is_simple_path(lines, list(path))
            assert is_open(graph, path, given)
            shorter = nx.all_simple_paths(lines, 0, 1, cutoff=len(path) - 2)
            assert not any(is_open(graph, other, given) for other in shorter)
    assert 100 < separated < 500


def test_the_verdict_agrees_with_the_bias_of_a_linear_model():
    """With random weights, the regression gives the total effect just when the graph says so."""
    rng, unbiased = random.Random(2), 0
    for _ in range(200):
        graph = random_graph(rng, 7)
        x, y = sorted(rng.sample(range(7), 2), key=list(nx.topological_sort(graph)).index)
        graph.add_edge(x, y)
        others = [n for n in graph if n not in (x, y) and graph.degree(n)]
        held = [n for n in others if rng.random() < 0.3]
        weights = np.zeros((7, 7))
        for cause, effect in graph.edges:
            weights[effect, cause] = rng.uniform(0.5, 1.5)
        total = np.linalg.inv(np.eye(7) - weights)
        covariance = total @ total.T

        def is_unbiased(given, x=x, y=y, total=total, covariance=covariance):
            terms = [x, *given]
            slope = np.linalg.solve(covariance[np.ix_(terms, terms)], covariance[terms, y])[0]
            return abs(slope - total[y, x]) < 1e-9

        names = {n: f"v{n}" for n in graph} | {x: "x", y: "y"}
        dag = [f"{names[a]} -> {names[b]}" for a, b in graph.edges]
        done = checked(dag, " and ".join(f"v{n} = 1" for n in held))
        assert (done.branch == "sufficient") == is_unbiased(held), (dag, held)
        unbiased += is_unbiased(held)
        if (found := done.inputs["sufficient_set"]) is not None:
            assert is_unbiased([*held, *(int(name[1:]) for name in found)]), (dag, held)
        else:
            free = [n for n in others if n not in held and n not in nx.descendants(graph, x)]
            sets = (s for k in range(len(free) + 1) for s in itertools.combinations(free, k))
            assert not any(is_unbiased([*held, *s]) for s in sets), (dag, held)
    assert 40 < unbiased < 160


def test_an_open_path_is_found_behind_a_great_many_closed_ones():
    knot = [f"k{i}" for i in range(20)]
    dag = ["x -> y", "s -> x", *(f"{a} -> {b}" for a, b in itertools.combinations(knot, 2))]
    dag += [f"{k} -> {end}" for k in knot for end in ("s", "y")]
    long_way = [f"w{i}" for i in range(30)]
    study = study_of([*dag, "w0 -> x", " -> ".join([*long_way, "y"])])
    analysis = study.analyses[0]
    conditions = [*of_rules(study, analysis), of_variable("s", "adjusted", study, analysis)]
    path = CausalModel(study, analysis).verdict(conditions).path
    assert path.text == "x ← " + " → ".join([*long_way, "y"])
