"""Reads the propensity scores."""

from collections.abc import Iterator
from itertools import groupby

from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Findings, joined
from planrunner.core.keys import term_of
from planrunner.plan.study import Analysis
from planrunner.stored.format_1.rows import Json, cautions_of, row_of, trail_of, without
from planrunner.stored.format_1.stratified import read_flow

_UNCHANGED = ("failure", "knots", "bands", "curves", "allows_for_leverage")


def read_propensity(old: Json, analysis: Analysis) -> Findings:
    """Return what each propensity model found."""
    parts, models = [], {}
    for score in old.get("propensity", ()):
        flow = read_flow(score["strata"], analysis) if score["strata"] else Findings()
        rows = Estimates([*_estimates(score, analysis), *_checks(score, analysis)])
        steps, cautions = trail_of(score["steps"]), cautions_of(score["cautions"])
        both = [Findings(rows.keyed(method=score["id"]), steps, cautions), _in_strata(score, flow)]
        parts.append(joined(both).keyed(model=score["id"]))
        models[score["id"]] = _details(score) | {"flow": flow.details}
    return joined(parts, {"models": models} if models else None)


def _estimates(score: Json, analysis: Analysis) -> Iterator[Estimate]:
    """Yield the effects, and each group's weighted value."""
    name, levels = analysis.exposure.variable, analysis.exposure.levels
    for measure, effect in score["effects"].items():
        row = row_of(effect, step="model", exposure=name, level=levels[1], measure=measure)
        yield row.keyed(term="", is_main=True)
    for measure, both in score["group_values"].items():
        step = "model" if measure in analysis.frequencies else "model_group"
        for level, value in zip(levels, both, strict=True):
            yield row_of(value, step=step, exposure=name, level=level, measure=measure)


def _checks(score: Json, analysis: Analysis) -> Iterator[Estimate]:
    """Yield the effective sizes, the balance and the counts of one score."""
    name, levels = analysis.exposure.variable, analysis.exposure.levels
    for level, spread in zip(levels, score["weights"], strict=False):
        size = count_row(spread["effective_size"], step="model_check", method="", level=level)
        yield size.keyed(exposure=name, term="effective_size")
    for entry in score["balance"]:
        variable, level = entry["variable"], entry["level"]
        term = variable if level is None else term_of({variable: level})
        for step, when in (("balance", "after"), ("balance_before", "before")):
            yield count_row(
                entry[when], step=step, method="", exposure=name, level=levels[1], term=term
            )
    counts = {term: score[term] for term in ("rows", "people", "events", "trimmed", "pairs")}
    counts["outside_overlap"] = (score["overlap"] or {}).get("outside")
    for term, value in counts.items():
        if value is not None:
            yield count_row(value, step="model_check", method="", term=term)
    if (events := score.get("events_by_then")) is not None:
        yield count_row(events, step="model_size", method="", term="events_by_then")


def _in_strata(score: Json, flow: Findings) -> Findings:
    """Return the flow's findings under the steps that they have within a score's strata."""
    rows = [row for row in flow.estimates if row.step not in ("crude", "impact")]
    rows += flow.estimates.where(step="crude").keyed(step="model_crude")
    for row in () if score["trimmed"] else flow.estimates.where(step="impact"):
        if row.measure in score["effects"]:
            rows.append(row.model_copy(update={"step": "model_impact", "remarks": ()}))
    keyed = Estimates(rows).keyed(adjusted_for=(score["id"],), is_main=False)
    return Findings(keyed, flow.trail, flow.cautions)


def _details(score: Json) -> Json:
    """Return the scores' spread and overlap, and the covariates' means."""
    balance, shown = score["balance"], list[int]()
    for _, positions in groupby(range(len(balance)), lambda k: balance[k]["variable"]):
        terms = list(positions)
        # Of two levels, the first one's share is only one minus the second's.
        shown += terms[1:] if len(terms) == 2 else terms
    covariates = [
        {"variable": entry["variable"], "level": entry["level"]}
        | {"before": entry["means_before"], "after": entry["means_after"]}
        for entry in (balance[k] for k in shown)
    ]
    return {name: score[name] for name in _UNCHANGED if name in score} | {
        "overlap": score["overlap"] and without(score["overlap"], "outside"),
        "weights": [without(spread, "effective_size") for spread in score["weights"]],
        "covariates": covariates,
        "subsets": [s | {"means": [s["means"][k] for k in shown]} for s in score["subsets"]],
    }
