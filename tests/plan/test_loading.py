import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from planrunner import PlanError
from planrunner.plan.loading import parse_plan
from planrunner.plan.structure import plan_schema
from tests.support import PLANS, ROOT, examples

PLAN = """\
version: 1
title: T
data: {path: d.csv}
design: cohort
exposure: {variable: x, exposed: NO, reference: 010}
outcome: {variable: y, case: 1.10}
measures: risk_ratio
"""


def study(text):
    return parse_plan(text if isinstance(text, bytes) else text.encode(), Path("p.yaml")).study


def problems(text):
    with pytest.raises(PlanError) as caught:
        study(text)
    return caught.value.problems


def test_scalars_stay_as_typed():
    (analysis,) = study(PLAN + "confounders: 1:4\n").analyses
    assert analysis.exposure.levels == ("010", "NO")
    assert (analysis.outcome.case, analysis.confounders) == ("1.10", ("1:4",))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_usual_encoding_and_line_end(encoding):
    text = PLAN.replace("T\n", "Café\n")
    assert study(text.replace("\n", "\r\n").replace(": ", ":\u00a0").encode(encoding)) == study(
        text
    )


def test_every_mistake_is_reported_at_once():
    text = PLAN.replace("risk_ratio", "rate_ratio") + (
        "confunders: [a]\nrules: {confidence: 95, pooling: mantel_haenzel}\nmodifiers:"
        " [x]\ntitle: U\n"
    )
    found = problems(text)
    assert [p.line for p in found] == [7, 8, 9, 9, 10, 11]
    assert all(p.excerpt == text.split("\n")[p.line - 1] and p.hint for p in found)
    assert "'confounders'" in found[1].hint and "mantel_haenszel" in found[3].hint


def test_a_misspelt_required_key_is_one_mistake():
    (problem,) = problems(PLAN.replace("design:", "desing:"))
    assert "Did you mean 'design'?" in str(problem)


def test_analyses_inherit_add_and_merge():
    text = (
        PLAN
        + """\
include: {label: a, where: a > 1}
confounders: [c]
rules: {confidence: 0.9, homogeneity: breslow_day}
analyses:
  - id: first
  - id: second
    include: {label: b, where: b > 1}
    confounders: []
    rules: {homogeneity_alpha: 0.1}
"""
    )
    first, second = study(text).analyses
    assert (first.role, second.role) == ("primary", "secondary")
    assert [rule.label for rule in second.include] == ["a", "b"]
    assert (first.confounders, second.confounders) == (("c",), ())
    assert (second.rules.confidence, second.rules.homogeneity_alpha) == (0.9, 0.1)
    assert second.rules.homogeneity == ("breslow_day", "woolf")


def test_anchors_and_merge_keys():
    text = PLAN + "analyses:\n  - &base {id: a, confounders: [c]}\n  - {<<: *base, id: b}\n"
    assert [(a.id, a.confounders) for a in study(text).analyses] == [("a", ("c",)), ("b", ("c",))]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("matched_set: s", "does not go with the design cohort"),
        ("models: {id: m, family: conditional_logistic}", "does not suit the design"),
        ("models: {id: m, family: cox}", "needs 'person_time'"),
        ("models: {id: m, family: logistic, ties: breslow}", "belongs to the family cox"),
        ("models: {id: m, family: logistic, squares: age}", "is no covariate"),
        ("models: {id: m, family: logistic, covariates: [y]}", "is the outcome"),
        ("variables: {a: {cut: [5, 5]}}", "must rise"),
        ("variables: {a: {from: b, formula: c}}", "keep one"),
        ("variables: {a: {levels: [1, 1.0]}}", "stands twice"),
        ("variables: {a: {lable: b}}", "Did you mean 'label'?"),
        ("rules: {standard: who2000}", "who_2000"),
        ("rules: {assume: {effect: uniform}}", "lacks the key 'reason'"),
        ("amendments: {date: 1/2/2020, reason: r}", "YYYY-MM-DD"),
        ("disclosure: {preset: opensafely, round_to: 1}", "fixes 'round_to'"),
        ("objective: !!python/object/apply:os.system [ls]", "not allowed"),
        ("objective: [a\nauthors: b", "not valid YAML"),
        ("---\nversion: 1", "one YAML document"),
        ("objective: " + "[" * 30 + "]" * 30, "nest 20 levels"),
        (
            "a0: &a0 [x, x]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}x]\n" for i in range(9)),
            "values at most",
        ),
        ("objective: " + "[" * 50_000, "nest"),
        ("objective: &a [*a]", "no complete anchor"),
        ("#" * 2_000_001, "bytes at most"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(change, words):
    assert words in "\n".join(map(str, problems(PLAN + change + "\n")))


def test_a_newer_format_asks_for_an_upgrade():
    (problem,) = problems(PLAN.replace("version: 1", "version: 2") + "new_key: 1\n")
    assert "upgrade" in problem.hint


def test_the_schema_describes_every_key_and_accepts_real_plans():
    schema = json.loads(json.dumps(plan_schema()))
    for block in (schema, *schema["$defs"].values()):
        assert all(entry.get("description") for entry in block.get("properties", {}).values())
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    validator = kind(schema)
    for path in (*PLANS.glob("*.yaml"), *ROOT.glob("tests/reference/cases/*.yaml")):
        tree = json.loads(json.dumps(yaml.safe_load(path.read_text(encoding="utf-8")), default=str))
        validator.validate(tree)
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(yaml.safe_load(PLAN + "confunders: a"))


KEYS = sorted(
    {
        key
        for block in (plan_schema(), *plan_schema()["$defs"].values())
        for key in block.get("properties", {})
    }
)
SCALARS = st.sampled_from(
    [None, "", "1", "-1", "1e999", "x", "y", "cohort", "none", "a -> b", "cox", "9" * 400, "[key]"]
)
TREES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*KEYS, "", "z"]), inner, max_size=4)
    ),
    max_leaves=10,
)


def outcome_of(raw):
    try:
        return bool(study(raw).analyses)
    except PlanError as error:
        return all(problem.file == "p.yaml" and problem.line for problem in error.problems)


@settings(max_examples=examples(500))
@given(st.data())
def test_fuzzed_trees_load_or_are_refused_with_a_place(data):
    tree = yaml.load((PLANS / "wcgs.yaml").read_text(encoding="utf-8"), yaml.CBaseLoader)
    for _ in range(data.draw(st.integers(1, 3))):
        node = tree
        while True:
            key = data.draw(
                st.sampled_from(list(node) if isinstance(node, dict) else range(len(node)))
            )
            if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.booleans())):
                break
            node = node[key]
        added = isinstance(node, dict) and data.draw(st.booleans())
        node[data.draw(st.sampled_from(KEYS)) if added else key] = data.draw(TREES)
    assert outcome_of(yaml.dump(tree, Dumper=yaml.CSafeDumper))


@settings(max_examples=examples(400))
@given(
    st.integers(0, len(PLAN)),
    st.binary(max_size=6) | st.text("[]{}:&*!|>'\"\n\t-?%\\ u0", max_size=12).map(str.encode),
)
def test_fuzzed_bytes_load_or_are_refused_with_a_place(position, junk):
    assert outcome_of(PLAN.encode()[:position] + junk + PLAN.encode()[position:])
