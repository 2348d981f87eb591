"""Which items of the STROBE checklist a report covers, and which its authors must write."""

from collections.abc import Collection

from planrunner.plan.study import Study
from planrunner.report.document import Row, Table

# Item, its topic, the section that bears on it, what that gives, and what is left to write.
_ITEMS = (
    ("3", "Objectives", "objective", "The stated objective", "Hypotheses"),
    ("4", "Study design", "methods", "The design", ""),
    (
        "6",
        "Participants",
        "participants",
        "Eligibility rules",
        "Sources, selection, follow-up, matching criteria",
    ),
    (
        "7, 11",
        "Variables",
        "variables",
        "Definitions and cut points",
        "Diagnostic criteria; reasons for groupings",
    ),
    (
        "12",
        "Statistical methods",
        "methods",
        "Confounding, subgroups, missing data",
        "Loss to follow-up; sampling",
    ),
    ("13", "Numbers at each stage", "participants", "Flow diagram", "Stages before the data file"),
    ("14", "Descriptive data", "table_one", "Characteristics, missing counts", ""),
    ("15", "Outcome data", "counts", "Cases by exposure", ""),
    (
        "16, 17",
        "Main and other results",
        "summary",
        "Crude and adjusted estimates",
        "Why these confounders",
    ),
)
_AUTHORS_ALONE = (
    "1 title and abstract; 2 background; 5 setting; 8 measurement; 9 bias; 10 study size; 18 key "
    "results; 19 limitations; 20 interpretation; 21 generalisability; 22 funding"
)


def strobe_table(study: Study, present: Collection[str], citation: str) -> Table:
    """`present` holds the keys of the sections that this report shows."""
    shown = {*present, *["objective"] * bool(study.objective)}
    rows = [
        Row([f"{item} {topic}", *((given, left or "–") if key in shown else ("–", "All of it"))])
        for item, topic, key, given, left in _ITEMS
    ]
    notes = [f"The authors must write all of these: {_AUTHORS_ALONE}."]
    return Table(
        f"Coverage of the STROBE checklist{citation}.",
        ["Item", "In this report", "For the authors to write"],
        rows,
        notes,
        "prose",
    )
