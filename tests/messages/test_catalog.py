"""Every built-in message is rendered in every branch, and fits the code that names it."""

import ast
import importlib
import itertools
import pkgutil
import random
import re
from dataclasses import replace
from enum import StrEnum
from typing import get_args

import pytest

import planrunner
from planrunner.core.engine import Flow
from planrunner.core.wording import Wording
from planrunner.messages import Message, verbatim
from planrunner.messages.catalog import english
from planrunner.plan.blocks.readers import AuthorsText
from planrunner.plan.families import ErrorRule
from planrunner.plan.loading import read_plan
from planrunner.plan.measures import MEASURES
from planrunner.plan.vocabulary import BUILT_IN_STANDARDS, Design, DoubtId
from planrunner.stats.regression.fit import Obstacle
from tests.support import PLANS, ROOT

BUILT_IN = dict(english())
PROMISED = {
    "section.summary": [],
    "section.participants": [],
    "section.cautions": [],
    "section.methods": [],
    "section.provenance": [],
    "section.references": [],
    "authors.background": [],
    "authors.setting": [],
    "authors.discussion": [],
    "authors.funding": [],
    "page.contents": [],
    "page.protocol": [],
    "lead.caution": [],
    "who.cohort": ["study", "cases", "people", "time"],
    "who.case_control": ["study", "cases", "controls"],
    "who.measured": ["study", "people"],
}
EXAMPLES = {
    "text": ["days", "years"],
    "variable": ["age"],
    "level": ["1"],
    "measure": ["risk_ratio", "risk_difference", "risk"],
    "method": ["woolf"],
    "standard": ["exposed", "mine"],
    "bool": [True, False],
    "int": [3, 1, 0],
    "number": [0.25, -2.0],
    "interval": [
        {"estimate": 2, "lower": 1, "upper": 4},
        {"estimate": 2},
        {},
    ],
    "test": [
        {"statistic": 3, "df": 1, "p_value": 0.08},
        {"statistic": 3, "df": 2, "p_value": 0.2, "error_df": 30},
        {},
    ],
    "stratum": [[("age", "<45")], [("age", "<45"), ("sex", "f")]],
    "message": [verbatim("something")],
}
CAN_OCCUR = {
    "sampling.of": lambda weight, strata, cluster: weight or strata or cluster,
    "sampling.columns": lambda weight, strata, cluster: weight or strata or cluster,
    "ladder.reason": lambda verdict, hidden, **_: hidden or verdict != "only_jointly",
    "note.terms_lost": lambda aliased, diverging: aliased or diverging,
    "value.released": lambda effect, **_: "lower" in effect or not effect,
    "value.released_limits": lambda effect, **_: "lower" in effect or not effect,
    "caution.scoped": lambda comparisons, places, **_: comparisons or places,
    "name.at": lambda values, averaged: values or averaged,
    "name.dose": lambda per, **_: per is None or per > 0,
    "released.cohort": lambda time, **_: time is None or time > 0,
    "answer.strata": lambda measure, unit, **_: measure == "risk_difference" or not unit,
}
BRANCH = re.compile(r"\{% (?:if|elif|else)\b.*?%\}", re.DOTALL)
SLIPS = re.compile(r"\bNone\b(?! of| goes|$)|  | [,;)]| :(?! \w)|\( |\.\.|[{}]{2}|\ue000")


def values_of(name, kind, source):
    if kind.endswith("?"):
        return [*values_of(name, kind[:-1], source), None]
    if kind.startswith("["):
        inner = values_of(name, kind[1:-1], "")
        three = list(itertools.islice(itertools.cycle(inner), max(3, len(inner))))
        if name == "quartiles" or (name, kind) == ("places", "[int]"):
            return [three, *([[]] if f"{{% if {name} %}}" in source else [])]
        is_tested = re.search(rf"\b(if|elif|and|or) {name}\b(?!\[)|in {name} %.*% else", source)
        return [three, inner[:1], *([[]] if is_tested else [])]
    if kind == "text" and f"{{% if {name} %}}" in source:
        return [*EXAMPLES[kind], ""]
    if kind == "text" and f'{name} == "0"' in source:
        return [*EXAMPLES[kind], "0"]
    if kind == "stratum" and f"not {name}" in source:
        return [*EXAMPLES[kind], []]
    return kind.split("|") if "|" in kind else EXAMPLES[kind]


def messages_of(template):
    choices = [values_of(name, kind, template.source) for name, kind in template.types.items()]
    every = list(itertools.product(*choices))
    for values in random.Random(1).sample(every, min(len(every), 200)):
        arguments = dict(zip(template.types, values, strict=True))
        if CAN_OCCUR.get(template.id, lambda **_: True)(**arguments):
            yield Message(template.id, **arguments)


@pytest.fixture(scope="module")
def words():
    study = read_plan(PLANS / "wcgs.yaml").study
    return Wording.of(study, study.analyses[0], {}, {})


@pytest.mark.parametrize("file", sorted({template.file for template in BUILT_IN.values()}))
def test_every_branch_of_every_message_is_rendered(words, file):
    for template in (t for t in BUILT_IN.values() if t.file == file):
        numbers = itertools.count()
        marked = BRANCH.sub(lambda m, n=numbers: f"{m[0]}⟦{next(n)}⟧", template.source)
        marking = replace(words, own_messages=((file, f"{{#= {template.id} #}}{marked}"),))
        reached = set()
        for message in messages_of(template):
            text = words.say(message)
            assert text and not SLIPS.search(text), (message, text)
            if marked != template.source:
                reached |= set(map(int, re.findall(r"⟦(\d+)⟧", marking.say(message))))
        assert reached == set(range(next(numbers))), template.id


def calls():
    """Each call in the source whose first argument is a message's id, or the pattern of one."""
    for path in (ROOT / "planrunner").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(node, ast.Call) or not node.args:
                continue
            name = ast.unparse(node.func).rpartition(".")[2]
            if name in (
                "Message",
                "words",
                "text",
                "built_in",
                "caution",
            ) and "data/sql" not in str(path):
                prefix = "caution." if name == "caution" else ""
                if name != "text" or re.search(r"words|self\.text", ast.unparse(node.func)):
                    yield prefix, node


def test_the_code_names_only_messages_that_exist_with_their_arguments():
    named = [(p + n.args[0].value, n) for p, n in calls() if isinstance(n.args[0], ast.Constant)]
    assert len(named) > 400
    for name, node in named:
        given = {keyword.arg for keyword in node.keywords}
        if None in given:
            assert given - {None} <= set(BUILT_IN[name].types), name
        else:
            assert given == set(BUILT_IN[name].types), name


def modules():
    names = (found.name for found in pkgutil.walk_packages(planrunner.__path__, "planrunner."))
    return [importlib.import_module(name) for name in names if "__main__" not in name]


def texts_and_stems(folder):
    """Return the texts in a folder's code, and the stems of ids, as in f"head.{column}"."""
    texts, stems = set(), set()
    for path in folder.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Constant(value=str(text)):
                    texts.add(text)
                case ast.JoinedStr(values=[ast.Constant(value=stem), ast.FormattedValue()]):
                    stems.add(stem)
    return texts, stems


def first_arguments(*functions):
    """Return the texts that the code passes first to these functions."""
    source = "".join(p.read_text(encoding="utf-8") for p in (ROOT / "planrunner").rglob("*.py"))
    return re.findall(rf'\b(?:{"|".join(functions)})\(\s*"(\w+)"', source)


def ids_within_reach():
    """Return every id that the code spells out, or could make of a stem and an ending.

    An ending counts only if it stands in the same folder as its stem, or is in the stem's table.
    """
    ids, every_text = set(), set()
    for path in (ROOT / "planrunner").rglob("__init__.py"):
        texts, stems = texts_and_stems(path.parent)
        ids |= texts | {stem + text for stem in stems for text in texts}
        every_text |= texts
    values = [value for module in modules() for value in vars(module).values()]
    enums = [value for value in values if isinstance(value, type) and issubclass(value, StrEnum)]
    branches = [member.value for enum in enums for member in enum]
    templates = "".join(template.source for template in BUILT_IN.values())
    cited = re.findall(r"\w+", " ".join(re.findall(r"cite\((.*?)\)", templates)))
    methods = [text for text in every_text if f"method.{text}" in BUILT_IN]
    endings = {
        "authors.": AuthorsText.model_fields,
        "branch.": branches,
        "caution.": first_arguments("caution"),
        "condition.": branches,
        "confirmed.": get_args(DoubtId),
        "design.": get_args(Design),
        "head.": ["sets"],  # a column that `protecting` names, in another folder than its report
        "interval.": methods,
        "measure.": MEASURES,
        "method.": methods,
        "methods.errors_": get_args(ErrorRule),
        "obstacle.": Obstacle,
        "source.": [*cited, *methods],
        "standard.": BUILT_IN_STANDARDS,
        "step.": first_arguments("Step", "single_step"),
        "variance.": [measure.variance for measure in MEASURES.values()],
    }
    ids |= {f"{stem}{ending}" for stem, table in endings.items() for ending in table}
    return ids | {f"advice.{name}" for name in ids & BUILT_IN.keys()}


def test_no_message_is_idle():
    assert sorted(BUILT_IN.keys() - ids_within_reach()) == []


def test_the_messages_that_the_manual_promises_stand_with_their_arguments():
    """Users' files reword these, so none may go, and none may lose an argument."""
    manual = (ROOT / "docs/templates.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+\.\w+)` \|(.*?)\|", manual, re.MULTILINE)
    assert {name: re.findall(r"`(\w+)`", arguments) for name, arguments in rows} == PROMISED
    for name, arguments in PROMISED.items():
        assert set(arguments) <= set(BUILT_IN[name].types), name


def test_every_step_branch_and_obstacle_has_its_words():
    flows = [f for module in modules() for f in vars(module).values() if isinstance(f, Flow)]
    assert len(flows) > 3
    steps = [step for flow in flows for step in flow.steps.values()]
    due = {f"step.{step.id}" for step in steps} | {f"obstacle.{o}" for o in Obstacle}
    due |= {f"branch.{branch}" for step in steps for branch in step.then}
    assert due - set(english()) == set()


@pytest.mark.parametrize(
    ("name", "arguments", "complaint"),
    [
        ("no.such", {}, "there is no message"),
        ("list.more", {}, "takes"),
        ("list.more", {"count": None}, "wrong argument"),
        ("name.variables", {"variables": "age"}, "not a list"),
        ("name.state", {"branch": "other"}, "not one of"),
        ("verbatim", {"text": 1}, "not text"),
        ("name.crude", {"matched": "yes"}, "not true or false"),
    ],
)
def test_a_message_checks_its_arguments(name, arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        Message(name, **arguments)


def test_every_message_survives_json():
    for template in BUILT_IN.values():
        message = next(messages_of(template))
        assert Message.of(message.to_json()) == message
