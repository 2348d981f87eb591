"""Reads each group's own values: its frequencies, their precision, its SMR and its follow-up."""

from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Findings
from planrunner.core.formatting import as_printed
from planrunner.core.keys import term_of
from planrunner.messages import Message
from planrunner.plan.study import Analysis
from planrunner.stored.format_1.rows import (
    Json,
    cautions_of,
    row_of,
    rows_of,
    trail_of,
    with_inputs,
    without,
)


def read_frequencies(old: Json, analysis: Analysis) -> Findings:
    """Return the risks, rates and means, and the counts behind them."""
    rows, groups = [], dict[object, Json]()
    for group in old.get("frequencies", ()):
        rows.append(row := _frequency(group, group["effect"], group["measure"], analysis))
        # Each measure stored the same counts again.
        place = {"level": row.level, "subgroup": row.subgroup, "term": row.term}
        groups.setdefault(tuple(place.values()), place | {"counts": group["arm"]})
    return Findings(Estimates(rows), details={"groups": list(groups.values())} if rows else None)


def read_precision(old: Json, analysis: Analysis) -> Findings:
    """Return how precisely a sample gives each group's value."""
    rows = []
    for group in old.get("precision", ()):
        row = _frequency(group, group["effect"], group["measure"], analysis)
        row = row.keyed(step="precision", is_main=False)
        why = [Message("note.nothing_varies")] if group["design_effect"] is None else []
        rows += [
            row.remarking(Message("note.imprecise")) if group["is_imprecise"] else row,
            row.count_beside("people", group["people"]),
            row.count_beside("effective_size", group["effective_size"]),
            row.count_beside("design_effect", group["design_effect"], *why).keyed(step="sampling"),
        ]
    return Findings(Estimates(rows))


def read_indirect(old: Json, analysis: Analysis) -> Findings:
    """Return the observed and expected cases, and the tests of their ratios."""
    if not (indirect := old.get("indirect")):
        return Findings()
    rows, exposure = [], analysis.exposure.variable
    for group in indirect["groups"]:
        ratio = _frequency(group, group["ratio"], "smr", analysis)
        rows += [
            ratio,
            ratio.count_beside("observed", group["observed"]),
            ratio.count_beside("expected", group["expected"]),
            _frequency(group, group["excess_rate"], "excess_rate", analysis).keyed(is_main=False),
            ratio.count_beside("person_time", group["person_time"]).keyed(step="follow_up"),
        ]
    for tests in indirect["tests"]:
        named = exposure if tests["variable"] == exposure else ""
        for step, name in (("homogeneity", "heterogeneity"), ("association", "trend")):
            rows += rows_of([tests[name]], step=step, measure="smr", exposure=named)
    return Findings(
        Estimates(rows),
        trail_of(indirect["steps"]),
        cautions_of(indirect["cautions"]),
        details={"open_bands": indirect["open_bands"]},
    )


def _frequency(group: Json, estimate: Json, measure: str, analysis: Analysis) -> Estimate:
    """Return one of a group's estimates, keyed by the group."""
    stratum, subgroup = group.get("stratum", {}), group["subgroup"]
    return row_of(
        estimate | {"parts": list(stratum.items())},
        step="frequency",
        exposure=analysis.exposure.variable if group["level"] else "",
        level=group["level"],
        measure=measure,
        adjusted_for=tuple(group.get("adjusted_for", ())),
        subgroup=(subgroup[0], subgroup[1]) if subgroup else None,
        term=term_of(stratum),
        is_main=not (subgroup or stratum),
    )


def read_follow_up(old: Json, analysis: Analysis) -> Findings:
    """Return the people who were followed, their time and their risks."""
    if not (followed := old.get("follow_up")):
        return Findings()
    exposure = analysis.exposure.variable
    rows = [count_row(followed["people"], method="people")]
    rows += (
        count_row(group["people"], method="people", exposure=exposure, level=group["level"])
        for group in followed["groups"]
        if group["level"]
    )
    for level, risk in followed["risks"].items():
        rows.append(row_of(risk, exposure=exposure if level else "", level=level, measure="risk"))
    details = {
        "person_time": followed["person_time"],
        "quartiles": [as_printed(quartile) for quartile in followed["quartiles"]],
        "weighted_mean": followed.get("weighted_mean"),
        "repeaters": followed["repeaters"],
        "groups": [without(group, "people") for group in followed["groups"]],
        "curves": followed["curves"],
    }
    steps = list(followed["steps"])
    if followed["longest"] is not None:
        # Before 1.3.0 these were people's own exact times. They stay, but no report prints them.
        steps[0] = with_inputs(
            steps[0], longest=followed["longest"], quartiles=followed["quartiles"]
        )
    table = Estimates(rows).keyed(step="follow_up")
    return Findings(table, trail_of(steps), cautions_of(followed["cautions"]), details)
