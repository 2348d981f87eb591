"""Reads the answer of an analysis, and the people on whom it rests."""

from collections.abc import Iterator

from planrunner.combine.answer import answer_of
from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Findings
from planrunner.core.record import AnalysisResult
from planrunner.document.answered import ANSWER, BASIS
from planrunner.plan.study import FLOW, Analysis
from planrunner.stored.format_1.disclosure import read_disclosure
from planrunner.stored.format_1.groups import read_frequencies
from planrunner.stored.format_1.rows import Json, row_of, rows_of, trail_of
from planrunner.stored.format_1.stratified import read_flow, read_stratified


def read_answer(old: Json, analysis: Analysis) -> Findings:
    """Return the rows of the answer, and the steps that led to it."""
    answer = old.get("answer")
    if not answer:
        # Release 1.0.0 stored none: it led with the flow, and took no step to choose that.
        return Findings(answer_of(analysis, read_stratified(old, analysis).estimates).estimates)
    model = answer["model"] or ""
    trail = trail_of(answer.get("steps", ())).keyed(model=model)
    if old.get("release"):
        # The stored answer only repeats what was released, and lacks its decimal places.
        released = read_disclosure(old, analysis).estimates
        return Findings(answer_of(analysis, released).estimates, trail)
    rows = Estimates(row for answered in answer["estimates"] for row in _answered(answered))
    keyed = rows.keyed(model=model, method=model or FLOW, exposure=analysis.exposure.variable)
    return Findings(keyed, trail)


def _answered(answered: Json) -> Iterator[Estimate]:
    """Yield the result for one level and measure, and then what was derived from it."""
    level, measure = answered["level"], answered["measure"]
    effect = row_of(answered["effect"], step=ANSWER, level=level, measure=measure)
    yield effect.keyed(term="", is_main=True)
    derived = [answered["effectiveness"], answered["needed_to_treat"], *answered["impact"]]
    for row in rows_of(derived, step=ANSWER, level=level, measure=measure):
        yield row.keyed(term="_".join(filter(None, (row.method, row.term))))
    basis = rows_of([answered["risk_difference"]], step=BASIS, term="")
    yield from basis.keyed(level=level, measure="risk_difference")


def read_people_of_answer(
    old: Json, analysis: Analysis
) -> tuple[AnalysisResult | None, tuple[str, ...]]:
    """Return the result on the people of a model's answer, and the sources that it sets aside."""
    answer = old.get("answer")
    if not (answer and answer["rows"]):
        return None, ()
    people = AnalysisResult(
        id=old["id"], rows=answer["rows"], groups=answer["arms"], table_one=answer["table_one"]
    )
    if not (tables := answer.get("tables")):
        return people, ()
    # A model may be held against the tables on a measure that the plan does not list.
    planned = [each for each in tables["comparisons"] if each["measure"] in analysis.flow_measures]
    further = [each for each in tables["comparisons"] if each not in planned]
    for source, comparisons in (("stratified", planned), ("beside", further)):
        if comparisons:
            population = {"arms": answer["arms"], "comparisons": comparisons, "trends": []}
            people = people.adding(source, read_flow(population, analysis))
    if tables["frequencies"]:
        people = people.adding("frequencies", read_frequencies(tables, analysis))
        return people, ("stratified", "frequencies")
    return people, ("stratified",)
