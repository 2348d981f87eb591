"""The reports in headless Chromium. AXE_CORE names axe-core's axe.min.js."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import PLANS

pytestmark = pytest.mark.browser

# The page sits in a frame, since a headless window cannot be as narrow as a phone.
AUDIT = """<script>{axe}</script><script>
const links = [...document.querySelectorAll("nav a")], output = parent.document.querySelector("pre")
axe.run({{iframes: false}}).then(found => output.textContent = JSON.stringify({{
  violations: found.violations.map(v => [v.impact, v.id, v.nodes[0].html.slice(0, 200)]),
  passes: found.passes.length,
  overflow: document.documentElement.scrollWidth - innerWidth,
  dangling: links.filter(link => !document.getElementById(link.hash.slice(1))).length,
  fetched: performance.getEntriesByType("resource").length,
}}))</script>"""


def audit(page, width, folder):
    assert "<script" not in page
    script = AUDIT.format(axe=Path(os.environ["AXE_CORE"]).read_text(encoding="utf-8"))
    framed = re.sub(r'<meta http-equiv="Content-Security-Policy".*', "", page) + script
    (folder / "frame.html").write_text(
        f'<meta charset="utf-8"><pre></pre><iframe width={width} height=800'
        f' srcdoc="{html.escape(framed)}"></iframe>',
        encoding="utf-8",
    )
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
    ]
    flags += [
        "dump-dom",
        "virtual-time-budget=60000",
        f"user-data-dir={folder / 'profile'}",
        *["no-sandbox"] * (os.geteuid() == 0),
    ]
    command = [
        shutil.which("chromium"),
        *(f"--{flag}" for flag in flags),
        (folder / "frame.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.S)[1]))


@pytest.mark.parametrize(
    ("command", "page", "width"),
    [
        ("run", "wcgs/report.html", 1200),
        ("run", "wcgs/report.html", 360),
        ("run", "leisure_world/report.html", 360),
        ("run", "index.html", 360),
        ("protocol", "wcgs/protocol.html", 360),
    ],
)
def test_accessible_and_no_wider_than_the_screen(cli, tmp_path, command, page, width):
    assert cli(command, PLANS, "--format", "html").status == 0
    found = audit((tmp_path / "reports" / page).read_text(encoding="utf-8"), width, tmp_path)
    assert found["passes"] > 5 and found["violations"] == []
    assert found["overflow"] <= 0 and found["dangling"] == found["fetched"] == 0
