"""A run loads the code that its plan calls for, and no more."""

import json
import re
import subprocess
import sys

import pytest

PLAN = {
    "version": 1,
    "title": "A small cohort",
    "data": {"path": "people.csv"},
    "design": "cohort",
    "exposure": {"variable": "smokes", "exposed": 1, "reference": 0},
    "outcome": {"variable": "ill", "case": 1},
    "measures": ["odds_ratio"],
}
REGRESSION = "planrunner.methods.regression.method"


def imported(folder, *arguments):
    command = [sys.executable, "-v", "-m", "planrunner", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return set(re.findall(r"import '([\w.]+)'", done.stderr))


def modules_of(folder, plan, *arguments):
    (folder / "people.csv").write_text("smokes,ill\n" + "1,1\n1,1\n1,0\n0,1\n0,0\n0,0\n" * 10)
    (folder / "plan.yaml").write_text(json.dumps(plan))
    return imported(folder, *arguments, "plan.yaml")


def test_help_loads_no_library_of_the_analysis(tmp_path):
    modules = imported(tmp_path, "--help")
    assert "click" in modules and not modules & {"numpy", "pydantic", "duckdb"}


def test_a_plain_run_loads_no_other_method_format_or_command(tmp_path):
    modules = modules_of(tmp_path, PLAN, "run", "--format", "html")
    assert {"duckdb", "planrunner.methods.stratified.method"} <= modules
    assert set() == modules & {
        REGRESSION,
        "planrunner.combine.disclosure.releasing",
        "planrunner.audit",
        "planrunner.data.joining",
        "planrunner.export",
        "planrunner.stored.format_1",
        "planrunner.methods.interaction.method",
        "planrunner.combine.subgroups.running",
        "planrunner.methods.propensity.method",
        "planrunner.stats.regression",
        "docx",
        "fontTools",
        "markdown_it",
        "networkx",
        "pandas",
        "pyarrow.compute",
        "scipy.optimize",
        "scipy.stats",
        "sqlglot",
        "weasyprint",
    }


def test_a_model_loads_its_method(tmp_path):
    plan = PLAN | {"models": [{"id": "m", "family": "logistic"}]}
    assert REGRESSION in modules_of(tmp_path, plan, "run", "--format", "none")


@pytest.mark.parametrize("command", [["lock"], ["protocol", "--format", "html"]])
def test_a_command_that_reads_no_data_loads_no_engine(tmp_path, command):
    assert "duckdb" not in modules_of(tmp_path, PLAN, *command)
