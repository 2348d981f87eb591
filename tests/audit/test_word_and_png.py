"""Word files and PNGs under `verify`, `render` and a later run."""

import io
import shutil
from pathlib import Path

import docx
import pytest
from PIL import Image, ImageDraw

import planrunner
from planrunner.render import png
from planrunner.render.word.package import zipped
from planrunner.stored.files import parts_of_archive
from tests.audit.forging import name_release, relist
from tests.support import GROUPED, grouped_rows, write_plan

# One table: risks of 30/100 and 20/100.
ROWS, ANSWER = grouped_rows([(30, 70, 20, 80)]), b"1.50 ("
OUT = Path("reports/plan")
WORD = OUT / "report.docx"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    plan = write_plan(folder, ROWS, outcome=GROUPED["outcome"])
    planrunner.run(plan).write(folder / OUT, ["docx", "png"])
    return folder


@pytest.fixture(autouse=True)
def study(stored, tmp_path, cli):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)


def picture():
    return min(OUT.glob("figures/*.png"))


def comment_in_word():
    file = docx.Document(WORD)
    file.add_paragraph("A co-author's remark.")
    file.save(WORD)
    return WORD.read_bytes()


def forge_word(change):
    parts = parts_of_archive(WORD.read_bytes())
    change(parts)
    WORD.write_bytes(zipped(parts))
    relist(OUT)


def change_the_answer(parts):
    assert ANSWER in parts["word/document.xml"]
    parts["word/document.xml"] = parts["word/document.xml"].replace(ANSWER, b"1.80 (", 1)


def painted(content, colour="black"):
    image, saved = Image.open(io.BytesIO(content)).convert("RGBA"), io.BytesIO()
    ImageDraw.Draw(image).point((0, 0), colour)
    image.save(saved, "PNG")
    return saved.getvalue()


def forge_picture(content):
    picture().write_bytes(content)
    relist(OUT)


def failure(cli):
    finished = cli("verify", "plan.yaml")
    assert finished.status == 1
    return finished.out


def test_they_verify_without_a_note(cli):
    assert cli("verify", "plan.yaml").out == f"plan.yaml: verified against {OUT}\n"


def test_an_edited_word_file_fails_even_if_it_is_listed_again(cli):
    comment_in_word()
    assert "report.docx was edited by hand" in failure(cli)
    relist(OUT)
    assert "report.docx is not what results.json renders to" in failure(cli)


def test_a_forged_word_file_fails(cli):
    forge_word(change_the_answer)
    assert "report.docx is not what results.json renders to" in failure(cli)


def test_a_forged_picture_in_a_word_file_fails(cli):
    name = "word/media/image1.png"
    forge_word(lambda parts: parts.update({name: painted(parts[name])}))
    assert "report.docx is not what results.json renders to" in failure(cli)


def test_an_edited_or_forged_picture_fails(cli):
    picture().write_bytes(painted(picture().read_bytes()))
    assert f"{picture().name} was edited by hand" in failure(cli)
    relist(OUT)
    assert f"{picture().name} is not what results.json renders to" in failure(cli)


def test_the_smoothing_of_another_version_passes(cli):
    forge_picture(painted(picture().read_bytes(), "#ddd"))
    assert cli("verify", "plan.yaml").status == 0


def test_a_picture_that_needs_the_machines_fonts_is_only_mentioned(cli, monkeypatch):
    forge_picture(painted(picture().read_bytes()))
    monkeypatch.setattr(png, "needs_other_fonts", lambda svg: True)
    finished = cli("verify", "plan.yaml")
    assert finished.status == 0 and "pixels of 1 figure could not be drawn" in finished.out


def test_naming_another_release_hides_no_forged_word_file(cli):
    name_release(OUT, "1.1.9")
    forge_word(change_the_answer)
    said = failure(cli)
    assert "cannot rebuild report.docx" in said and "--format docx,png' renews" in said


def test_a_word_file_that_was_only_packed_otherwise_passes(cli):
    parts = parts_of_archive(WORD.read_bytes())
    WORD.write_bytes(zipped(dict(reversed(parts.items()))))
    relist(OUT)
    assert cli("verify", "plan.yaml").out == f"plan.yaml: verified against {OUT}\n"


@pytest.mark.parametrize("command", [("run", "plan.yaml"), ("render", OUT)])
def test_a_co_authors_edits_are_never_replaced(cli, command):
    edited = comment_in_word()
    finished = cli(*command, "--format", "docx")
    assert finished.status == 2 and "report.docx: this file was edited" in finished.err
    assert WORD.read_bytes() == edited


def test_a_later_run_removes_its_own_and_points_out_an_edited_file(cli):
    edited = comment_in_word()
    (OUT / "figures/mine.png").write_bytes(painted(picture().read_bytes()))
    finished = cli("run", "plan.yaml", "--format", "html")
    assert finished.status == 0 and "report.docx: this file is not as planrunner" in finished.err
    assert WORD.read_bytes() == edited
    assert [path.name for path in OUT.glob("figures/*.png")] == ["mine.png"]
    WORD.rename(OUT / "report with remarks.docx")
    assert cli("verify", "plan.yaml").status == 0


def test_a_later_run_leaves_no_stale_word_file(cli):
    assert cli("run", "plan.yaml", "--format", "png").status == 0 and not WORD.exists()
    assert cli("verify", "plan.yaml").status == 0
    assert cli("run", "plan.yaml", "--format", "none").status == 0
    assert sorted(path.name for path in OUT.iterdir()) == [
        "checksums.txt",
        "estimates.csv",
        "results.json",
    ]


def test_render_gives_the_same_bytes_and_keeps_the_other_formats(cli):
    before = {path: path.read_bytes() for path in (WORD, picture())}
    WORD.unlink()
    assert cli("render", OUT, "--format", "docx").status == 0
    assert {path: path.read_bytes() for path in before} == before
    assert cli("verify", "plan.yaml").status == 0


def test_the_index_links_to_word_and_an_outdated_protocol_is_mentioned(cli, tmp_path):
    assert cli("protocol", "plan.yaml", "--format", "docx").status == 0
    assert "protocol.docx" not in cli("verify", "plan.yaml").out
    write_plan(tmp_path, outcome=GROUPED["outcome"], title="Another title")
    assert cli("run", ".", "--format", "docx,png").status == 0
    index = Path("reports/index.html").read_text(encoding="utf-8")
    assert "plan/report.docx" in index and "report.png" not in index
    finished = cli("verify", ".")
    assert finished.status == 0 and "protocol.docx is not what the plan gives now" in finished.out
