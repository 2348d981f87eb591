"""What follows from a doubt, whichever it is."""

import json

import pytest

import planrunner
from planrunner import DataError, PlanError
from tests.support import one, refusal, run, same_estimates, text_of, write_plan

# The exposed non-cases are followed for 2 years and the others for 5. Regions are coded 1 to 3.
ROWS = [("x", "y", "years", "region")] + [
    (x, int(k % 5 == 0), years + k % 2 / 10, 1 + k % 3)
    for x, years in (("yes", 2), ("no", 5))
    for k in range(60)
]
TIMED = {"person_time": {"variable": "years"}}
LOGISTIC = {"id": "m", "family": "logistic", "covariates": ["region"]}
REASON = "Everyone was examined <once> at the end"


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_doubt_stops_the_command_and_says_which_line_settles_it(cli, tmp_path, command):
    plan = write_plan(tmp_path, ROWS, **TIMED)
    finished = cli(command, plan)
    assert finished.status == 3
    line = plan.read_text().splitlines().index("measures:") + 1
    assert f"plan.yaml:{line}: doubt follow_up_is_equal" in finished.err
    assert "2.05 years on average at 'yes', and for 5.05 at 'no'" in finished.err
    assert "risk_at" in finished.err and "confirm: {follow_up_is_equal: REASON}" in finished.err
    assert not list(tmp_path.rglob("estimates.csv"))


def test_the_doubts_of_every_analysis_are_listed_at_once_and_each_once(tmp_path):
    analyses = [{"id": "a"}, {"id": "b"}, {"id": "c", "models": LOGISTIC, "person_time": "none"}]
    with pytest.raises(DataError) as caught:
        run(tmp_path, ROWS, **TIMED, analyses=analyses)
    ids = [problem.message.split(":")[0] for problem in caught.value.problems]
    assert ids == ["doubt follow_up_is_equal", "doubt codes_are_numbers"]


def test_confirming_changes_no_number_and_the_methods_give_the_reason(tmp_path):
    confirmed = run(tmp_path, ROWS, **TIMED, confirm={"follow_up_is_equal": REASON})
    assert one(confirmed, "answer", term="").estimate == pytest.approx(1)
    assert f"and give this reason: {REASON}." in text_of(confirmed)
    assert "<once>" not in confirmed.to_html()
    same_estimates(confirmed, run(tmp_path, ROWS), skip=("records", "follow_up"))


def test_an_analysis_confirms_for_itself_and_adds_to_the_top_level(tmp_path):
    keys = TIMED | {"confirm": {"codes_are_numbers": "Ranks"}, "models": LOGISTIC}
    own = {"id": "a", "confirm": {"follow_up_is_equal": REASON}}
    assert one(run(tmp_path, ROWS, **keys, analyses=[own]), "answer", term="").method == "m"
    message = refusal(DataError, tmp_path, ROWS, **keys, analyses=[own, {"id": "b"}])
    assert "follow_up_is_equal" in message and "codes_are_numbers" not in message


def test_confirming_is_outside_the_lock_but_shows_in_a_diff(cli, tmp_path):
    before = write_plan(tmp_path, ROWS, name="before", **TIMED)
    assert cli("lock", write_plan(tmp_path, **TIMED)).status == 0
    plan = write_plan(tmp_path, **TIMED, confirm={"follow_up_is_equal": REASON})
    assert "follows the protocol" in text_of(planrunner.run(plan))
    assert cli("lock", plan).status == 0
    assert len(json.loads(plan.with_suffix(".lock").read_text())["history"]) == 1
    assert "follow_up_is_equal" in cli("diff", before, plan).out


@pytest.mark.parametrize(
    ("confirm", "said"),
    [
        ({"follow_up_is_equall": "Why"}, "Did you mean 'follow_up_is_equal'?"),
        ({"follow_up_is_equal": " "}, "confirm.follow_up_is_equal is empty"),
        (["follow_up_is_equal"], "must be a mapping"),
    ],
)
def test_a_confirmation_needs_a_known_doubt_and_a_reason(tmp_path, confirm, said):
    assert said in refusal(PlanError, tmp_path, ROWS, confirm=confirm)


def test_a_doubt_beside_the_answer_is_a_caution(tmp_path):
    results = run(tmp_path, ROWS, **TIMED, measures=["rate_ratio"], models=LOGISTIC)
    assert one(results, "answer", term="").method == "flow"
    text = text_of(results)
    assert "Mean follow-up differs by x, from 2.05 to 5.05 years" in text
    assert "takes region for a quantity" in text


def test_disclosure_control_withholds_the_evidence(tmp_path):
    message = refusal(DataError, tmp_path, ROWS, **TIMED, disclosure="opensafely")
    assert "follow_up_is_equal" in message and "2.05" not in message
