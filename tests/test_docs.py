"""The manual's plans, commands and code run, each page in a folder of its own.

A block with `title="FILE"` is written to that file, or appended with `add`. Any other YAML is laid
over an example plan and checked. A `text` block must appear in the last command's output.
"""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from planrunner.cli import program
from planrunner.plan.formula_syntax import FUNCTIONS
from planrunner.plan.json_schema import plan_schema
from planrunner.plan.loading import parse_plan
from tests.support import PLANS, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?( add)?\n(.*?)^```', re.S | re.M)
MANUAL = "".join(page.read_text(encoding="utf-8") for page in PAGES)


def shell(cli, line):
    program_name, *arguments = shlex.split(line, comments=True)
    if program_name == "git":
        identity = ["-c", "user.name=t", "-c", "user.email=t@example.invalid"]
        subprocess.run(["git", *identity, *arguments], check=True, capture_output=True)
    if program_name != "planrunner":
        return ""
    finished = cli(*arguments)
    assert finished.status == line.endswith("# exits with 1"), (line, finished)
    return finished.out


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
@pytest.mark.pdf
def test_page(cli, tmp_path, page):
    shutil.copytree(PLANS, tmp_path / "plans")
    text, printed = page.read_text(encoding="utf-8"), ""
    for language, file, add, body in BLOCK.findall(text):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            with Path(file).open("a" if add else "w", encoding="utf-8") as out:
                out.write(body)
        elif language == "yaml":
            base = Path("plan.yaml") if Path("plan.yaml").exists() else PLANS / "oswego.yaml"
            trees = [yaml.load(part, yaml.BaseLoader) for part in (base.read_text(), body)]
            Path("both.yaml").write_text(yaml.dump(trees[0] | trees[1]))
            assert parse_plan(Path("both.yaml").read_bytes(), base).study.analyses
            assert (
                base.name != "plan.yaml" or cli("run", "both.yaml", "--format", "none").status == 0
            )
        elif language == "sh":
            printed = [shell(cli, line) for line in body.splitlines()][-1]
        elif language == "python":
            exec(body, {})
        elif language == "text" and printed:
            assert all(line.strip() in printed for line in body.splitlines()), printed
    for plan in {file for _, file, _, _ in BLOCK.findall(text) if file.endswith(".yaml")}:
        assert cli("check", plan).status == 0
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_key_function_and_command_is_in_the_manual():
    schema = plan_schema()
    keys = {
        key for block in (schema, *schema["$defs"].values()) for key in block.get("properties", {})
    }
    functions = {operation for operation, *_ in FUNCTIONS.values()}
    code = " ".join(re.findall(r"`[^`]+`", MANUAL.replace("```", "`")))
    assert [
        name
        for name in (*keys, *functions, *program.commands)
        if not re.search(rf"\b{name}\b", code)
    ] == []


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("docs/ci/*")), ROOT / ".pre-commit-hooks.yaml"],
    ids=lambda path: path.name,
)
@pytest.mark.pdf
def test_the_ci_recipes_run(cli, tmp_path, path):
    text = path.read_text(encoding="utf-8")
    assert isinstance(yaml.safe_load(text), dict | list)
    (tmp_path / "plans").mkdir()
    shutil.copy(PLANS / "oestrogen_pairs.yaml", tmp_path / "plans")
    cli("run", "plans", "--format", "html")
    commands = re.findall(r"(planrunner (?:run|verify) .*)", text)
    assert commands and all(shell(cli, command) for command in commands)
