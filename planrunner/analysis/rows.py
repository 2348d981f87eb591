"""The step that accounts for every row read."""

from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum, auto

from planrunner.analysis.preparation import Preparation
from planrunner.core.engine import Done
from planrunner.core.findings import Caution, caution
from planrunner.core.participants import Exclusion, Rows
from planrunner.data.analysis_data import AnalysisData
from planrunner.data.sources.identifiers import is_name_of_an_identifier
from planrunner.messages import Message

MOST_INCOMPLETE = 0.05


class Selected(StrEnum):
    COMPLETE_CASES = auto()


def select_rows(state: Preparation) -> Done:
    state.rows = rows = _account(state)
    counts = rows.model_dump(include={"read", "ineligible", "incomplete", "analysed"})
    return Done(
        branch=Selected.COMPLETE_CASES,
        inputs=counts,
        rule=Message("rows.rule"),
        observed=Message("rows.observed", **counts),
        reason=Message("rows.reason"),
        cautions=list(_cautions(rows, is_the_answers=not state.data.of_answer)),
    )


def _account(state: Preparation) -> Rows:
    account, groups, protected = state.data.account, state.data.people.groups, state.protected
    source = state.study.data
    row_is_person = not (source.count or source.person or state.analysis.outcome.case_count)
    people = (
        None if groups.non_cases is None else round(groups.cases.sum() + groups.non_cases.sum())
    )
    are_visits = row_is_person and _clusters_are_people(state)
    ineligible = sum(rule.failed + rule.unknown for rule in account.rules)
    if protected:
        shown = (people or 0) + protected.unused
        account = replace(
            account, analysed=people or 0, read=shown + ineligible + account.incomplete
        )

    def count(value: int) -> int | None:
        """Under disclosure control zero means hidden, and rows of counts would show which are."""
        return value if not protected or (value and row_is_person) else None

    return Rows(
        read=count(account.read),
        exclusions=tuple(
            Exclusion(label=r.label, failed=count(r.failed), unknown=count(r.unknown))
            for r in account.rules
        ),
        ineligible=count(ineligible),
        eligible=count(account.read - ineligible),
        incomplete=count(account.incomplete),
        lacking=dict(account.lacking),
        withheld=protected.unused if protected else 0,
        analysed=count(account.analysed),
        people=people,
        row_is_person=row_is_person,
        are_spells=bool(source.person),
        repeat_people=state.data.repeats_ids or are_visits,
        are_visits=are_visits,
    )


def _clusters_are_people(state: Preparation) -> bool:
    """Return whether `sampling.cluster` is a person's identifier that several rows share."""
    sampling, sample = state.analysis.sampling, state.data.people.groups.sample
    if not (sample and sampling and sampling.cluster) or state.study.data.id:
        return False
    clusters, _ = sample.design.held
    return is_name_of_an_identifier(sampling.cluster) and clusters < state.data.account.analysed


def rows_of_model(rows: Rows, data: AnalysisData) -> Rows:
    """The same account, ending at the rows of `data`."""
    account, groups = data.account, data.people.groups
    changes = {
        "incomplete": account.incomplete,
        "lacking": dict(account.lacking),
        "analysed": account.analysed,
        "people": None if groups.non_cases is None else round(groups.sizes.sum()),
    }
    return rows.model_copy(update=changes)


def incomplete_cautions(rows: Rows) -> Iterator[Caution]:
    if rows.incomplete and (share := rows.incomplete / (rows.eligible or 1)) > MOST_INCOMPLETE:
        yield caution("incomplete", share=share, lacking=rows.lacking)


def _cautions(rows: Rows, is_the_answers: bool) -> Iterator[Caution]:
    if is_the_answers:
        yield from incomplete_cautions(rows)
    if unknown := [rule for rule in rows.exclusions if rule.unknown]:
        rules = [Message("rows.under_rule", label=r.label, rows=r.unknown) for r in unknown]
        yield caution("eligibility_unknown", rules=rules)
