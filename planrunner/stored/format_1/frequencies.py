"""What format 1 held of each group's own values, as format 2 holds it.

Those are its frequencies, their precision in a sample, and its ratio to outside rates.
"""

from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Findings
from planrunner.core.keys import term_of
from planrunner.messages import Message
from planrunner.plan.study import Analysis
from planrunner.stored.format_1.stratified import cautions_of, rows_of
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    """Return the risks, rates and means, and the counts behind them."""
    rows, groups = [], dict[object, Json]()
    for group in old.get("frequencies", ()):
        rows.append(row := _row(group, group["effect"], group["measure"], analysis))
        place = {"level": row.level, "subgroup": row.subgroup, "term": row.term}
        groups.setdefault(tuple(place.values()), place | {"counts": group["arm"]})
    return Findings(Estimates(rows), details={"groups": list(groups.values())} if rows else None)


def precision_findings(old: Json, analysis: Analysis) -> Findings:
    """Return how precisely a sample gives each group's value."""
    rows = []
    for group in old.get("precision", ()):
        row = _row(group, group["effect"], group["measure"], analysis)
        row = row.keyed(step="precision", is_main=False)
        unknown = [Message("note.nothing_varies")] if group["design_effect"] is None else []
        rows += [
            row.remarking(Message("note.imprecise")) if group["is_imprecise"] else row,
            row.count_beside("people", group["people"]),
            row.count_beside("effective_size", group["effective_size"]),
            row.count_beside("design_effect", group["design_effect"], *unknown).keyed(
                step="sampling"
            ),
        ]
    return Findings(Estimates(rows))


def indirect_findings(old: Json, analysis: Analysis) -> Findings:
    """Return the observed and expected cases, and the tests of their ratios."""
    if not (indirect := old.get("indirect")):
        return Findings()
    rows, exposure = [], analysis.exposure.variable
    for group in indirect["groups"]:
        ratio = _row(group, group["ratio"], "smr", analysis)
        rows += [
            ratio,
            ratio.count_beside("observed", group["observed"]),
            ratio.count_beside("expected", group["expected"]),
            _row(group, group["excess_rate"], "excess_rate", analysis).keyed(is_main=False),
            ratio.count_beside("person_time", group["person_time"]).keyed(step="follow_up"),
        ]
    for tests in indirect["tests"]:
        named = exposure if tests["variable"] == exposure else ""
        for step, name in (("homogeneity", "heterogeneity"), ("association", "trend")):
            rows += rows_of([tests[name]], step=step, measure="smr", exposure=named)
    cautions = cautions_of(indirect["cautions"])
    return Findings(
        Estimates(rows), cautions=cautions, details={"open_bands": indirect["open_bands"]}
    )


def _row(group: Json, estimate: Json, measure: str, analysis: Analysis) -> Estimate:
    stratum, subgroup = group.get("stratum", {}), group["subgroup"]
    return rows_of(
        [estimate | {"parts": list(stratum.items())}],
        step="frequency",
        exposure=analysis.exposure.variable if group["level"] else "",
        level=group["level"],
        measure=measure,
        adjusted_for=tuple(group.get("adjusted_for", ())),
        subgroup=(subgroup[0], subgroup[1]) if subgroup else None,
        term=term_of(stratum),
        is_main=not (subgroup or stratum),
    )[0]
