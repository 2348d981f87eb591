"""The steps that say whose estimate is the result, and derive what follows from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto

from planrunner.analysis.cell_doubts import OVERDISPERSED
from planrunner.analysis.rows import rows_of_model
from planrunner.analysis.table_one import table_one
from planrunner.combine import expressions
from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.estimates import Estimate
from planrunner.core.record import AnalysisResult
from planrunner.messages import Message
from planrunner.methods.answers_rows import on_answers_rows
from planrunner.methods.cross_table import arms_of, cross_tabulate
from planrunner.methods.frequencies.method import FREQUENCIES
from planrunner.methods.matched.population import joint_comparisons
from planrunner.methods.method import Context
from planrunner.methods.recording import no_effect
from planrunner.methods.strata import complete
from planrunner.methods.stratified import impact
from planrunner.plan.families import measure_of_model
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.study import FLOW
from planrunner.results.answer import Answer, Answered, AnswerTables
from planrunner.results.propensity import Propensity


@dataclass
class Answering:
    context: Context
    result: AnalysisResult
    """What the methods have found."""
    estimates: list[Answered] = field(default_factory=list)

    @property
    def model(self) -> Model | None:
        return self.context.analysis.answer_model


class Source(StrEnum):
    FROM_FLOW = auto()
    FROM_MODEL = auto()


class Derived(StrEnum):
    DERIVED = auto()


def choose_answer(state: Answering) -> Done:
    """By the plan alone, never by the estimates."""
    model = state.model
    if model:
        state.estimates = list(_of_model(state, model))
    else:
        state.estimates = [
            Answered(
                level=c.level, measure=c.measure, effect=c.joint.decision.shown, impact=c.impact
            )
            for c in state.result.everyone.comparisons
        ]
    return Done(
        branch=Source.FROM_MODEL if model else Source.FROM_FLOW,
        inputs={"answer": model.id if model else FLOW},
        rule=Message("choose.rules"),
        observed=Message("choose.observed", model=model.id if model else None),
        reason=Message("choose.reason"),
    )


def _modelled(result: AnalysisResult, model: Model, level: str) -> dict[str, Estimate]:
    """Measure → the model's estimate, its own measure first."""
    for fit in (fit for fit in result.models if fit.id == model.id):
        marginal = next((m.contrasts for m in fit.marginal if m.level == level), {})
        return {fit.measure: fit.shown[level], **marginal}
    if found := result.propensity_of(model.id):
        return found.effects
    return {}


def _of_model(state: Answering, model: Model) -> Iterator[Answered]:
    """The plan's measures that it gives, or else its own."""
    analysis = state.context.analysis
    for level in analysis.exposure.compared:
        given = _modelled(state.result, model, level)
        for measure in [m for m in analysis.associations if m in given] or list(given)[:1]:
            yield Answered(level=level, measure=measure, effect=given[measure])


def derive_from_answer(state: Answering) -> Done:
    """Impact, effectiveness and the number needed to treat, from the answer and nothing else."""
    analysis, treated = state.context.analysis, set()
    for position, answered in enumerate(state.estimates):
        changes: dict[str, object] = {}
        if analysis.design == "trial":
            changes["impact"] = ()
            if answered.level not in treated and (difference := _risk_difference(state, answered)):
                treated.add(answered.level)
                changes["risk_difference"] = difference
                changes["needed_to_treat"] = expressions.needed_to_treat(difference)
        elif state.model and MEASURES[answered.measure].has_impact:
            changes["impact"] = _impact_of_model(state, state.model, answered)
        if analysis.express_as and MEASURES[answered.measure].is_ratio:
            changes["effectiveness"] = expressions.effectiveness(answered.effect)
        state.estimates[position] = answered.model_copy(update=changes)
    return Done(
        branch=Derived.DERIVED,
        rule=Message("derive.rule"),
        observed=Message("derive.observed", estimates=len(state.estimates)),
        reason=Message("derive.reason"),
    )


def _risk_difference(state: Answering, answered: Answered) -> Estimate | None:
    """By the source of the answer, if that compares risks and can give one."""
    context, measure = state.context, measure_of_model("linear", "trial")
    if MEASURES[answered.measure].basis not in ("risk", "odds"):
        return None
    if state.model:
        return _modelled(state.result, state.model, answered.level).get(measure)
    comparisons = joint_comparisons(context.setting, context.data.groups, measure)
    return next(c.joint.decision.shown for c in comparisons if c.level == answered.level)


def _impact_of_model(state: Answering, model: Model, answered: Answered) -> tuple[Estimate, ...]:
    """Fractions need a group of exposed people, and one ratio that holds for them all."""
    analysis, ratio = state.context.analysis, answered.effect
    exposure, groups = analysis.exposure, state.context.data.model_groups.get(model.id)
    if groups is None:
        return tuple(impact.e_values(ratio))
    e_values = impact.e_values_of_model(ratio, answered.measure, state.context.data, model)
    if not exposure.exposed:
        return tuple(e_values)
    score = state.result.propensity_of(model.id)
    if score and not score.trimmed and (flow := score.comparison(answered.measure)):
        return flow.impact
    if why := _why_no_fractions(model, exposure.variable, ratio, score):
        return (no_effect("attributable_fraction_exposed", why), *e_values)
    strata = cross_tabulate(complete(groups, model.variables), exposure.variable, ())
    on_time = MEASURES[answered.measure].basis != "risk"
    tables = strata.tables(exposure.levels.index(answered.level), on_time)
    fractions = impact.fractions(
        ratio, tables, strata.all_cases(on_time), analysis.rules.confidence
    )
    return (*fractions, *e_values)


def _why_no_fractions(
    model: Model, exposure: str, ratio: Estimate, score: Propensity | None
) -> Message | None:
    if score and (score.trimmed or not (model.target == "exposed" or model.use == "strata")):
        return Message("note.no_fraction_of_target")
    if model.partners(exposure) and ratio.method != "marginal":
        return Message("note.no_fraction_of_product")
    return None


ANSWER_FLOW: Flow[Answering] = Flow(
    Step("choose_answer", choose_answer, always(Source, "derive_from_answer")),
    Step("derive_from_answer", derive_from_answer, always(Derived, END), is_working=True),
)


def answer_of(context: Context, result: AnalysisResult) -> Answer | None:
    """None for an analysis that compares nothing."""
    analysis, state = context.analysis, Answering(context, result)
    if not (model := state.model) and not analysis.flow_measures:
        return None
    trail = ANSWER_FLOW.run(state)
    answer = Answer(
        model=model.id if model else None, estimates=tuple(state.estimates), steps=trail.trail
    )
    if not model or "disclosure" in result.details:
        return answer
    data = context.data.of_answer or context.data
    covariates = complete(context.data.people.model_groups[model.id], model.variables)
    further = [name for name in model.adjusts_for if name not in context.data.dates]
    people = {
        "rows": rows_of_model(result.rows, data),
        "arms": arms_of(data.groups, analysis.exposure),
        "table_one": table_one(analysis, data.people, dict.fromkeys(further, covariates)),
    }
    own_rows, tables = on_answers_rows(context), None
    if any(caution.message.id == OVERDISPERSED for caution in result.cautions.where(source="")):
        # Their limits are known to be too narrow, so they are no check on the model.
        described = _tables(own_rows, result) if own_rows else result
        tables = AnswerTables(comparisons=(), frequencies=described.frequencies)
    elif own_rows:
        tables = _tables(own_rows, result)
    return answer.model_copy(update=people | {"tables": tables})


def _tables(context: Context, result: AnalysisResult) -> AnswerTables:
    """Estimate again whatever a first page sets beside the answer."""
    analysis, groups = context.analysis, context.data.groups
    of_models = (beside.measure for fit in result.models for beside in fit.beside)
    comparisons = [
        comparison
        for measure in dict.fromkeys([*analysis.flow_measures, *of_models])
        for comparison in joint_comparisons(context.setting, groups, measure)
    ]
    described = FREQUENCIES.run(context).old_fields if analysis.frequencies else {}
    assert isinstance(described, Mapping)
    return AnswerTables(
        comparisons=tuple(comparisons), frequencies=described.get("frequencies", ())
    )
