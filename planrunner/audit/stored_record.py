"""Holds a stored record against a fresh run of its plan.

What is compared depends on the format of `results.json`, and never on the release that it names,
which anyone can type. A record of today's format must equal the fresh one throughout. One of an
earlier format must keep every number, but may lack what was added since.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from planrunner.audit import record_changes
from planrunner.audit.discrepancy import Discrepancy, any_fails, first_few
from planrunner.audit.plan_changes import with_written_answers
from planrunner.audit.record_changes import CrlfDigests, number_discrepancies, release_of
from planrunner.audit.table_changes import (
    CellsByKey,
    RowChange,
    ValueChange,
    row_changes,
    table_in,
    value_changes,
)
from planrunner.core.provenance import Protocol
from planrunner.core.record import RunRecord
from planrunner.core.wording import english_of
from planrunner.stored import files
from planrunner.stored.estimates_file import row_of, rows_of, to_csv

ONLY_NOISE = Discrepancy("no number differs by more than last-digit noise", fails=False)
_LOCK_CHANGED = Discrepancy(
    "the lock file changed since the outputs were written", ("Run the plan again.",)
)
_DOES_NOT_FOLLOW = f"{files.RESULTS} does not follow from the plan and data"
_KEYED_PARTS = ("estimates", "trail", "cautions")


@dataclass(frozen=True)
class StoredRecord:
    """A record as it was read from `results.json`, beside the one that its plan gives now."""

    stored: RunRecord
    fresh: RunRecord
    is_migrated: bool
    """Whether the file is of an earlier format."""
    is_as_listed: bool | None
    """Whether the file is as `checksums.txt` lists it, or None if that does not list it."""

    @cached_property
    def changed_rows(self) -> list[RowChange]:
        """The rows in which the two tables differ."""
        return row_changes(_whole_table(self.stored), _whole_table(self.fresh))

    @cached_property
    def lost_rows(self) -> list[RowChange]:
        """The rows in which a stored number no longer holds, or one was taken out."""
        return [row for row in self.changed_rows if row.loses_a_number or _was_taken_out(row)]

    def discrepancies(self, crlf: CrlfDigests) -> list[Discrepancy]:
        """Return what changed among the inputs or, if nothing did, in the record itself."""
        stored, fresh = self.stored, self.fresh
        inputs = list(self._of_the_inputs(crlf))
        if any_fails(inputs):
            results = number_discrepancies(stored, fresh, self.lost_rows)
        elif self.is_migrated:
            results = self._of_an_earlier_format()
        else:
            results = self._of_this_format()
        return [
            *inputs,
            *results,
            *self._of_the_files(),
            *record_changes.software_discrepancies(stored, fresh),
        ]

    def _of_the_inputs(self, crlf: CrlfDigests) -> Iterator[Discrepancy]:
        stored, fresh = self.stored, self.fresh
        forged = list(record_changes.forged_hashes(stored, fresh, crlf))
        yield from forged
        if self.is_migrated:  # a default answer that has moved since is no change of the plan
            stored = stored.model_copy(update={"plan": with_written_answers(stored.plan)})
        yield from record_changes.plan_discrepancies(stored, fresh)
        if self._has_unlike_hashes:
            yield record_changes.UNLIKE_HASHES
            return
        for discrepancy in record_changes.data_discrepancies(stored, fresh):
            if not (forged and discrepancy == record_changes.ONLY_LINE_ENDS):
                yield discrepancy

    @property
    def _has_unlike_hashes(self) -> bool:
        return self.is_migrated and record_changes.hashes_are_unlike(self.stored, self.fresh)

    def _of_this_format(self) -> Iterator[Discrepancy]:
        """Yield whatever differs: with the same plan and data, it did not come from them."""
        stored, fresh = self.stored, self.fresh
        if stored.protocol != fresh.protocol:
            yield _LOCK_CHANGED
        yield from number_discrepancies(stored, fresh, self.lost_rows)
        if not self.changed_rows and rows_of(stored) != rows_of(fresh):
            yield ONLY_NOISE
        old, new = (
            self._steady_parts(record) | record.model_dump(mode="json", include={"analyses"})
            for record in (stored, fresh)
        )
        if edits := [str(change) for change in value_changes(old, new)]:
            yield self._does_not_follow(edits)

    def _steady_parts(self, record: RunRecord) -> dict[str, Any]:
        """Return the labels, and the provenance that the same plan and data always give."""
        parts = record.model_dump(mode="json", include={"labels", "level_labels", "provenance"})
        provenance = parts["provenance"]
        unsteady = ["software", "plan_sha256"]
        if self.is_as_listed is not False:
            # Line ends, the plan's ending, other files beside the data or a frame change these.
            unsteady += ["data_sha256", "plan_file", "notes"]
            if self.stored.provenance.detected.get("format") == "data frame":
                unsteady += ["data_name", "detected"]
            for file in (*provenance["joined"], *provenance["rate_tables"]):
                del file["sha256"], file["notes"]
        for name in unsteady:
            del provenance[name]
        return parts

    def _does_not_follow(self, edits: Sequence[str]) -> Discrepancy:
        stored, fresh = self.stored, self.fresh
        if self.is_migrated or release_of(stored) != release_of(fresh):
            headline = (
                f"stored results no longer hold; another release ({release_of(stored)}) made them,"
                f" and this one ({release_of(fresh)}) gives others"
            )
            advice = (
                "docs/upgrading.md says what changed. If nothing there applies, the data changed"
                " or the results were edited by hand.",
                "Run the plan again, and correct whatever quotes the stored numbers.",
            )
            return Discrepancy(headline, (*first_few(edits), *advice))
        cause = "it was edited by hand"
        if self.is_as_listed:
            cause += f", and {files.CHECKSUMS} with it"
        has_other_software = stored.provenance.software != fresh.provenance.software
        if has_other_software and self.is_as_listed is not False:
            cause += ", or other versions of the libraries changed it"
        return Discrepancy(f"{_DOES_NOT_FOLLOW}: {cause}", first_few(edits))

    def _of_an_earlier_format(self) -> Iterator[Discrepancy]:
        """Yield the numbers and names that no longer hold, or else notes on all that is new."""
        stored, fresh = self.stored, self.fresh
        if _standing(stored.protocol) != _standing(fresh.protocol):
            yield _LOCK_CHANGED
        yield from number_discrepancies(stored, fresh, self.lost_rows)
        changes = list(value_changes(_unkeyed_parts(stored), _unkeyed_parts(fresh)))
        lost = [str(change) for change in changes if _is_contradicted(change)]
        if lost or self.lost_rows:
            yield self._does_not_follow([] if self.lost_rows else lost)
            return
        notes = {
            "this release gives rows, values or notes that the stored results lack": [
                str(row) for row in self.changed_rows if row.columns != ("standard_error",)
            ],
            "a new run would not store these as they are, so they were not checked": [
                change.place for change in changes if not _is_empty(change.old)
            ],
            "the stored results have sentences that a new run does not": _sentences_beyond(
                stored, fresh
            ),
            "a new run has cautions that the stored results lack": _cautions_beyond(fresh, stored),
        }
        for headline, lines in notes.items():
            if lines:
                yield Discrepancy(headline, first_few(lines), fails=False)

    def _of_the_files(self) -> Iterator[Discrepancy]:
        """Yield notes on what the record says of its plan and data, where that may differ."""
        stored, fresh = self.stored.provenance, self.fresh.provenance
        if Path(stored.plan_file).stem != Path(fresh.plan_file).stem:
            headline = f"the stored results name another plan file, {stored.plan_file}"
            yield Discrepancy(headline, fails=False)
        if english_of(stored.notes) != english_of(fresh.notes):
            headline = "the stored notes on the data are not those of a fresh run"
            yield Discrepancy(headline, english_of(stored.notes), fails=False)
        if (data := self.stored.plan.data) != data.without_rows():
            headline = f"{files.RESULTS} holds what a new run would leave out"
            yield Discrepancy(headline, ("the typed-in table, whole",), fails=False)


def _is_always_given(step: str, method: str, term: str) -> bool:
    """Return True if every release gave such a row, so that stored results cannot lack it."""
    is_effect = step == "model" and not term
    is_of_a_table = step in ("crude", "stratum") and method == "wald"
    is_count = step == "records" and method in ("read", "analysed")
    return is_effect or is_of_a_table or is_count or step == "decision"


def _was_taken_out(change: RowChange) -> bool:
    """Return True if the stored table lacks a row, estimate or limit that every release gave."""
    key = change.key
    if not _is_always_given(key.step, key.method, key.term):
        return False
    # At 0 or infinity there were no limits, and one was added later.
    is_extreme = change.old is not None and change.old["estimate"] in ("0", "inf")
    return not is_extreme and bool({"estimate", "lower", "upper"} & set(change.columns))


def _standing(protocol: Protocol | None) -> object:
    """Return how a plan stands to its lock, apart from the words for that."""
    return protocol and (
        [(entry.date, entry.fingerprint, bool(entry.changes)) for entry in protocol.history],
        protocol.analyses,
        bool(protocol.deviations),
    )


def _unkeyed_parts(record: RunRecord) -> dict[str, Any]:
    """Return the labels, counts and details of a record, without its keyed rows and sentences."""
    parts = record.model_dump(mode="json", include={"labels", "level_labels", "analyses"})
    parts["analyses"] = list(map(_without_keyed_rows, parts["analyses"]))
    return _without_sentences(parts) | {"data_name": record.provenance.data_name}


def _without_keyed_rows(result: dict[str, Any]) -> dict[str, Any]:
    nested = {
        "exposures": {name: _without_keyed_rows(one) for name, one in result["exposures"].items()},
        "of_answer": result["of_answer"] and _without_keyed_rows(result["of_answer"]),
    }
    return {name: part for name, part in result.items() if name not in _KEYED_PARTS} | nested


def _whole_table(record: RunRecord) -> CellsByKey:
    """Return the rows of `estimates.csv`, and those that only a report gives beside an answer."""
    beside = (
        row_of(f"{result.id} (beside the answer)", row, name)
        for result in record.analyses
        for name, part in {"": result, **result.exposures}.items()
        if part.of_answer
        for row in part.of_answer.estimates
    )
    return table_in(to_csv([*rows_of(record), *beside]))


def _is_sentence(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() >= {"id", "english"}


def _without_sentences(value: Any) -> Any:
    if isinstance(value, dict):
        return None if _is_sentence(value) else {k: _without_sentences(v) for k, v in value.items()}
    if isinstance(value, list):
        return [_without_sentences(item) for item in value if not _is_sentence(item)]
    return value


def _sentences_in(value: Any) -> Iterator[str]:
    """Yield the sentences in some JSON, except those of steps that no report shows."""
    if _is_sentence(value):
        yield value["english"]
    elif isinstance(value, dict) and not value.get("is_working"):
        yield from _sentences_in(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _sentences_in(item)


def _sentences_beyond(record: RunRecord, other: RunRecord) -> list[str]:
    """Return the sentences that one record holds and the other does not."""
    said, also_said = (
        dict.fromkeys(_sentences_in(run.model_dump(mode="json", include={"analyses", "protocol"})))
        for run in (record, other)
    )
    return [sentence for sentence in said if sentence not in also_said]


def _cautions_beyond(record: RunRecord, other: RunRecord) -> list[str]:
    """Return the kinds of caution that an analysis has in one record and not in the other."""
    raised, also_raised = (
        {
            (result.id, caution.code): caution.message.english or caution.code
            for result in run.analyses
            for part in (result, *result.exposures.values())
            for caution in part.cautions
        }
        for run in (record, other)
    )
    return [sentence for key, sentence in raised.items() if key not in also_raised]


def _is_empty(value: Any) -> bool:
    """Return True for what the migration puts in a field that an earlier release lacked."""
    return value in (None, "", [], {})


def _is_contradicted(change: ValueChange) -> bool:
    """Return True if a fresh run has another number or name in the place of a stored one.

    It may instead have nothing there, as for one person's own value; a list of another length, as
    for a curve that has round times now; or another yes or no, where a rule of wording changed.
    """
    return not (_is_empty(change.old) or change.new is None or isinstance(change.old, list | bool))
