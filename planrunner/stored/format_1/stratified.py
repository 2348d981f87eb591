"""What format 1 held of the stratified flow, as format 2 holds it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Unpack

from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Caution, Cautions, Findings, StepTaken, Trail, joined
from planrunner.core.keys import Key, term_of
from planrunner.messages import Message
from planrunner.plan.study import Analysis
from planrunner.stored.format_1.texts import Json

# These decided nothing, and no report showed them.
_NO_LONGER_STEPS = ("estimate_strata", "assess_impact")


def findings(old: Json, analysis: Analysis) -> Findings:
    """Return what the flow found in everyone."""
    if old.get("release") and not old["release"].get("totals_are_sums"):
        # Release 1.2.0 had no limits for few cases. With no details, the Methods would give them.
        return Findings(details={"groups": {}, "joint": []})
    if not old["everyone"]["comparisons"]:
        return Findings()
    flow = flow_findings(old["everyone"], analysis, old.get("confounders", ()))
    if not analysis.answer_model:
        return flow
    aside = Message("note.not_the_answer")
    rows = (row.remarking(aside) if row.step == "impact" else row for row in flow.estimates)
    return replace(flow, estimates=Estimates(rows))


def flow_findings(population: Json, analysis: Analysis, profiles: Sequence[Json] = ()) -> Findings:
    """Return what the flow found in everyone, in a subgroup or in the strata of a score."""
    comparisons = population["comparisons"]
    tests: list[Estimate] = []
    for trend in population["trends"]:
        over = tuple(trend["adjusted_for"])
        tests += rows_of(
            [trend["test"]], step="association", measure=trend["measure"], adjusted_for=over
        )
    matched_sets = [dict(sets) for sets in population.get("matching", ())]
    for sets in matched_sets:
        exact = rows_of([sets.pop("exact_test")], step="association", measure="odds_ratio")
        tests += exact.keyed(level=sets["level"], adjusted_for=analysis.stratifiers)
    ties = [row for profile in profiles for row in _ties(profile)]
    details = {
        "groups": population["arms"],
        "joint": [_details(c, c["joint"]) for c in comparisons],
        "singly": [_details(c, run) for c in comparisons for run in c["singly"]],
        "trend_order": next((trend.get("levels", ()) for trend in population["trends"]), ()),
        "matched_sets": matched_sets,
        "confounders": [_shares(profile) for profile in profiles],
    }
    parts = [*(_comparison(c) for c in comparisons), Findings(Estimates(tests + ties))]
    return joined(parts, details).keyed(exposure=analysis.exposure.variable)


def rows_of(old: Iterable[Json | None], **key: Unpack[Key]) -> Estimates:
    """Return stored estimates and tests as rows with these parts of the key."""
    return Estimates(Estimate.model_validate(each) for each in old if each).keyed(**key)


def trail_of(old: Iterable[Json]) -> Trail:
    """Return stored steps as rows."""
    return Trail(map(StepTaken.model_validate, old))


def cautions_of(old: Iterable[Json]) -> Cautions:
    """Return stored cautions as rows."""
    return Cautions(map(Caution.model_validate, old))


def _comparison(old: Json) -> Findings:
    adjusted_for = tuple(old["joint"]["adjusted_for"])
    impact = rows_of(old["impact"], step="impact", adjusted_for=adjusted_for)
    parts = [
        Findings(rows_of(old["crude"], step="crude")),
        _run(old["joint"], is_main=True),
        Findings(impact),
        *(_run(run, is_main=False) for run in old["singly"]),
    ]
    return joined(parts).keyed(level=old["level"], measure=old["measure"])


def _run(old: Json, is_main: bool) -> Findings:
    rows: list[Estimate] = []
    for stratum in old["strata"]:
        levels = stratum["levels"]
        estimates = (each | {"parts": list(levels.items())} for each in stratum["estimates"])
        rows += rows_of(estimates, step="stratum", term=term_of(levels))
    rows += rows_of(old["homogeneity"], step="homogeneity")
    rows += rows_of(old["pooled"], step="pooled")
    rows += rows_of([old["association"], old.get("welch")], step="association")
    for entry in old["standardized"]:
        rows += rows_of([entry["estimate"], entry["overlap"]], step="standardized")
        rows += rows_of((entry["arms"] or {}).values(), step="standardized_group")
    others = (entry.get("small_sample") for entry in old["standardized"])
    rows += rows_of([*old.get("small_sample", ()), *others], step="small_sample")
    rows += _decision(old["decision"], is_main)
    rows += _confounding(old["confounding"]) if old["confounding"] else ()
    steps = (step for step in old["steps"] if step["id"] not in _NO_LONGER_STEPS)
    trail = trail_of(_with_ids(step, old["decision"]) for step in steps)
    run = Findings(Estimates(rows), trail, cautions_of(old["cautions"]))
    return run.keyed(adjusted_for=tuple(old["adjusted_for"]))


def _with_ids(step: Json, decision: Json) -> Json:
    """Return a step with the ids that release 1.0.0 did not store."""
    if step["name"] == "summarise":
        return step | {"id": decision["branch"]}
    if step["name"] == "test_homogeneity":
        return step | {"branch_id": f"{decision['ground']}_{decision['branch']}"}
    return step


def _decision(old: Json, is_main: bool) -> list[Estimate]:
    (summary,) = rows_of([old["summary"]], step="decision", method=old["branch"], term="")
    if not (spare := old["fallback"]):
        return [summary.keyed(is_main=is_main)]
    if summary.note_of("note.boundary_limit") and summary.has_limits:
        return [summary.keyed(is_main=is_main)]
    (limits,) = rows_of([spare])
    borrowed = {
        "lower": limits.lower,
        "upper": limits.upper,
        "notes": (Message("note.limits_by", method=limits.method),),
    }
    return [summary, summary.model_copy(update=borrowed).keyed(step="fallback", is_main=is_main)]


def _confounding(old: Json) -> Iterator[Estimate]:
    notes = map(Message.of, old.get("notes", ()))
    yield count_row(old["change"], *notes, step="confounding", method="change_in_estimate")
    if old["absolute_change"] is not None:
        yield count_row(old["absolute_change"], step="absolute_change", method="change_in_estimate")


def _details(comparison: Json, run: Json) -> Json:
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


def _ties(profile: Json) -> Iterator[Estimate]:
    measures = {"exposure": "odds_ratio", "outcome": profile["outcome_measure"]}
    for tie, measure in measures.items():
        for entry in profile["levels"]:
            levels = {profile["variable"]: entry["level"]}
            row = entry[f"with_{tie}"] | {"parts": list(levels.items())}
            yield from rows_of([row], step=f"tie_to_{tie}", measure=measure, term=term_of(levels))


def _shares(profile: Json) -> Json:
    shares = {entry["level"]: entry["exposed_share"] for entry in profile["levels"]}
    return {"variable": profile["variable"], "among": profile["among"], "exposed_shares": shares}
