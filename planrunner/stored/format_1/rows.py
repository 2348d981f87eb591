"""Makes keyed rows of the stored estimates, steps and cautions. Every reader uses these."""

from collections.abc import Iterable
from typing import Any, Unpack

from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Caution, Cautions, StepTaken, Trail
from planrunner.core.keys import Key

Json = dict[str, Any]


def row_of(stored: Json, **key: Unpack[Key]) -> Estimate:
    """Return a stored estimate or test, which were two shapes, as a row with parts of its key."""
    fields = dict(stored)
    if "statistic" in fields:
        fields |= {"kind": "test", "error_df": fields.pop("denominator_df", None)}
    else:
        fields["error_df"] = fields.pop("df", None)
    return Estimate.model_validate(fields).keyed(**key)


def rows_of(stored: Iterable[Json | None], **key: Unpack[Key]) -> Estimates:
    """Return the rows of several estimates or tests, skipping each None: one that was not made."""
    return Estimates(row_of(each, **key) for each in stored if each is not None)


def trail_of(stored: Iterable[Json]) -> Trail:
    """Return stored steps as rows, less two fields that say no more than a step's id does."""
    steps = (without(without(step, "name"), "is_working") for step in stored)
    return Trail(map(StepTaken.model_validate, steps))


def cautions_of(stored: Iterable[Json]) -> Cautions:
    """Return stored cautions as rows."""
    return Cautions(map(Caution.model_validate, stored))


def with_inputs(step: Json, **inputs: Any) -> Json:
    """Return a stored step that names more of what it saw."""
    return step | {"inputs": step["inputs"] | inputs}


def without(stored: Json, field: str) -> Json:
    """Return a part of the tree without a field that has become a row."""
    return {name: value for name, value in stored.items() if name != field}
