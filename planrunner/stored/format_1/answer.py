"""What format 1 held of the answer, as format 2 holds it."""

from collections.abc import Iterator

from planrunner.combine.answer import answer_of
from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Caution, Cautions, Findings
from planrunner.core.record import AnalysisResult
from planrunner.document.answered import ANSWER, BASIS
from planrunner.plan.study import FLOW, Analysis
from planrunner.stored.format_1 import disclosure, frequencies, stratified
from planrunner.stored.format_1.stratified import rows_of, trail_of
from planrunner.stored.format_1.texts import Json

# No method raises these any more, so none can say that they belong on the first page.
_GRAVE = {"biased_pooling", "cases_fixed", "unequal_follow_up"}
_GRAVE_IN_ANSWER = {"few_cases", "more_parameters_than_df", "uneven_weights"}


def findings(old: Json, analysis: Analysis) -> Findings:
    """Return the rows of the answer, and the step that chose it."""
    if old.get("release"):
        # Its stored copy lacks the decimal places, and only repeats what was released.
        return Findings(answer_of(analysis, disclosure.findings(old, analysis).estimates).estimates)
    if not (answer := old.get("answer")):
        # Release 1.0.0 stored none, and always led with the flow. It took no step to choose.
        return Findings(answer_of(analysis, stratified.findings(old, analysis).estimates).estimates)
    model = answer["model"] or ""
    rows = Estimates(row for answered in answer["estimates"] for row in _rows(answered))
    steps = (step for step in answer.get("steps", ()) if step["id"] == "choose_answer")
    keyed = rows.keyed(method=model or FLOW, exposure=analysis.exposure.variable)
    return Findings(keyed, trail_of(steps)).keyed(model=model)


def completed(result: AnalysisResult, old: Json, analysis: Analysis) -> AnalysisResult:
    """Return the result with the people of a model's answer, and its retired cautions marked."""
    model = analysis.answer_model

    def is_grave(caution: Caution) -> bool:
        is_of_answer = model is not None and caution.model == model.id
        return caution.code in _GRAVE or (is_of_answer and caution.code in _GRAVE_IN_ANSWER)

    cautions = Cautions(c.model_copy(update={"is_grave": is_grave(c)}) for c in result.cautions)
    return result.model_copy(update={"cautions": cautions, **_people(old, analysis)})


def _people(old: Json, analysis: Analysis) -> Json:
    """Return the fields `of_answer` and `set_aside`, where a model gave the answer."""
    answer = old.get("answer")
    if not (answer and answer["rows"]):
        return {}
    described = {"rows": answer["rows"], "groups": answer["arms"], "table_one": answer["table_one"]}
    nested = AnalysisResult.model_validate({"id": old["id"], **described})
    if not (tables := answer.get("tables")):
        return {"of_answer": nested}
    for source, is_planned in (("stratified", True), ("beside", False)):
        comparisons = [
            each
            for each in tables["comparisons"]
            if (each["measure"] in analysis.flow_measures) == is_planned
        ]
        if comparisons:
            population = {"arms": answer["arms"], "comparisons": comparisons, "trends": []}
            nested = nested.adding(source, stratified.flow_findings(population, analysis))
    if tables["frequencies"]:
        nested = nested.adding("frequencies", frequencies.findings(old | tables, analysis))
    return {"of_answer": nested, "set_aside": ("stratified", "frequencies")}


def _rows(answered: Json) -> Iterator[Estimate]:
    level, measure = answered["level"], answered["measure"]
    effect = rows_of([answered["effect"]], term="", is_main=True)
    stored = [answered["effectiveness"], answered["needed_to_treat"], *answered["impact"]]
    derived = (
        row.keyed(term="_".join(filter(None, (row.method, row.term)))) for row in rows_of(stored)
    )
    yield from Estimates((*effect, *derived)).keyed(step=ANSWER, level=level, measure=measure)
    basis = rows_of([answered["risk_difference"]], step=BASIS, term="")
    yield from basis.keyed(level=level, measure="risk_difference")
