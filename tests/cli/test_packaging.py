import subprocess
import sys

import pytest

from tests.support import PLANS, ROOT

pytestmark = pytest.mark.packaging


def test_a_wheel_and_a_git_install_run_outside_the_checkout(tmp_path):
    def call(*command):
        subprocess.run(list(map(str, command)), cwd=tmp_path, check=True)

    call(sys.executable, "-m", "venv", "env")
    pip, program = (tmp_path / "env/bin" / name for name in ("pip", "planrunner"))
    call(pip, "wheel", "--quiet", "--no-deps", ROOT)
    for name, source in (("wheel", next(tmp_path.glob("*.whl"))), ("git", f"git+{ROOT.as_uri()}")):
        call(pip, "install", "--quiet", source)
        call(program, "run", PLANS / "oswego.yaml", "--out", name)
        assert (tmp_path / name / "oswego/report.pdf").read_bytes().startswith(b"%PDF")
        frame = (
            "import planrunner as p, polars; p.run('{}', data=polars.read_csv('{}',"
            " null_values='NA'))"
        )
        call(pip, "install", "--quiet", "polars")
        call(
            tmp_path / "env/bin/python",
            "-c",
            frame.format(PLANS / "oswego.yaml", PLANS / "data/oswego.csv"),
        )
        call(pip, "uninstall", "--quiet", "--yes", "planrunner")
