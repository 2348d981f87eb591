"""Reads the stratified flow: in everyone, in a subgroup, or in the strata of a score."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Findings, joined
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


def read_stratified(old: Json, analysis: Analysis) -> Findings:
    """Return what the flow found in everyone."""
    if not old["everyone"]["comparisons"]:
        return Findings()
    flow = read_flow(old["everyone"], analysis, old.get("confounders", ()))
    if not analysis.answer_model:
        return flow
    aside = Message("note.not_the_answer")
    rows = (row.remarking(aside) if row.step == "impact" else row for row in flow.estimates)
    return replace(flow, estimates=Estimates(rows))


def read_flow(population: Json, analysis: Analysis, confounders: Sequence[Json] = ()) -> Findings:
    """Return what the flow found in one population.

    A population had a comparison for each exposed level and measure. That had a `joint` run over
    all the confounders, and `singly` one run over each.
    """
    comparisons, trends = population["comparisons"], population["trends"]
    matched_sets = population.get("matching", ())
    rows = [*_tests(population, analysis), *(row for each in confounders for row in _ties(each))]
    details = {
        "groups": population["arms"],
        "joint": [_details(each, each["joint"]) for each in comparisons],
        "singly": [_details(each, run) for each in comparisons for run in each["singly"]],
        "trend_order": trends[0].get("levels", ()) if trends else (),
        "matched_sets": [without(sets, "exact_test") for sets in matched_sets],
        "confounders": list(map(_shares, confounders)),
    }
    parts = [*map(_comparison, comparisons), Findings(Estimates(rows))]
    return joined(parts, details).keyed(exposure=analysis.exposure.variable)


def _tests(population: Json, analysis: Analysis) -> Iterator[Estimate]:
    """Yield the tests that stood outside the comparisons: for trend, and of matched sets."""
    for trend in population["trends"]:
        test = row_of(trend["test"], step="association", measure=trend["measure"])
        yield test.keyed(adjusted_for=tuple(trend["adjusted_for"]))
    for sets in population.get("matching", ()):
        exact = rows_of([sets["exact_test"]], step="association", measure="odds_ratio")
        yield from exact.keyed(level=sets["level"], adjusted_for=analysis.stratifiers)


def _comparison(comparison: Json) -> Findings:
    """Return the findings for one exposed level on one measure."""
    adjusted_for = tuple(comparison["joint"]["adjusted_for"])
    impact = rows_of(comparison["impact"], step="impact", adjusted_for=adjusted_for)
    parts = [
        Findings(rows_of(comparison["crude"], step="crude")),
        _run(comparison["joint"], is_main=True),
        Findings(impact),
        *(_run(run, is_main=False) for run in comparison["singly"]),
    ]
    return joined(parts).keyed(level=comparison["level"], measure=comparison["measure"])


def _run(run: Json, is_main: bool) -> Findings:
    """Return the findings of one run of the flow, over one set of strata."""
    rows: list[Estimate] = []
    for stratum in run["strata"]:
        levels = stratum["levels"]
        estimates = (each | {"parts": list(levels.items())} for each in stratum["estimates"])
        rows += rows_of(estimates, step="stratum", term=term_of(levels))
    rows += rows_of(run["homogeneity"], step="homogeneity")
    rows += rows_of(run["pooled"], step="pooled")
    rows += rows_of([run["association"], run.get("welch")], step="association")
    for entry in run["standardized"]:
        rows += rows_of([entry["estimate"], entry["overlap"]], step="standardized")
        rows += rows_of((entry["arms"] or {}).values(), step="standardized_group")
    others = (entry.get("small_sample") for entry in run["standardized"])
    rows += rows_of([*run.get("small_sample", ()), *others], step="small_sample")
    rows += _decision(run["decision"], is_main)
    rows += _confounding(run["confounding"]) if run["confounding"] else ()
    trail = trail_of(_step(step, run) for step in run["steps"])
    findings = Findings(Estimates(rows), trail, cautions_of(run["cautions"]))
    return findings.keyed(adjusted_for=tuple(run["adjusted_for"]))


def _step(step: Json, run: Json) -> Json:
    """Return a step of a run with the ids that release 1.0.0 did not store."""
    decision = run["decision"]
    if step["name"] == "test_homogeneity":
        return step | {"branch_id": f"{decision['ground']}_{decision['branch']}"}
    if step["name"] != "summarise":
        return step
    # What one case more or fewer would have made of a standardized estimate has no other place.
    thin = {each["standard"]: each["thin"] for each in run["standardized"] if each.get("thin")}
    return (with_inputs(step, thin_strata=thin) if thin else step) | {"id": decision["branch"]}


def _decision(decision: Json, is_main: bool) -> list[Estimate]:
    """Return the chosen summary and, if it borrowed another method's limits, its row with them."""
    summary = row_of(decision["summary"], step="decision", method=decision["branch"], term="")
    if not (spare := decision["fallback"]):
        return [summary.keyed(is_main=is_main)]
    if summary.note_of("note.boundary_limit") and summary.has_limits:
        return [summary.keyed(is_main=is_main)]
    limits = row_of(spare)
    borrowed = {
        "lower": limits.lower,
        "upper": limits.upper,
        "notes": (Message("note.limits_by", method=limits.method),),
    }
    return [summary, summary.model_copy(update=borrowed).keyed(step="fallback", is_main=is_main)]


def _confounding(judged: Json) -> Iterator[Estimate]:
    """Yield the change from the crude to the adjusted estimate."""
    notes = map(Message.of, judged.get("notes", ()))
    yield count_row(judged["change"], *notes, step="confounding", method="change_in_estimate")
    if judged["absolute_change"] is not None:
        yield count_row(
            judged["absolute_change"], step="absolute_change", method="change_in_estimate"
        )


def _details(comparison: Json, run: Json) -> Json:
    """Return the counts of one run, and the grounds of its decisions."""
    judged = run["confounding"] or {}
    return {
        "level": comparison["level"],
        "measure": comparison["measure"],
        "adjusted_for": run["adjusted_for"],
        "ground": run["decision"]["ground"],
        "strata": [
            {name: value for name, value in stratum.items() if name != "estimates"}
            for stratum in run["strata"]
        ],
        "without_comparison": run.get("without_comparison"),
        "varies_little": run.get("small_variation", False),
        "ages": {entry["standard"]: entry["ages"] or None for entry in run["standardized"]},
        "has_thin_stratum": any(entry.get("thin") for entry in run["standardized"]),
        "judged_on": judged.get("measure"),
        "is_judged_on_exposed": judged.get("to_the_exposed", False),
    }


def _ties(confounder: Json) -> Iterator[Estimate]:
    """Yield how each level of a confounder goes with the exposure, and with the outcome."""
    measures = {"exposure": "odds_ratio", "outcome": confounder["outcome_measure"]}
    for tie, measure in measures.items():
        for entry in confounder["levels"]:
            levels = {confounder["variable"]: entry["level"]}
            stored = entry[f"with_{tie}"] | {"parts": list(levels.items())}
            if stored["method"] == "reference":
                stored |= {"notes": [], "remarks": [Message("note.is_reference")]}
            yield row_of(stored, step=f"tie_to_{tie}", measure=measure, term=term_of(levels))


def _shares(confounder: Json) -> Json:
    """Return how common the exposure is at each level of a confounder."""
    shares = {entry["level"]: entry["exposed_share"] for entry in confounder["levels"]}
    return {
        "variable": confounder["variable"],
        "among": confounder["among"],
        "exposed_shares": shares,
    }
