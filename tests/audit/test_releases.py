"""Outputs of another release. Release 1.0.0 wrote release_1_0_0/: never regenerate it.

In `pooled` both strata have a risk ratio of 2, and the crude one is (130/400)/(35/400) = 3.71.
"""

import json
import shutil
from pathlib import Path

import pytest
from planrunner.audit.stated_answers import Answers
from planrunner.audit.statements import statements_in, text_of

import planrunner
from planrunner.audit.verifying import verify
from planrunner.render.pdf import to_pdf
from planrunner.stored import marks
from planrunner.stored.results_file import from_json
from tests.audit.forging import drop_lines, edit, name_release, relist, rewrite
from tests.support import GROUPED, PLANS, grouped_rows, write_plan

ANSWER, CRUDE = "2.00 (95% CI 1.39 to 2.88)", "3.71 (95% CI 2.63 to 5.25)"


@pytest.fixture
def old(tmp_path):
    shutil.copytree(Path(__file__).parent / "release_1_0_0", tmp_path, dirs_exist_ok=True)
    return tmp_path / "reports/pooled"


@pytest.fixture
def fails(cli):
    def check(*words, plan="plans/pooled.yaml"):
        finished = cli("verify", plan)
        assert finished.status == 1 and all(word in finished.out for word in words), finished.out
        return finished.out

    return check


def comparison(tree):
    return tree["analyses"][0]["everyone"]["comparisons"][0]


def test_an_honest_report_passes_and_what_was_not_rebuilt_is_named(cli, old):
    finished = cli("verify", "plans/pooled.yaml")
    assert finished.status == 0 and "could not be rebuilt" in finished.out, finished.out
    assert all(name in finished.out for name in ("report.html", "report.pdf", "1.0.0"))


@pytest.mark.parametrize("formats", ["html", pytest.param("pdf", marks=pytest.mark.pdf)])
def test_it_passes_with_one_format_rendered_anew(cli, old, formats):
    assert cli("render", old, "--format", formats).status == 0
    assert cli("verify", "plans/pooled.yaml").status == 0


def test_all_its_outputs_can_be_replaced(cli, old):
    for command in (["run", "plans"], ["protocol", "plans"]):
        assert cli(*command, "--format", "html").status == 0
    assert cli("export", "plans", "--to", "r").status == 0
    assert not list(old.glob("*.pdf")) and cli("verify", "plans").status == 0


@pytest.mark.parametrize(
    ("true", "forged"),
    [
        (ANSWER, "2.50 (95% CI 1.39 to 2.88)"),
        (ANSWER, "2.00 (95% CI 1.93 to 2.88)"),
        (ANSWER, "12.00 (95% CI 1.39 to 2.88)"),
        (ANSWER, CRUDE),
        (ANSWER, "about 5"),
        ("<td>2.00 (1.39 to 2.88)", "<td>3.71 (2.63 to 5.25)"),
        ("165 cases", "156 cases"),
    ],
)
def test_a_changed_answer_in_the_page(fails, old, true, forged):
    edit(old / "report.html", true, forged)
    relist(old)
    fails("report.html disagrees")


@pytest.mark.pdf
@pytest.mark.parametrize("forged", ["2.50 (95% CI 1.39 to 2.88)", CRUDE])
def test_a_changed_answer_in_the_pdf_alone(fails, old, forged, monkeypatch):
    monkeypatch.setattr("planrunner.render.pdf.pdf_creator", lambda _: None)
    page = (old / "report.html").read_text(encoding="utf-8")
    (old / "report.pdf").write_bytes(to_pdf(page.replace(ANSWER, forged)))
    (old / "report.html").unlink()
    relist(old)
    fails("report.pdf disagrees", forged[:4])


@pytest.mark.parametrize("forged", ["2.50 (1.39 to 2.88)", "3.71 (2.63 to 5.25)"])
def test_a_changed_figure_once_the_pages_are_deleted(fails, old, forged):
    edit(old / "figures/summary.svg", "2.00 (1.39 to 2.88)", forged, times=-1)
    for name in ("report.html", "report.pdf", "checksums.txt"):
        (old / name).unlink()
    fails("figures/summary.svg disagrees")


@pytest.mark.parametrize("step", [",homogeneity,", ",stratum,", ",impact,"])
def test_rows_removed_from_the_table(fails, old, step):
    drop_lines(old / "estimates.csv", step)
    relist(old)
    fails("estimates.csv was edited by hand", "row removed")


@pytest.mark.parametrize(
    "forge",
    [
        lambda t: comparison(t)["joint"]["decision"]["summary"].update(estimate=2.5),
        lambda t: comparison(t)["joint"]["decision"]["summary"].update(lower=None, upper=None),
        lambda t: comparison(t)["joint"]["strata"].pop(),
        lambda t: comparison(t)["impact"][0].update(estimate=0.9),
        lambda t: comparison(t)["exposed"].update(cases=131),
        lambda t: t["level_labels"]["x"].update(yes="untreated", no="treated"),
    ],
)
def test_a_person_is_blamed_even_if_every_file_is_made_to_agree(fails, old, forge):
    rewrite(old / "results.json", forge)
    planrunner.load_results(old).write(old, [])
    assert "corrected in" not in fails("edited by hand")


def corrected(change):
    """The run of a release that changes the stored record so."""
    tree = json.loads(Path("reports/corrected/results.json").read_bytes())
    tree["provenance"]["software"]["planrunner"] = planrunner.__version__
    change(tree)
    return from_json(json.dumps(tree).encode(), "fresh")


def headlines(fresh):
    return " ".join(f.headline for f in verify(Path("reports/corrected"), fresh, dict) if f.fails)


def test_this_release_explains_what_it_corrected(fails, old):
    printed = fails("corrected in release 1.1.0", "0.7931 → 0.33333", plan="plans/corrected.yaml")
    assert "by hand" not in printed


def test_a_record_with_this_releases_rows_cannot_claim_its_corrections(cli, fails, old):
    folder = old.with_name("corrected")
    cli("run", "plans/corrected.yaml", "--format", "none")
    name_release(folder, "1.0.0")
    for name in ("results.json", "estimates.csv"):
        edit(folder / name, "0.333333333333", "0.793103448276")
    assert "corrected in" not in fails("by hand", plan="plans/corrected.yaml")


def test_a_corrected_fraction_is_told_from_an_edited_one(cli, old):
    # Standardized to the exposed, 420 cases stand against 900 × 0.3 + 100 × 0.1 = 280.
    fresh = corrected(lambda t: comparison(t)["impact"][0].update(estimate=1 - 280 / 420))
    assert "corrected in release 1.1.0: a fraction" in headlines(fresh)
    assert "another release" not in headlines(fresh)
    for name in ("results.json", "estimates.csv"):
        edit(old.with_name("corrected") / name, "0.793103448276", "0.9")
    assert "another release" in headlines(fresh) and "corrected in" not in headlines(fresh)


def test_new_limits_of_a_standardized_estimate_are_a_correction_but_a_new_value_is_not(cli, old):
    def summary(is_thin=True, **values):
        def change(tree):
            flow = comparison(tree)["joint"]
            flow["decision"]["summary"].update(values)
            thin = {"levels": {"s": "a"}, "group": "reference", "change": 1, "estimate": 1}
            flow["standardized"][0]["thin"] = thin if is_thin else None

        return corrected(change)

    assert "MOVER" in headlines(summary(lower=0.4, upper=9))
    assert "another release" in headlines(summary(is_thin=False, lower=0.4, upper=9))
    assert "another release" in headlines(summary(estimate=3, lower=0.4, upper=9))


def test_new_rows_limits_steps_and_words_break_nothing(cli, old):
    def extend(tree):
        flow = comparison(tree)["joint"]
        comparison(tree)["impact"][0].update(lower=0.7, upper=0.9, note="New words")
        flow["pooled"].insert(0, {"method": "newer", "estimate": 7})
        flow["steps"].insert(0, flow["steps"][-1] | {"reason": "New words", "inputs": {"n": 1}})
        flow["cautions"].append({"code": "new", "text": "New words"})

    assert headlines(corrected(extend)) == ""


@pytest.fixture
def other(cli, tmp_path):
    """Today's outputs, as a release with other words would have written them."""
    plan = write_plan(tmp_path, grouped_rows([(10, 90, 15, 285), (120, 180, 20, 80)]), **GROUPED)
    cli("run", plan, "--format", "html")
    folder = tmp_path / "reports/plan"
    name_release(folder, "1.0.7")
    edit(folder / "report.html", f"planrunner {planrunner.__version__}", "planrunner 1.0.7", -1)
    relist(folder)
    return folder


def test_a_rewritten_page_passes_until_its_answer_changes(cli, fails, other):
    def page(answer):
        text = f"<h1>Findings</h1><p>The risk ratio: <b>{answer}</b>.</p>"
        (other / "report.html").write_text(f"{text}<!-- Written by planrunner 1.0.7 -->")
        relist(other)

    page("2.0 (95% confidence interval 1.4 to 2.9)")
    assert cli("verify", "plan.yaml").status == 0
    for forged in ("2.4 (95% confidence interval 1.4 to 2.9)", CRUDE, "5"):
        page(forged)
        fails("report.html disagrees", plan="plan.yaml")


def test_where_the_words_are_todays_every_number_is_checked(cli, fails, other):
    assert cli("verify", "plan.yaml").status == 0
    edit(other / "report.html", " 800", " 900", -1)
    relist(other)
    fails("900 stands in the place of 800", plan="plan.yaml")


def test_a_hash_of_protected_counts_may_change_between_releases(cli, fails, tmp_path):
    keys = GROUPED | {"disclosure": "opensafely"}
    cli("run", write_plan(tmp_path, grouped_rows([(20, 30, 10, 40)]), **keys), "--format", "none")
    folder = tmp_path / "reports/plan"
    name_release(folder, "1.0.0")
    rewrite(folder / "results.json", lambda tree: tree["provenance"].update(data_sha256="0" * 64))
    assert cli("verify", "plan.yaml").status == 0
    write_plan(tmp_path, grouped_rows([(40, 30, 10, 40)]), **keys)
    fails("data changed", plan="plan.yaml")


@pytest.mark.slow
@pytest.mark.parametrize("plan", sorted(PLANS.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_later_release_can_check_todays_reports(plan, tmp_path):
    """If this fails, the report states an estimate in a way that its reader does not know."""
    written = planrunner.run(plan).write(tmp_path, ["html"])
    answers = Answers(from_json((tmp_path / "results.json").read_bytes(), "results.json"))
    statements = statements_in(text_of((tmp_path / "report.html").read_bytes()))
    assert answers.unknown(statements) == answers.misleading(statements) == []
    assert answers.misleading([]) == ["it lacks the answer"]
    for path in written:
        assert marks.is_marked(path.name, path.read_bytes()), path
        if path.name == "summary.svg":
            assert answers.unanswered(statements_in(text_of(path.read_bytes()))) == []


@pytest.mark.parametrize("value", ["6.7", "−6.7", "6.7e−05"])
def test_an_estimate_is_read_where_a_pdf_joins_it_to_the_word_before(value):
    (found,) = statements_in(f"10-year risk difference, percentage points{value} (−9.3 to 10.1)")
    assert value in found.values and "−05" not in found.values
