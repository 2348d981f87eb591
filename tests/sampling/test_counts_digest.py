"""Plans pin the digest of the counts, so no change to the code's names may change it."""

import pytest

from planrunner.data.counts_digest import counts_digest
from planrunner.data.reduce import reduce_data
from planrunner.plan.loading import read_plan
from tests.sampling.support import FULL, everything, write_survey


@pytest.mark.parametrize(
    ("sampling", "digest"),
    [
        (FULL, "437fa253f154be5e2d45780b34c723d6692c00bd42e96cdff5ac1be8682fa910"),
        (None, "122ea54f8dd86d97b292cf9197739dbef2293800c97384dc7788df96e9cc9a21"),
    ],
    ids=["sampled", "plain"],
)
def test_it_is_what_release_1_3_0_gave(tmp_path, sampling, digest):
    plan = read_plan(write_survey(tmp_path, **everything(sampling)))
    assert counts_digest(reduce_data(plan).analyses) == digest
