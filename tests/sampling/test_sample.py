"""The columns of a sample, and the one route from influence to a variance."""

from dataclasses import replace

import numpy as np
import pytest

from planrunner.data.sample import MISSING, Factor, Sample
from planrunner.stats.design import Design
from planrunner.stats.survival import Incidence
from planrunner.stats.timed_risks import pseudo_cases


def three_rows():
    return Sample.of(
        {"x": Factor(("a", "b"), np.array([0, 1, MISSING]))},
        {"age": np.array([30.0, np.nan, 50.0])},
        cases=np.array([2.0, 0.0, 1.0]),
        non_cases=np.array([3.0, 4.0, 0.0]),
        competing=np.array([1.0, 0.0, 0.0]),
        duration=np.array([1.0, 2.0, 3.0]),
    )


def test_an_absent_column_never_passes_for_zeros():
    sample = three_rows().without("non_cases")
    assert not (sample.counts_people or sample.has_person_time)
    for name in ("non_cases", "people", "person_time"):
        with pytest.raises(KeyError):
            getattr(sample, name)


def test_weights_multiply_and_leave_the_counts():
    sample = three_rows().reweighted(np.array([2.0, 3.0, 4.0])).reweighted(10.0)
    assert sample.weights.tolist() == [20, 30, 40]
    assert sample.weighted.cases.tolist() == [40, 0, 40]
    assert sample.weighted.competing.tolist() == [20, 0, 0]
    assert sample.weighted.duration.tolist() == [1, 2, 3]
    assert sample.cases.tolist() == [2, 0, 1]


def test_a_selection_takes_every_column_and_keeps_the_clusters_drawn():
    sample = three_rows().reweighted(np.array([2.0, 3.0, 4.0]))
    sample = replace(sample, sampling=Design.simple(sample.people, np.arange(3)))
    kept = sample.complete(["age"])
    assert kept.factors["x"].codes.tolist() == [0, MISSING]
    assert kept.weighted.people.tolist() == [10, 4]
    # The clusters' totals are 3, 0 and 6, since the one that was left out still counts.
    assert kept.design.variance(np.array([3.0, 6.0])) == pytest.approx(3 / 2 * (0 + 9 + 9))
    assert len(sample.complete(["age", "x"])) == 1


def test_by_outcome_gives_each_row_one_ending():
    split, rows = three_rows().reweighted(2.0).by_outcome()
    assert rows.tolist() == [0, 2, 0, 1, 0]
    assert split.cases.tolist() == [2, 1, 0, 0, 0]
    assert split.competing.tolist() == [0, 0, 0, 0, 1]
    assert split.weighted.person_time.tolist() == [4, 6, 4, 16, 2]


def test_the_influences_of_independent_people_give_the_closed_formula():
    sample, _ = three_rows().by_outcome()
    incidence = Incidence(sample.spells)
    variance = sample.design.variance(incidence.influence(2.0))
    assert variance == pytest.approx(float(incidence.variance_at(2.0)))
    assert variance == pytest.approx(0.2 * 0.8 / 10)  # no one was lost before the two cases


def test_pseudo_cases_share_out_the_risk_of_those_who_were_lost():
    # Of four people, one is lost at 1, one is a case at 2, and two stay: the risk is a third.
    spells = Sample.of(
        {},
        {},
        cases=np.array([0.0, 1.0, 0.0]),
        non_cases=np.array([1.0, 0.0, 2.0]),
        duration=np.array([1.0, 2.0, 3.0]),
    ).spells
    # The risk is w₂/(w₂ + w₃), so the rows' influences are 0, 2/9 and −2/9.
    expected = [1 / 3, 1 / 3 + 4 * 2 / 9, 2 / 3 - 4 * 2 / 9]
    assert pseudo_cases(spells, 3.0, np.zeros(3, int)) == pytest.approx(expected)
    assert np.isnan(pseudo_cases(spells, 4.0, np.zeros(3, int))).all()
