"""Ctrl-C stops a query that would otherwise run for hours."""

import os
import signal
import subprocess
import sys

import pytest

PROGRAM = """
import itertools, signal, sys
from contextlib import ExitStack
import pyarrow
from planrunner.data.sources.local_engine import LocalEngine

def endless_rows():
    block = pyarrow.table({"a": range(1000)})
    yield block
    print("running", flush=True)
    yield from itertools.repeat(block) if sys.argv[1] == "endless" else ()

# A background job inherits a Ctrl-C that is ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
with ExitStack() as stack:
    engine = LocalEngine("rows", stack)
    engine.add_stream("streamed", pyarrow.schema({"a": pyarrow.int64()}), endless_rows)
    engine.fetch(sys.argv[2])
"""
QUERIES = {
    "endless": "select sum(a) from streamed",
    "slow": "select sum(hash(range)) from range(100000000000000)"
    " where range > (select max(a) from streamed)",
}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("kind", QUERIES)
def test_ctrl_c_stops_a_query_and_leaves_no_scratch_folder(tmp_path, kind):
    with subprocess.Popen(
        [sys.executable, "-c", PROGRAM, kind, QUERIES[kind]],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline() == "running\n"
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert errors.endswith("KeyboardInterrupt\n")
    assert not list(tmp_path.iterdir())
