"""The Word file: the page's content, in structures that Word can edit."""

import io
import shutil
import subprocess
import zipfile

import pytest
from docx.enum.section import WD_ORIENTATION
from lxml import etree
from PIL import Image

import planrunner
from planrunner.core.provenance import Appearance
from planrunner.core.wording import Wording
from planrunner.document.elements import (
    Cell,
    Footnote,
    Paragraph,
    ReportDocument,
    RowKind,
    Table,
    TableRow,
    heading_row,
    section,
)
from planrunner.outputs.rendering import render_report
from planrunner.plan.loading import read_plan
from planrunner.render.word.writer import word_file
from tests.render.reading import find, in_page, in_style, opened, words
from tests.support import PLANS, run_tables, write_plan

STRATA = [(30, 70, 20, 80), (25, 75, 10, 90)]
EMU_IN_AN_INCH = 914400


def word_of(results):
    return render_report(results._record, ["docx"]).contents["report.docx"]


@pytest.fixture(scope="module")
def doctors():
    results = planrunner.run(PLANS / "british_doctors.yaml")
    return results.to_html(), word_of(results)


def of_elements(*elements):
    study = read_plan(PLANS / "oswego.yaml").study
    wording = Wording.of(study, study.analyses[0], {}, {})
    return word_file(
        study, ReportDocument(wording, [section("a", "A", elements)], []), Appearance()
    )


def estimates_table(columns):
    head = ["Group", *(f"Level {number}" for number in range(columns))]
    return Table(["Wide."], head, [TableRow(["All", *["12.34 (10.56 to 14.78)"] * columns])])


def test_it_says_all_that_the_page_says_in_its_order(doctors):
    page, content = doctors
    text, position = words(content), 0
    said = in_page(page.partition("<main>")[2], "p|li|caption|figcaption|th|td")
    assert len(said) > 100
    for piece in said:
        position = text.index(piece, position) + len(piece)


def test_headings_and_captions_have_words_own_styles(doctors):
    page, content = doctors
    file = opened(content)
    assert in_style(file, "Title") == in_page(page, "h1")
    assert in_style(file, "Heading 1") == [text.split(" ", 1)[1] for text in in_page(page, "h2")]
    assert in_style(file, "Heading 2") == in_page(page, "h3")
    captions = [" ".join(text.split()) for text in in_style(file, "Caption")]
    assert captions == in_page(page, "caption|figcaption")
    fields = find(content, "//w:instrText/text()")
    assert fields.count(r"SEQ Table \* ARABIC") == sum(c.startswith("Table ") for c in captions)


def test_tables_repeat_their_head_keep_rows_whole_and_fit_the_page(doctors):
    page, content = doctors
    file = opened(content)
    assert len(file.tables) == page.count("<table") == len(find(content, "//w:tblHeader"))
    assert len(find(content, "//w:tr[1]/w:trPr/w:tblHeader")) == len(file.tables)
    assert find(content, "//w:tr[not(w:trPr/w:cantSplit)]") == []
    paper = file.sections[0]
    room = paper.page_width - paper.left_margin - paper.right_margin
    for table in file.tables:
        assert sum(column.width for column in table.columns) == pytest.approx(room, rel=0.005)
        assert {len(row.cells) for row in table.rows} == {len(table.columns)}


def test_figures_have_300_dots_an_inch_and_a_description(doctors):
    page, content = doctors
    file = opened(content)
    assert len(file.inline_shapes) == page.count("<svg")
    for shape in file.inline_shapes:
        picture = file.part.related_parts[shape._inline.xpath(".//a:blip/@r:embed")[0]]
        pixels = Image.open(io.BytesIO(picture.blob)).width
        assert pixels / (shape.width / EMU_IN_AN_INCH) >= 299.99
    assert all(len(text) > 20 for text in find(content, "//wp:docPr/@descr"))
    assert len(set(find(content, "//wp:docPr[@descr]/@id"))) == len(file.inline_shapes)


def test_the_package_is_whole_and_holds_no_date(doctors):
    content = doctors[1]
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert archive.testzip() is None
    assert {entry.date_time for entry in archive.infolist()} == {(1980, 1, 1, 0, 0, 0)}
    properties = opened(content).core_properties
    assert (properties.created, properties.modified, properties.language) == (None, None, "en")
    used = find(content, "//w:pStyle/@w:val | //w:rStyle/@w:val | //w:tblStyle/@w:val")
    assert set(used) <= set(find(content, "//w:style/@w:styleId", "word/styles.xml"))
    assert find(content, "//w:instrText/text()", "word/footer1.xml") == ["PAGE", "NUMPAGES"]


@pytest.mark.parametrize(
    ("parent", "sequence"),
    [  # ECMA-376, part 1, annex A.1. Word refuses another order.
        ("tblPr", "tblStyle tblW jc tblInd tblBorders shd tblLayout tblCellMar tblLook tblCaption"),
        ("tcPr", "tcW gridSpan vMerge tcBorders shd noWrap tcMar vAlign"),
        ("pPr", "pStyle keepNext keepLines numPr pBdr shd spacing ind jc outlineLvl rPr sectPr"),
    ],
)
def test_properties_stand_in_the_order_of_the_schema(doctors, parent, sequence):
    for properties in find(doctors[1], f"//w:{parent}"):
        places = [sequence.split().index(etree.QName(child).localname) for child in properties]
        assert places == sorted(set(places))


def test_footnotes_stand_under_their_table_once():
    star = Footnote("*", "Exact limits.")
    rows = [heading_row("Men"), *(TableRow([name, Cell("1.5", [star])]) for name in "ab")]
    file = opened(of_elements(Table(["Risks."], ["Group", "Ratio"], rows, ["Per 1,000."])))
    assert [[cell.text for cell in row.cells] for row in file.tables[0].rows] == [
        ["Group", "Ratio"],
        ["Men", "Men"],
        ["a", "1.5*"],
        ["b", "1.5*"],
    ]
    assert in_style(file, "Table Note") == ["* Exact limits.", "Per 1,000."]
    assert in_style(file, "Caption") == ["Table 1. Risks."]


@pytest.mark.parametrize(
    ("columns", "cell", "turned"),
    [
        (4, "12.34 (10.56 to 14.78)", []),
        (6, "12.34\n(10.56 to 14.78)", []),
        (10, "12.34\n(10.56 to 14.78)", [1]),
    ],
)
def test_a_wide_table_puts_limits_below_and_then_turns_its_page(columns, cell, turned):
    file = opened(of_elements(Paragraph(["Before."]), estimates_table(columns), Paragraph(["On."])))
    assert file.tables[0].cell(1, 1).text == cell
    ways = [each.orientation for each in file.sections]
    assert [place for place, way in enumerate(ways) if way == WD_ORIENTATION.LANDSCAPE] == turned


@pytest.mark.parametrize("form", ["", "{}", "{}.34 (10.56 to 14.78)"])
def test_a_table_too_wide_for_word_or_the_page_is_split_and_loses_nothing(form):
    texts = [form.format(number) for number in range(150)]
    rows = [TableRow(["Ages"], RowKind.HEADING), TableRow(["All", *texts])]
    file = opened(of_elements(Table(["Wide."], ["Group", *texts], rows, ["A note."])))
    found = []
    for part in file.tables:
        head, band, row = ([c.text.replace("\n", " ") for c in r.cells] for r in part.rows)
        assert len(head) <= 63 and (head[0], band[0], row[0]) == ("Group", "Ages", "All")
        assert head[1:] == row[1:]
        found += row[1:]
    assert found == texts
    first, *further = in_style(file, "Caption")
    assert first.endswith("Wide.") and len(further) == len(file.tables) - 1
    assert all("continued" in caption for caption in further)
    assert in_style(file, "Table Note") == ["A note."]


def test_a_heading_goes_onto_the_turned_page_with_its_table():
    content = of_elements(Paragraph(["Before."]), section("b", "B", [estimates_table(10)]))
    first, second = opened(content).sections
    assert "B" not in [part.text for part in first.iter_inner_content()]
    assert next(second.iter_inner_content()).text == "B"


def test_the_plan_gives_paper_and_properties_and_its_text_stays_text(tmp_path):
    title = "</w:t><b>&amp; {{ 7*7 }} \x07\u202e" + " long" * 60
    keys = {"title": title, "authors": ["First author", "Second"], "report": {"paper": "letter"}}
    file = opened(word_of(run_tables(tmp_path, STRATA, **keys)))
    assert in_style(file, "Title") == [title.replace("\x07\u202e", "\ufffd\ufffd")]
    assert file.core_properties.title.startswith("</w:t><b>&amp; {{ 7*7 }}")
    assert file.core_properties.author == "First author; Second"
    assert (file.sections[0].page_width.inches, file.sections[0].page_height.inches) == (8.5, 11)


def test_reworded_messages_reach_word_and_html_blocks_do_not(tmp_path):
    (tmp_path / "own/messages").mkdir(parents=True)
    (tmp_path / "own/messages/de.j2").write_text(
        "{#= label.table #}Tabelle {{ number }}\n{#= page.language #}de-CH"
    )
    (tmp_path / "own/report.html.j2").write_text(
        '{% extends "planrunner/report.html.j2" %}{% block footer %}On the page{% endblock %}'
    )
    content = word_of(run_tables(tmp_path, STRATA, report={"templates": "own"}))
    assert "Tabelle 1." in words(content) and "own/messages/de.j2" in words(content)
    assert "On the page" not in words(content)
    assert find(content, "//w:lang/@w:val", "word/styles.xml") == ["de-CH"]


def logo_in(folder, name):
    file = opened(word_of(run_tables(folder, STRATA, report={"logo": name})))
    shape = file.inline_shapes[0]
    picture = file.part.related_parts[shape._inline.xpath(".//a:blip/@r:embed")[0]]
    assert shape.width / shape.height == pytest.approx(2, rel=0.01)
    return Image.open(io.BytesIO(picture.blob)).convert("RGB").getpixel((10, 10))


def test_a_logo_of_any_kind_is_shown_and_brings_no_other_file(tmp_path):
    Image.new("RGB", (40, 20), "red").save(tmp_path / "red.png")
    Image.new("CMYK", (40, 20), (0, 255, 255, 0)).save(tmp_path / "red.jpg")
    (tmp_path / "blue.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="4cm" height="2cm">'
        '<rect width="100%" height="100%" fill="blue"/>'
        f'<image href="{tmp_path}/red.png" width="100%" height="100%"/></svg>'
    )
    assert logo_in(tmp_path, "red.png") == (255, 0, 0)
    assert logo_in(tmp_path, "red.jpg") == pytest.approx((255, 0, 0), abs=3)
    assert logo_in(tmp_path, "blue.svg") == (0, 0, 255)


@pytest.mark.parametrize(("name", "content"), [("a.png", b"\x89PNG cut"), ("a.svg", b"<svg><")])
def test_a_damaged_logo_is_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(planrunner.PlanError, match=f"{name}: the logo is damaged"):
        logo_in(tmp_path, name)


def test_the_protocol_needs_no_data(cli, tmp_path):
    plan = write_plan(tmp_path)
    finished = cli("protocol", plan, "--format", "docx,png")
    assert finished.status == 0 and "not saved as PNG" in finished.err
    (path,) = (tmp_path / "reports/plan").glob("protocol.*")
    assert path.name == "protocol.docx"
    assert words(path.read_bytes()).startswith("Statistical analysis plan A test")
    assert cli("protocol", plan, "--format", "png").status == 2
    assert cli("protocol", plan, "--format", "html").status == 0 and not path.exists()


@pytest.mark.office
def test_libreoffice_lays_out_every_example_and_breaks_no_estimate(cli, tmp_path):
    assert cli("run", PLANS, "--format", "docx").status == 0
    assert cli("protocol", PLANS, "--format", "docx").status == 0
    for path in tmp_path.glob("reports/*/*.docx"):
        shutil.copy(path, tmp_path / f"{path.parent.name}-{path.name}")
    (tmp_path / "wide.docx").write_bytes(of_elements(*map(estimates_table, range(1, 12))))
    documents = sorted(tmp_path.glob("*.docx"))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "pdf", *documents], check=True
    )
    for path in documents:
        content, pdf = path.read_bytes(), path.with_suffix(".pdf")
        text = subprocess.check_output(["pdftotext", "-raw", pdf, "-"], text=True)
        pages, text = text.count("\f"), text.replace("\u00a0", " ")
        assert f"Page {pages} of {pages}" in text
        for cell in find(content, "//w:tc/w:p[w:pPr/w:jc]//w:t/text()"):
            if " to " in cell and cell.endswith(")") and len(cell) < 30:
                assert cell.replace("\u00a0", " ") in text, path.name
        images = subprocess.check_output(["pdfimages", "-list", pdf], text=True)
        kinds = [line.split()[2] for line in images.splitlines()[2:]]
        assert kinds.count("image") == len(find(content, "//wp:inline"))
