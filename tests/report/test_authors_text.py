"""The authors' own text, from the plan to each format."""

import io
import json
import re
from pathlib import Path

import pypdf
import pytest

import planrunner
from planrunner.outputs.rendering import render_report
from tests.audit.forging import edit, name_release, relist
from tests.render.reading import find, in_page, in_style, opened, words
from tests.support import GROUPED, grouped_rows, run, text_of, write_plan

# Risks of 30/100 and 20/100: a ratio of 1.5, with limits exp(ln 1.5 ± 1.96 × √(0.7/30 + 0.8/20)).
ROWS, RATIO = grouped_rows([(30, 70, 20, 80)]), "1.50 (95% CI 0.92 to 2.46)"
OUT = Path("reports/plan")
DISCUSSION = """\
It was **{answer}**, *or `so`*, see [the *registry*](https://example.org/a?b=1&c=2).\\
Next line.

## Limitations

3. Recall
   - of foods

   More on recall.
4. Size

### Minor

## Ethics

Approved.
"""
TEXT = {"funding": "None.", "discussion": DISCUSSION, "setting": "Here.", "background": "Why."}


def keys(**text):
    return {"outcome": GROUPED["outcome"], "report": {"text": text}}


def both(folder, **text):
    """The page and the Word file."""
    made = render_report(run(folder, ROWS, **keys(**text))._record, ["html", "docx"]).contents
    return made["report.html"].decode(), made["report.docx"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return both(tmp_path_factory.mktemp("written"), **TEXT)


def test_the_sections_stand_around_the_results_in_both_formats(written):
    page, word = written
    due = ["Summary", "Background", "Setting", "Primary analysis", "Discussion", "Funding"]
    assert in_page(page, "h2")[:6] == [f"{n} {title}" for n, title in enumerate(due, 1)]
    assert in_style(opened(word), "Heading 1")[:6] == due


def test_the_page_has_real_emphasis_links_lists_and_headings(written):
    page = written[0].replace("\n", "")
    link = '<a href="https://example.org/a?b=1&amp;c=2">'
    assert (
        f"<p>It was <strong>{RATIO}</strong>, <em>or </em><em><code>so</code></em>, see"
        f" {link}the </a>{link}<em>registry</em></a>.<br>Next line.</p>"
    ) in page
    assert (
        '<ol start="3"><li><p>Recall</p><ul><li><p>of foods</p></li></ul><p>More on recall.</p>'
        "</li><li><p>Size</p></li></ol>"
    ) in page
    headings = re.findall(r'<(h\d) id="subheading-\d+">(\w+)', page)
    assert headings == [("h3", "Limitations"), ("h4", "Minor"), ("h3", "Ethics")]


def test_so_has_the_word_file(written):
    word = written[1]
    file = opened(word)
    (first,) = (p for p in file.paragraphs if p.text.startswith("It was"))
    assert first.text == f"It was {RATIO}, or so, see the registry.\nNext line."
    assert [run.text for run in first.runs if run.bold] == [RATIO]
    assert [run.text for run in first.runs if run.italic] == ["or ", "so"]
    links = [(link.text, link.url) for link in first.hyperlinks]
    assert links == [("the registry", "https://example.org/a?b=1&c=2")]
    assert in_style(file, "List Number") == ["Recall", "Size"]
    assert in_style(file, "List Continue") == ["More on recall."]
    assert find(word, "//w:p[.//w:t='of foods']//w:ilvl/@w:val") == ["1"]
    (list_id,) = find(word, "//w:p[.//w:t='Size']//w:numId/@w:val")
    start = f"//w:num[@w:numId={list_id}]//w:startOverride/@w:val"
    assert find(word, start, "word/numbering.xml") == ["3"]
    assert in_style(file, "Heading 3") == ["Minor"]


@pytest.mark.pdf
def test_the_pdf_has_the_text_and_its_link(tmp_path):
    results = run(tmp_path, ROWS, **keys(**TEXT))
    pdf = pypdf.PdfReader(
        io.BytesIO(render_report(results._record, ["pdf"]).contents["report.pdf"])
    )
    assert "More on recall." in "".join(page.extract_text() for page in pdf.pages)
    notes = (note.get_object() for page in pdf.pages for note in page.get("/Annots", ()))
    assert "https://example.org/a?b=1&c=2" in [note["/A"]["/URI"] for note in notes if "/A" in note]


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ('<script>alert(1)</script> <img src="x"> <!-- a -->', None),
        (">65 years; p<0.05 & a_b_c", None),
        ("[1]: https://example.org", None),
        ("a | b", None),
        ("We fitted age*sex and smoking*alcohol.", None),
        ("2*3*4, 2**3 and 4**5; a * b * c; a _ b _ c", None),
        ("(a+b)*c and d*(e+f), (a)*(b)*(c), 5%*2 or x*-1, (a)_i + b_(j)", None),
        ("I21.*, I22.* and I23.*/I24.*; marked (*) or (*); HLA-B*57 and CYP2D6*4", None),
        ("It gave 0.03* and 0.001** (*p<0.05, **p<0.01)", None),
        (r"\{\{ 7*7 }} \{% raw %} `{answer}`", "{{ 7*7 }} {% raw %} {answer}"),
        ("a&#x202e;b\x07", "a\ufffdb\ufffd"),
    ],
)
def test_anything_else_stays_text(tmp_path, typed, shown):
    page, word = both(tmp_path, discussion=typed)
    assert (shown or typed) in in_page(page, "p") and "<script" not in page
    assert (shown or typed) in in_style(opened(word), "Body Text")


@pytest.mark.parametrize(
    ("typed", "marked"),
    [
        ("*age*sex* and **a*b**(2)", "<em>age*sex</em> and <strong>a*b</strong>(2)"),
        ("(*p*<0.05), *E*-value, _so_.", "(<em>p</em>&lt;0.05), <em>E</em>-value, <em>so</em>."),
        ("2*3 is *not* 4*5", "2*3 is <em>not</em> 4*5"),
        (
            "**Note.** *(all)*, non-*smokers*",
            "<strong>Note.</strong> <em>(all)</em>, non-<em>smokers",
        ),
    ],
)
def test_emphasis_holds_beside_stars_that_are_signs(tmp_path, typed, marked):
    assert marked in both(tmp_path, discussion=typed)[0]


@pytest.mark.parametrize(
    ("typed", "complaint"),
    [
        ("[a](javascript:alert)", "the link 'javascript:alert' leads to no web or mail address"),
        ("<file:///etc/hosts>", "leads to no web or mail address"),
        ("[a](notes.html)", "leads to no web or mail address"),
        ("![a](https://example.org/a.png)", "cannot hold an image"),
        ("{{ 7*7 }}", "opens no citation"),
        ("the {answer was", "the brace in '{answer was' opens no citation"),
        ("{}", "is not a citation"),
        ("{answer, term: [a]}", "is not a citation"),
        ("{answer, mesure: risk}", "Did you mean 'measure'?"),
        ("{answer, step: crude}", "gives 'step' twice"),
        ("- # Inner", "the heading 'Inner' stands in a list"),
        ("- - - - - deep", "lists go 4 levels deep at most"),
    ],
)
def test_check_finds_a_mistake_of_form_on_its_line(cli, tmp_path, typed, complaint):
    plan = write_plan(tmp_path, ROWS, outcome=GROUPED["outcome"])
    text = plan.read_text() + f"report:\n  text:\n    setting: |\n      Fine.\n\n      {typed}\n"
    plan.write_text(text)
    finished = cli("check", "plan.yaml")
    assert finished.status == 2 and complaint in finished.err
    assert f"plan.yaml:{len(text.splitlines())}: in report.text.setting, " in finished.err


def test_an_empty_block_is_no_text_and_a_bare_citation_is_told_how_to_write(cli, tmp_path):
    plan = write_plan(tmp_path, ROWS, outcome=GROUPED["outcome"])
    plan.write_text(plan.read_text() + "report:\n  text:\n")
    assert cli("check", plan).status == 0
    plan.write_text(plan.read_text() + "    discussion: {answer}\n")
    assert "Write `|` after the key" in cli("check", plan).err


def test_the_checklist_points_to_what_is_written_and_lists_the_rest(tmp_path):
    text = text_of(run(tmp_path, ROWS, **keys(setting="Here.", discussion="So.")))
    assert "5 Setting The authors’ setting" in text and "18–21 Discussion" in text
    assert "abstract; 2 background; 8 measurement; 9 bias; 10 study size; 22 funding." in text
    assert "22 Funding" not in text


def test_the_protocol_has_all_but_the_discussion_and_no_result(cli, tmp_path):
    write_plan(tmp_path, **keys(**TEXT | {"setting": "Of {records, method: people} people."}))
    assert cli("protocol", "plan.yaml", "--format", "html,docx").status == 0
    page, word = (OUT / "protocol.html").read_text("utf-8"), (OUT / "protocol.docx").read_bytes()
    titles = in_style(opened(word), "Heading 1")
    assert titles == [heading.split(" ", 1)[1] for heading in in_page(page, "h2")]
    assert titles[:2] == ["Background", "Setting"] and "Funding" in titles
    assert "Discussion" not in titles and "Of [result to come] people." in words(word)


def test_text_after_the_lock_is_no_deviation(cli, tmp_path):
    write_plan(tmp_path, ROWS, outcome=GROUPED["outcome"])
    fingerprint = cli("lock", "plan.yaml").out.split("fingerprint: ")[1]
    write_plan(tmp_path, **keys(**TEXT))
    again = cli("lock", "plan.yaml").out
    assert "unchanged since" in again and again.endswith(fingerprint)
    assert cli("run", "plan.yaml", "--format", "html").status == 0
    assert json.loads((OUT / "results.json").read_bytes())["protocol"]["deviations"] == []
    assert cli("verify", "plan.yaml").out == f"plan.yaml: verified against {OUT}\n"


@pytest.fixture
def retyped(cli, tmp_path):
    """Stored results, and a plan whose text is newer."""
    write_plan(tmp_path, ROWS, **keys(discussion="A draft."))
    assert cli("run", "plan.yaml", "--format", "html,docx").status == 0
    write_plan(tmp_path, **keys(discussion="It was {answer}."))


def stored(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_render_takes_new_text_without_the_data_and_gives_what_a_run_would(cli, retyped):
    assert "the authors' text changed: discussion" in cli("verify", "plan.yaml").out
    assert cli("run", "plan.yaml", "--format", "html", "--out", "fresh").status == 0
    Path("data.csv").unlink()
    assert cli("render", OUT, "--text", "plan.yaml", "--format", "html").status == 0
    assert stored(OUT) == stored(Path("fresh/plan"))
    assert f"It was {RATIO}." in text_of(planrunner.load_results(OUT))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda: edit(Path("plan.yaml"), "risk_ratio", "odds_ratio"), "measure added: odds_ratio"),
        (lambda: edit(Path("plan.yaml"), "{answer}", "{anser}"), "Did you mean 'answer'?"),
        (lambda: edit(OUT / "results.json", "1.5", "1.6"), "were edited after the run"),
        (lambda: (name_release(OUT, "1.1.0"), relist(OUT)), "are of release 1.1.0"),
    ],
)
def test_render_takes_nothing_but_sound_text(cli, retyped, change, complaint):
    change()
    before = stored(OUT)
    finished = cli("render", OUT, "--text", "plan.yaml", "--format", "html")
    assert finished.status == 2 and complaint in finished.err and stored(OUT) == before
