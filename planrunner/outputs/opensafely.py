"""Turns a protected record into the files of a release request to OpenSAFELY.

Its rules: tables as CSV of at most 5,000 rows, figures as SVG beside the table that underlies them,
no file over 16 MB, counts of 7 or fewer redacted and the rest rounded to 5, and a description of
the context and the controls.
"""

from collections.abc import Iterator

from planrunner.core.record import RunRecord
from planrunner.errors import PlanError, Problem, SetupError
from planrunner.outputs import release_request
from planrunner.outputs.release_request import Sheet
from planrunner.plan.loading import PlanFile
from planrunner.stored.estimates_file import table_text

FOLDER = "opensafely"
MOST_ROWS = 5_000
MOST_BYTES = 16_000_000
_HIDE_UP_TO = 7
_ROUND_TO = 5


def require_protection(plan: PlanFile) -> None:
    """Raise PlanError unless the plan's rule is at least as strict as OpenSAFELY's."""
    rule, hint = plan.study.disclosure, "Write 'disclosure: {preset: opensafely}'."
    if rule is None:
        message = "a bundle for OpenSAFELY needs a 'disclosure' block"
        raise PlanError(Problem(message, str(plan.path), hint=hint))
    if rule.hide_up_to < _HIDE_UP_TO or rule.round_to % _ROUND_TO:
        message = (
            f"OpenSAFELY needs counts of {_HIDE_UP_TO} or fewer hidden, and the rest rounded to a"
            f" multiple of {_ROUND_TO}"
        )
        raise PlanError(plan.source.problem(("disclosure",), message, hint))


def _in_parts(sheet: Sheet) -> Iterator[tuple[str, str]]:
    """Yield a table's files: none if it is empty, and several if it is long. A head is a row."""
    starts = range(0, len(sheet.rows), MOST_ROWS - 1)
    for number, start in enumerate(starts, 1):
        name = f"{sheet.name}_part_{number}" if len(starts) > 1 else sheet.name
        yield f"{name}.csv", table_text(sheet.head, sheet.rows[start : start + MOST_ROWS - 1])


def bundle(record: RunRecord) -> dict[str, bytes]:
    """Return the name and content of each file. Raises ValueError for unprotected results."""
    if not (rule := record.plan.disclosure):
        raise ValueError("only results under disclosure control can be bundled for release")
    texts: dict[str, str] = {}
    descriptions: dict[str, str] = {}
    for sheet in release_request.sheets(record):
        for name, text in _in_parts(sheet):
            texts[name], descriptions[name] = text, sheet.description
    for figure in release_request.figures(record):
        texts[figure.name], descriptions[figure.name] = figure.svg, figure.description
    texts["context.txt"] = release_request.context(record, rule, descriptions)
    contents = {name: text.encode() for name, text in texts.items()}
    for name, content in contents.items():
        if len(content) > MOST_BYTES:
            message = "would be over the 16 MB that OpenSAFELY releases"
            raise SetupError(Problem(message, name, hint="Use fewer strata or shorter labels."))
    return contents
