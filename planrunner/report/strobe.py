"""Which items of the STROBE checklist a report covers, and which its authors must write."""

from collections.abc import Collection

from planrunner.core.formatting import NOTHING
from planrunner.core.wording import Phrase, Wording
from planrunner.document.elements import Table, TableKind, TableRow
from planrunner.plan.authors_text import AuthorsText
from planrunner.plan.study import Study

# Each topic, and the section that bears on it.
_TOPICS = {
    "background": "background",
    "objectives": "objective",
    "design": "methods",
    "setting": "setting",
    "participants": "eligibility",
    "variables": "variables",
    "methods": "methods",
    "sensitivity": "sensitivity",
    "numbers": "participants",
    "description": "table_one",
    "follow_up": "follow_up",
    "outcomes": "counts",
    "results": "summary",
    "discussion": "discussion",
    "funding": "funding",
}


def _left_to_write(words: Wording, text: AuthorsText) -> Phrase:
    if not text.parts:
        return words("strobe.authors_alone")
    return words("strobe.authors_rest", **{f"has_{part}": bool(written) for part, written in text})


def strobe_table(study: Study, words: Wording, present: Collection[str]) -> Table:
    """Return the checklist, given the keys of the sections that the report shows."""
    shown = {*present, "objective"} if study.objective else set(present)
    if any(analysis.role == "sensitivity" for analysis in study.analyses):
        shown.add("sensitivity")
    if "participants" in shown and any(analysis.include for analysis in study.analyses):
        shown.add("eligibility")
    if "smr" in shown:
        shown.add("counts")
    is_cohort = any(analysis.design == "cohort" for analysis in study.analyses)
    rows = []
    for topic, key in _TOPICS.items():
        if topic == "follow_up" and not is_cohort:
            continue
        if topic in AuthorsText.model_fields and key not in shown:  # the note lists it
            continue
        item, given, left = (words(f"strobe.{topic}", cell=c) for c in ("item", "given", "left"))
        rows.append(
            TableRow([item, given, left] if key in shown else [item, NOTHING, words("strobe.all")])
        )
    return Table(
        caption=[words("strobe.caption", is_cited="methods" in shown)],
        head=[words("head.item"), words("strobe.head.given"), words("strobe.head.left")],
        rows=rows,
        notes=[_left_to_write(words, study.report.text)],
        kind=TableKind.PROSE,
    )
