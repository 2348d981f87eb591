"""Figures as PNG, and what neither they nor the Word file may need."""

import io
import os
import subprocess
import sys

import pytest
from PIL import Image, ImageOps

from planrunner.document.figures.svg import SIZE, Canvas
from planrunner.render import png
from tests.support import GROUPED, ROOT, grouped_rows, run_tables, write_plan

STRATA = [(30, 70, 20, 80), (25, 75, 10, 90)]
IN_NO_FONT = "\U00012470"  # a cuneiform mark


def drawing(text, bold=False):
    canvas = Canvas()
    canvas.text(10, 20, text, bold=bold)
    return canvas.drawing(48, "A line of text, ≥ 1 & more", 192)


def image_of(svg):
    return Image.open(io.BytesIO(png.picture_of(svg).png))


def test_two_inches_are_600_dots_on_white():
    image = image_of(drawing("text"))
    assert image.size == (600, 150)
    assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    assert image.convert("RGBA").getpixel((0, 0)) == (255, 255, 255, 255)
    assert image.text["Description"] == "A line of text, ≥ 1 & more"


def test_text_has_the_widths_of_arial():
    """Each of its digits is 0.556 of the size wide."""
    ends = [ImageOps.invert(image_of(drawing("0" * n)).convert("L")).getbbox()[2] for n in (1, 21)]
    assert ends[1] - ends[0] == pytest.approx(20 * 0.556 * SIZE * 300 / 96, abs=1.5)


@pytest.mark.parametrize("bold", [False, True])
@pytest.mark.parametrize("pair", ["≥∞", "ạế", "αχ", "жя", "אש", "عم", "աբ", "აბ"])
def test_many_scripts_need_no_font_of_the_machine(pair, bold):
    drawings = [drawing(f"a {letter}", bold) for letter in pair]
    assert not any(map(png.needs_other_fonts, drawings))
    assert image_of(drawings[0]).tobytes() != image_of(drawings[1]).tobytes()  # not two boxes


def test_a_letter_that_no_font_has_is_named_and_the_rest_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(png, "_samples", lambda letters: [b"a box" for _ in letters])
    variables = {"x": {"level_labels": {"yes": f"жители {IN_NO_FONT}"}}}
    results = run_tables(tmp_path, STRATA, variables=variables)
    with pytest.warns(UserWarning, match=f"no font here has: {IN_NO_FONT}\n"):
        results.write(tmp_path / "out", "png")
    assert list((tmp_path / "out/figures").glob("*.png"))


def test_a_missing_letter_is_told_from_a_drawn_one(monkeypatch):
    private = [chr(code) for code in range(0x10F000, 0x10F200)]
    monkeypatch.setattr(png.typefaces, "lacking", lambda text: set(text.strip()))
    assert png.undrawn_letters([drawing("".join(["oD0", *private, "ж"]))]) == private


@pytest.mark.slow
def test_another_machine_without_pango_gives_the_same_bytes(cli, tmp_path):
    plan = write_plan(tmp_path, grouped_rows(STRATA), **GROUPED)
    assert cli("run", plan, "--format", "html,docx,png", "--out", "here").status == 0
    (tmp_path / "fonts.conf").write_text("<fontconfig/>")
    program = "import sys; sys.modules['weasyprint'] = None; import planrunner.cli as c; c.main()"
    elsewhere = {
        "FONTCONFIG_FILE": str(tmp_path / "fonts.conf"),
        "PYTHONHASHSEED": "7",
        "PYTHONPATH": str(ROOT),
        "TZ": "Asia/Tokyo",
    }
    subprocess.run(
        [sys.executable, "-c", program, "run", plan, "--format", "docx,png", "--out", "there"],
        env=os.environ | elsewhere,
        check=True,
    )
    here, there = tmp_path / "here/plan", tmp_path / "there/plan"
    names = ["report.docx", *(f"figures/{path.stem}.png" for path in here.glob("figures/*.svg"))]
    assert len(names) > 1
    assert [n for n in names if (here / n).read_bytes() != (there / n).read_bytes()] == []


@pytest.mark.slow
def test_html_loads_neither_library(tmp_path):
    plan = write_plan(tmp_path, grouped_rows(STRATA), **GROUPED)
    program = (
        "import sys, planrunner; planrunner.run(sys.argv[1]).to_html();"
        "assert not {'docx', 'resvg_py', 'lxml', 'markdown_it'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, plan], cwd=ROOT, check=True)
