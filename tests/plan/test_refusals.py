"""Every way in which a plan is refused, with the line and the message.

A case replaces some top-level keys of a sound plan. `#!` marks the line that must be blamed.
"""

import re
from pathlib import Path

import pytest

from planrunner import PlanError
from planrunner.plan.loading import parse_plan, read_plan

SOUND = {
    "version": "1",
    "title": "T",
    "data": "{path: d.csv}",
    "design": "cohort",
    "exposure": "{variable: x, exposed: 1, reference: 0}",
    "outcome": "{variable: y, case: 1}",
    "measures": "odds_ratio",
}
MATCHED = "design: matched_case_control\nmatched_set: s\n"
PAIRS = "pairs: {both_exposed: 1, case_only: 2, control_only: 3, neither_exposed: 4}"
TIMED = "person_time: {variable: t}\n"


def problems_of(raw):
    with pytest.raises(PlanError) as caught:
        parse_plan(raw, Path("p.yaml"))
    return caught.value.problems


def assert_refused(change, message, hint=""):
    replaced = re.findall(r"^(\w+):", change, re.M)
    lines = [f"{key}: {value}" for key, value in SOUND.items() if key not in replaced]
    lines += change.split("\n")
    (blamed,) = [number for number, line in enumerate(lines, 1) if "#!" in line]
    (problem,) = problems_of("\n".join(lines).encode())
    assert (problem.file, problem.line, problem.message) == ("p.yaml", blamed, message)
    assert problem.excerpt == lines[blamed - 1] and hint in problem.hint


def cases(*rows):
    return pytest.mark.parametrize("case", rows, ids=lambda row: row[1][:60])


def names(stem, count):
    return ", ".join(f"{stem}{i}" for i in range(count))


@cases(
    ("objective: !secret a #!", "the YAML tag '!secret' is not allowed", "in quotes"),
    ('objective: "a\\0" #!', "this escape stands for no usable character"),
    ("objective: a\x01 #!", "this line holds a control character"),
    ("objective: *a #!", "the alias '*a' has no complete anchor above it"),
    ("objective: &a b\nauthors: [" + "*a, " * 1001 + "] #!",
     "a plan may use 1,000 YAML aliases at most"),
    ("objective: " + "[" * 21 + "]" * 21 + " #!", "a plan may nest 20 levels deep at most"),
    ("objective: &a " + "[" * 15 + "]" * 15 + "\nauthors: " + "[" * 9 + "*a" + "]" * 9 + " #!",
     "a plan may nest 20 levels deep at most"),
    (f"objective: &a [{names('a', 400)}]\nauthors: [" + "*a, " * 300 + "] #!",
     "a plan may hold 100,000 values at most, with aliases expanded"),
    ("[a]: b #!", "a key must be plain text"),
    ("objective: a\nobjective: b #!", "the key 'objective' is repeated; it first stands on line 8"),
    ("rules:\n  <<: a #!", "'<<' can merge mappings only"),
    ("---\na #!", "a plan is one YAML document"),
    ("authors: a: b #!",
     "this is not valid YAML: mapping values are not allowed in this context", "in quotes"),
    ("objective: [a\nauthors: b #!", "this is not valid YAML: did not find expected ',' or ']'"
     " (while parsing a flow sequence that starts on line 8)"),
    ("version: one #!", "version cannot be 'one'", "Write 'version: 1'."),
    ("version: 2 #!", "this plan is in format 2, and this planrunner reads 1", "upgrade"),
)  # fmt: skip
def test_yaml(case):
    assert_refused(*case)


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"", "a plan is a YAML mapping of keys to values"),
        (b"- a", "a plan is a YAML mapping of keys to values"),
        (b"\x81\x8d", "this file is not text"),
        (b"#" * 2_000_001, "a plan may hold 2,000,000 bytes at most"),
    ],
    ids=["empty", "list", "binary", "huge"],
)
def test_a_file_that_is_no_plan(raw, message):
    assert [(p.line, p.message) for p in problems_of(raw)] == [(1, message)]


def test_a_file_that_cannot_be_read(tmp_path):
    with pytest.raises(PlanError) as caught:
        read_plan(tmp_path / "absent.yaml")
    (problem,) = caught.value.problems
    assert problem.message == "cannot read the plan: No such file or directory"
    assert (problem.file, problem.line) == (str(tmp_path / "absent.yaml"), None)


@pytest.mark.parametrize("absent", SOUND)
def test_a_required_key(absent):
    text = "\n".join(f"{key}: {value}" for key, value in SOUND.items() if key != absent)
    (problem,) = problems_of(text.encode())
    assert problem.line == 1 and problem.message.startswith(f"the plan lacks '{absent}'")
    assert f"'{absent}: " in problem.hint


@cases(
    ("confunders: a #!", "unknown key 'confunders'", "Did you mean 'confounders'?"),
    ("covariates: a #!", "unknown key 'covariates'", "give a model under 'models'"),
    ("variables:\n  a: {label: b, c} #!", "unknown key 'c' in variables.a", "value in quotes"),
    ("rules:\n  assume: {effect: varies} #!", "rules.assume lacks the key 'reason'"),
    ("design: cohrt #!", "design cannot be 'cohrt'", "Did you mean 'cohort'?"),
    ("measures:\n- odds_ratio\n- relative_risk #!", "measures cannot be 'relative_risk'",
     "Here it is called 'risk_ratio'"),
    ("rules:\n  confidence: 0.1 #!", "rules.confidence must be at least 0.5, not '0.1'"),
    ("rules:\n  confounding_threshold: 10 #!",
     "rules.confounding_threshold must be at most 1, not '10'"),
    ("rules:\n  homogeneity_alpha: 0 #!", "rules.homogeneity_alpha must be above 0, not '0'"),
    ("rules:\n  homogeneity_alpha: 5 #!", "rules.homogeneity_alpha must be below 1, not '5'"),
    ("rules:\n  confidence: high #!", "rules.confidence must be a number, not 'high'"),
    ("rules:\n  confidence: inf #!", "rules.confidence must be a finite number, not 'inf'"),
    ("rules:\n  seed: 1.5 #!", "rules.seed must be a whole number, not '1.5'"),
    ("rules:\n  seed: #!", "rules.seed must be a whole number, not empty"),
    ("objective: [a] #!", "objective must be text, not a list", "The question that"),
    ("objective: {a: b} #!", "objective must be text, not a mapping"),
    ("objective: ' ' #!", "objective is empty"),
    ("variables: [a] #!", "variables must be a mapping of names to values, not a list"),
    ("exposure: x #!", "exposure must be a mapping of keys to values, not 'x'",
     "variable, reference, exposed"),
    ("models:\n- id: m\n  family: logistic\n  standardize: maybe #!",
     "models.standardize must be true or false, not 'maybe'"),
    ("models:\n- id: m\n  family: logistic\n  products: a #!",
     "models.products must be a list, not 'a'"),
    ("analyses:\n- id: a\n- id: b\n  role: main #!", "analyses.role cannot be 'main'"),
    ("analyses:\n  id: a\n  role: main #!", "analyses.role cannot be 'main'"),
    ("analyses:\n  id: a\n  models:\n    id: m\n    family: logistc #!",
     "analyses.models.family cannot be 'logistc'"),
    ("include:\n  label: l\n  where: ' ' #!", "include.where is empty"),
    ("analyses:\n- role: primary #!", "analyses lacks the key 'id'"),
)  # fmt: skip
def test_structure(case):
    assert_refused(*case)


@cases(
    ("data:\n  path: d\n  encoding: klingon #!", "data.encoding 'klingon' is not a text encoding"),
    ("data:\n  path: d\n  separator: ab #!",
     "data.separator must be one character, or one of: comma, semicolon, tab, pipe"),
    ("data:\n  path: d\n  date_format: MM/YYYY #!",
     "data.date_format must give the year, the month and the day", "DD/MM/YYYY"),
    ("data:\n  path: d\n  sha256: abc #!", "data.sha256 must be 64 hexadecimal digits"),
    ("data: {table: t} #!",
     "data names a table, so it needs 'engine: spark' or 'engine: postgresql'"),
    ("data: {path: d, inline: a} #!", "data needs exactly one of: path, inline, pairs"),
    ("data: {path: d, engine: postgresql} #!", "data needs exactly one of: table"),
    (f"data: {{{PAIRS}, count: n}} #!",
     "data holds pairs, which are counts already: remove 'count'"),
    ("data: {table: t, engine: spark, sheet: s} #!",
     "data has 'sheet', which describes a file and not a table"),
    ("data: {path: 'db://user:word@host/t'} #!",
     "data holds a password; connection details belong in the environment"),
    ("variables:\n  a:\n    cut: [2, 1] #!", "variables.a.cut must rise, but 1 follows 2"),
    ("variables:\n  a:\n    cut: [old] #!", "variables.a.cut must be a number, not 'old'"),
    ("variables:\n  a: {from: b, formula: c} #!",
     "variables.a has both 'from' and 'formula'; keep one"),
    ("variables:\n  a: {cut: 1, groups: {g: h}} #!",
     "variables.a has both 'cut' and 'groups'; make the second a variable of its own"),
    ("exposure:\n  variable: x\n  reference: 0\n  exposed: [] #!",
     "exposure.exposed needs at least one entry"),
    ("outcome: {variable: y, case: 1, case_count: n} #!",
     "outcome mixes 'variable' and 'case' with count columns; keep one form"),
    ("outcome: {variable: y} #!",
     "outcome needs 'variable' and 'case', or 'case_count', or a measured 'value'"),
    ("outcome: {case_count: a, non_case_count: b, total_count: c} #!",
     "outcome has both 'non_case_count' and 'total_count'; keep one"),
    ("person_time: {entry: a} #!", "person_time needs 'variable', or both 'entry' and 'exit'"),
    ("rules:\n  standard: who2000 #!",
     "rules.standard names the unknown standard 'who2000' and gives no weights", "who_2000"),
    ("rules:\n  standard: {name: segi, weights: {a: 1}} #!",
     "rules.standard gives weights to the built-in 'segi'; choose another name"),
    ("rules:\n  standard: {name: own, weights: {a: 0}} #!",
     "rules.standard has only weights of zero"),
    ("rules:\n  standard: {name: total, variable: a} #!",
     "rules.standard is 'total', which covers every confounder: remove 'variable'"),
    ("models:\n- id: m\n  family: logistic\n  splines: {a: {at: [3, 2, 1]}} #!",
     "models.splines.a.at needs 3 to 20 rising positions"),
    ("amendments:\n- reason: r\n  date: 1/2/2020 #!",
     "amendments.date must be a date written as YYYY-MM-DD, not '1/2/2020'"),
    ("amendments:\n- reason: r\n  date: [a] #!",
     "amendments.date must be a date written as YYYY-MM-DD, not a list"),
    ("disclosure: {preset: opensafely, round_to: 1} #!",
     "disclosure has the preset opensafely, which fixes 'round_to' at 5"),
)  # fmt: skip
def test_blocks(case):
    assert_refused(*case)


@cases(
    ("a" * 20_001, "is longer than 20,000 characters"),
    ("a = 'b", "has a quote or comment that is never closed"),
    ("not " * 4000 + "a", "is nested too deeply"),
    ("a = = b", "is not a valid formula near '='"),
    ("a in (select 1)", "cannot hold 'select': a formula sees one row and nothing else"),
    ("(" * 21 + "a" + ")" * 21, "nests brackets over 20 deep"),
    ("sqr(a)", "uses the function 'sqr', which is not allowed", "Did you mean 'sqrt'?"),
    ("isna(a)", "uses the function 'isna', which is not allowed", "Write 'x is null'."),
    ('"own"(a)', "uses the function 'own', which is not allowed"),
    ("a" + " + a" * 101, "has more than 100 operations deep or 10,000 in all"),
    ("a & b", "holds something that is not allowed (bitwiseand)"),
    ("a.lower()", "holds something that is not allowed (dot)"),
    ("a between symmetric 1 and 2", "holds something that is not allowed (between)"),
    ("a > 1e999", "holds '1e999', which is not a usable number"),
    ("a > 1e", "holds '1e', which is not a usable number"),
    ("abs(a, b)", "gives abs 2 arguments; it takes 1"),
    ("round(a, 1, 2)", "gives round 3 arguments; it takes 1 to 2"),
    ("a in b", "needs a list in brackets after 'in'"),
    ("a is b", "needs null, true or false after 'is'"),
    ("case a end", "has a 'case' without 'when'"),
    ("case = 1", "has a 'case' without 'when'", 'in double quotes: "case"'),
    ("cast(a as blob)", "may cast to integer, double, text, date or boolean only"),
    ("date '2020-13-01'", "holds '2020-13-01', which is not a date", "date '2020-12-31'"),
)
def test_formulas(case):
    formula, cause, *hint = case
    quoted = formula.replace("'", "''")
    assert_refused(f"include:\n- label: l\n  where: '{quoted}' #!", f"include.where {cause}", *hint)


@cases(
    (f"analyses: [{names('{id: a', 201).replace(',', '},')}}}] #!",
     "a plan may hold 200 analyses at most"),
    ("analyses:\n- id: a\n- id: a #!", "'a' stands twice in analyses"),
    ("measures:\nanalyses:\n- {id: a, measures: odds_ratio}\n- {id: b, measures: []} #!",
     "the analysis 'b' lacks 'measures'"),
    ("variables:\n  a:\n    levels:\n    - 1\n    - 1.0 #!",
     "'1.0' stands twice in variables.a.levels"),
    ("variables:\n  a:\n    groups: {g: 1, h: 1} #!", "'1' stands twice in variables.a.groups"),
    ("variables:\n  a:\n    levels: [1, 9]\n    missing: 9 #!",
     "'9' is both a level and a missing code of a"),
    ("confounders:\n- a\n- a #!", "'a' stands twice in confounders"),
    ("rules:\n  intervals: [exact, exact] #!", "'exact' stands twice in rules.intervals"),
    ("rules:\n  standard: [total, total] #!", "'total' stands twice in rules.standard"),
    ("exposure: {variable: x, exposed: [1, 1], reference: 0} #!",
     "'1' stands twice in exposure.exposed"),
    ("exposure:\n  variable: x\n  exposed: 1.0\n  reference: 1 #!",
     "'1' is both the reference and an exposed level"),
    ("outcome: {case_count: n, total_count: n} #!", "'n' stands twice in outcome"),
    ("outcome:\n  variable: y\n  case: 1\n  non_case: 1 #!", "'1' marks both cases and non-cases"),
    ("confounders:\n- a\n- x #!", "'x' is the exposure, so it cannot be among the confounders"),
    ("modifiers: y #!", "'y' is the outcome, so it cannot be among the modifiers"),
    (MATCHED + "modifiers: s #!", "'s' is the matched set, so it cannot be among the modifiers"),
    ("exposure: {variable: y, exposed: 1, reference: 0} #!",
     "'y' is both the exposure and the outcome"),
    ("design: matched_case_control\nmatched_set: x #!", "'x' cannot identify the sets as well"),
    (f"confounders: [{names('c', 21)}] #!", "an analysis may have 20 confounders at most"),
    (f"modifiers: [{names('m', 11)}] #!", "an analysis may have 10 modifiers at most"),
    ("confounders: ages\nrules:\n  standard: {name: segi, variable: age} #!",
     "the standard 'segi' names 'age', no confounder", "Did you mean 'ages'?"),
    ("design: matched_case_control #!", "a matched design needs 'matched_set'"),
    ("matched_set: s #!", "'matched_set' does not go with the design cohort"),
    (MATCHED + "rules:\n  assume: {effect: varies, reason: r} #!",
     "'assume' does not go with a matched design, whose sets are always pooled"),
    (f"data: {{{PAIRS}}}\nconfounders: a\ndesign: matched_case_control #!",
     "a table of pairs needs the design matched_case_control and has no confounders"),
    ("design: matched_case_control #!\nmatched_set: s\nmodifiers: a\ndisclosure: opensafely",
     "disclosure control covers matched sets with one exposed level and no modifier: tables of the"
     " same sets could be subtracted from each other to give a hidden count"),
    ("data: {path: d, count: n}\noutcome:\n  total_count: t\n  case_count: c #!",
     "data.count and outcome.case_count both say how many people a row stands for"),
    ("design: case_control\nmeasures:\n- odds_ratio\n- risk_ratio #!",
     "the design case_control cannot give a risk_ratio", "Its measures are: odds_ratio."),
    ("measures: rate_ratio #!", "rate_ratio needs 'person_time'"),
    ("outcome: {case_count: c}\nmeasures: risk_ratio #!",
     "risk_ratio needs the number of non-cases"),
    ("analyses:\n- id: a\n- id: b\n  measures: rate_ratio #!", "rate_ratio needs 'person_time'"),
    ("analyses:\n  id: a\n  measures: rate_ratio #!", "rate_ratio needs 'person_time'"),
    ("models:\n- {id: m, family: logistic}\n- {id: m, family: linear} #!",
     "'m' stands twice in models"),
)  # fmt: skip
def test_meaning(case):
    assert_refused(*case)


@cases(
    ("family: conditional_logistic #!", "conditional_logistic does not suit the design cohort", ""),
    ("family: poisson #!", "poisson needs 'person_time'", ""),
    ("family: cox #!", "cox needs one row a person, not grouped counts",
     TIMED + "outcome: {case_count: c, total_count: n}\n"),
    ("family: logistic #!", "logistic needs the number of non-cases",
     TIMED + "outcome: {case_count: c}\nmeasures: rate_ratio\n"),
    ("family: logistic\nties: breslow #!", "'ties' belongs to the family cox", ""),
    ("family: logistic\nresponse: r #!", "'response' belongs to the family linear", ""),
    ("family: cox\nexit: e #!", "'exit' needs 'entry'", TIMED),
    ("family: logistic\nstandardize: true #!",
     "a case-control study gives no risks to standardize", "design: case_control\n"),
    ("family: linear\ncovariates:\n- a\n- a #!", "'a' stands twice in covariates", ""),
    ("family: linear\ncovariates: y #!",
     "'y' is the outcome, so it cannot be among the covariates", ""),
    ("family: linear\ncovariates: a\nsquares: [a, a] #!", "'a' stands twice in squares", ""),
    ("family: linear\ncovariates: a\nproducts:\n- [a, x]\n- [x, a] #!",
     "'a × x' stands twice in products", ""),
    ("family: linear\nresponse: x #!", "the response 'x' has another role already", ""),
    ("family: linear\nproducts: [x, x] #!", "a product needs different variables", ""),
    ("family: linear\nproducts: [x, a] #!",
     "'a' is in a product but is neither the exposure nor a covariate", ""),
    ("family: linear\nper: {a: 10} #!", "'a' is in per but is no covariate", ""),
    ("family: linear\ncovariates: a\nsplines: {a: 3}\nsquares: a #!",
     "'a' is in both squares and splines", ""),
)  # fmt: skip
def test_models(case):
    keys, cause, elsewhere = case
    model = "".join(f"\n  {line}" for line in keys.split("\n"))
    assert_refused(f"{elsewhere}models:\n- id: m{model}", f"model 'm': {cause}")


@cases(
    ("dag:\n  arrows:\n  - x -> y\n  - a <- b #!",
     "dag.arrows must be written as 'cause -> effect', not 'a <- b'"),
    (f"dag: x -> y -> {names('v', 199).replace(',', ' ->')} #!",
     "a dag may have 200 variables at most"),
    ("dag:\n  arrows: x -> y -> x #!", "the dag has a cycle: x → y → x"),
    ("dag:\n  arrows: diet -> x -> y\n  unmeasured: diets #!",
     "'diets' is in no arrow of the dag", "Did you mean 'diet'?"),
    ("dag:\n  arrows: x -> y\n  adjust_anyway: {m: r} #!", "'m' is in no arrow of the dag"),
    ("dag: a -> y #!", "the exposure 'x' has no node in the dag"),
    ("dag: x -> a #!", "the outcome 'y' has no node in the dag"),
    ("dag: {arrows: u -> x -> y, unmeasured: u}\nconfounders:\n- a\n- u #!",
     "'u' is adjusted for, but the dag lists it as unmeasured"),
    ("dag: x -> m -> y\nconfounders: m #!",
     "'m' is a mediator of the exposure in the dag; adjusting for it adds bias",
     "adjust_anyway: {m: REASON}"),
    ("dag: x -> y -> d\nanalyses:\n- id: a\n- id: b\n  modifiers: d #!",
     "'d' is a descendant of the exposure in the dag; adjusting for it adds bias"),
)  # fmt: skip
def test_causal_graph(case):
    assert_refused(*case)
