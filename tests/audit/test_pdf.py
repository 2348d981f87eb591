"""A PDF is set in planrunner's own fonts, and `verify` rebuilds it."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pypdf
import pytest
from PIL import Image

import planrunner
from planrunner.render.pdf import to_pdf
from tests.audit.forging import relist
from tests.support import GROUPED, ROOT, grouped_rows, write_plan

pytestmark = pytest.mark.pdf

OUT = Path("reports/plan")
PDF = OUT / "report.pdf"
TEXT = {"discussion": "*Italic*, ***both***, `code`, and ≥ ⊕ ա."}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """One table, with risks of 30/100 and 20/100."""
    folder, rows = tmp_path_factory.mktemp("stored"), grouped_rows([(30, 70, 20, 80)])
    plan = write_plan(folder, rows, outcome=GROUPED["outcome"], report={"text": TEXT})
    planrunner.run(plan).write(folder / OUT, ["html", "pdf"])
    return folder


@pytest.fixture(autouse=True)
def study(stored, tmp_path, cli):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)


def test_it_is_rebuilt_to_the_byte(cli):
    assert cli("verify", "plan.yaml").out == f"plan.yaml: verified against {OUT}\n"


def test_it_holds_no_font_of_the_machine():
    pages = pypdf.PdfReader(PDF).pages
    fonts = {font["/BaseFont"] for page in pages for font in page["/Resources"]["/Font"].values()}
    assert len(fonts) >= 6 and all("+planrunner-" in name for name in fonts)


@pytest.mark.slow
def test_a_machine_without_fonts_gives_the_same_bytes(tmp_path):
    (tmp_path / "fonts.conf").write_text(
        f"<fontconfig><cachedir>{tmp_path}</cachedir></fontconfig>"
    )
    before, variables = PDF.read_bytes(), {"FONTCONFIG_FILE": str(tmp_path / "fonts.conf")}
    PDF.unlink()
    command = [sys.executable, "-m", "planrunner", "render", OUT, "--format", "pdf"]
    subprocess.run(command, env=os.environ | variables | {"PYTHONPATH": str(ROOT)}, check=True)
    assert PDF.read_bytes() == before


def test_a_changed_answer_in_it_alone_fails(cli):
    page = (OUT / "report.html").read_text(encoding="utf-8")
    PDF.write_bytes(to_pdf(page.replace("1.50 (", "1.80 (", 1)))
    relist(OUT)
    finished = cli("verify", "plan.yaml")
    assert finished.status == 1 and "report.pdf is not what results.json renders" in finished.out


def test_one_that_other_libraries_packed_is_mentioned(cli):
    pypdf.PdfWriter(clone_from=PDF).write(PDF)
    assert "report.pdf was edited by hand" in cli("verify", "plan.yaml").out
    relist(OUT)
    finished = cli("verify", "plan.yaml")
    assert finished.status == 0 and "report.pdf has the right text" in finished.out
    assert cli("run", "plan.yaml", "--format", "html").status == 0 and not PDF.exists()


def test_an_annotated_one_that_a_later_run_left_behind_fails(cli):
    pypdf.PdfWriter(clone_from=PDF).write(PDF)
    assert "it was kept" in cli("run", "plan.yaml", "--format", "html").err
    assert "report.pdf is not what results.json renders to" in cli("verify", "plan.yaml").out


def test_without_pango_it_is_said_to_be_unchecked(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    finished = cli("verify", "plan.yaml")
    assert finished.status == 0 and "could not be rebuilt without Pango" in finished.out


def test_no_copy_of_a_font_is_left_behind(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    assert to_pdf("<p>A page</p>").startswith(b"%PDF") and not any((tmp_path / "scratch").iterdir())


def test_a_figure_with_right_to_left_text_is_a_picture(tmp_path):
    assert not any(page.images for page in pypdf.PdfReader(PDF).pages)
    variables = {"x": {"level_labels": {"yes": "أكل", "no": "لم يأكل"}}}
    rows = grouped_rows([(30, 70, 20, 80), (40, 60, 20, 90)])
    plan = write_plan(tmp_path, rows, **GROUPED, variables=variables)
    planrunner.run(plan).write(OUT, ["pdf"])
    assert any(page.images for page in pypdf.PdfReader(PDF).pages)


@pytest.mark.parametrize("shape", ['<image width="9" height="9" href="{}"/>', "<g>"])
def test_a_templates_drawing_that_links_or_is_broken_is_not_made_one(tmp_path, shape):
    Image.new("RGB", (9, 9)).save(tmp_path / "private.png")
    page = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="90" role="img" aria-label="">'
        f'<text y="20">أكل</text>{shape.format(tmp_path / "private.png")}</svg>'
    )
    assert not pypdf.PdfReader(io.BytesIO(to_pdf(page))).pages[0].images
