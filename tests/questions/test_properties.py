"""What must not change an answer."""

import random
from collections import Counter

import pytest

from tests.questions.studies import keys_of, people
from tests.support import limits, run, same_estimates

QUESTIONS = keys_of(
    """
    variables: {third: {from: dose, quantiles: 3}}
    person_time: {variable: t}
    confounders: [s]
    confirm: {follow_up_is_equal: The times are made up., codes_are_numbers: It is a dose.}
    analyses:
      - {id: thirds, exposure: {variable: third, exposed: [Q2, Q3], reference: Q1}}
      - {id: list, exposure: {variable: [x, w], exposed: yes, reference: no}, confounders: [w]}
      - {id: risks, exposure: none, modifiers: [x], measures: [risk]}
      - {id: means, outcome: {value: v}, measures: [mean_difference, mean]}
      - id: curve
        exposure: {variable: dose, reference: 1, at: [4]}
        models: {id: m, family: logistic, splines: {dose: 3}, standardize: true}
      - id: product
        answer: m
        models: {id: m, family: modified_poisson, covariates: [dose], products: [x, dose]}
    """
)
# These count rows, of which there are fewer.
OF_ROWS = ("records", "model_check")


@pytest.mark.parametrize("seed", [1, 2])
def test_the_order_of_rows(tmp_path, seed):
    head, *rows = people(seed)
    shuffled = random.Random(seed).sample(rows, len(rows))
    same_estimates(*(run(tmp_path, [head, *own], **QUESTIONS) for own in (rows, shuffled)))


@pytest.mark.parametrize("seed", [3, 4])
def test_a_line_list_and_its_counts(tmp_path, seed):
    head, *rows = people(seed, 300)
    counted = [(*head, "n"), *((*row, count) for row, count in Counter(rows).items())]
    # A row that stands for no one has no say in the quantiles.
    counted.append(("yes", "yes", 99, "a", 1, 99, 1, 0))
    keys = QUESTIONS | {"person_time": None}
    same_estimates(
        run(tmp_path, [head, *rows], **keys),
        run(tmp_path, counted, data={"path": "data.csv", "count": "n"}, **keys),
        skip=OF_ROWS,
    )


@pytest.mark.parametrize(("shift", "scale"), [(-2, 1), (10**9, 1), (0, 2**-30), (10**7, 1024)])
def test_shifting_and_scaling_a_measured_outcome(tmp_path, shift, scale):
    keys = keys_of(
        """
        outcome: {value: v}
        confounders: [s]
        modifiers: [w]
        measures: [mean_difference, mean]
        models: {id: m, family: linear}
        """
    )
    head, *rows = people(5)
    moved = [(*row[:5], shift + scale * row[5], row[6]) for row in rows]
    before, after = (run(tmp_path, [head, *own], **keys).estimates for own in (rows, moved))
    compared = 0
    for old, new in zip(before, after, strict=True):
        if old.statistic is not None:
            assert new.statistic == pytest.approx(old.statistic, rel=1e-4, abs=1e-6), old
        elif old.lower is not None and old.step != "tie_to_exposure":
            is_level = old.step in ("frequency", "standardized_group")
            back = [(value - (shift if is_level else 0)) / scale for value in limits(new)]
            assert back == pytest.approx(limits(old), abs=0.006 if is_level else 1e-5), old
            compared += 1
    assert compared > 30
