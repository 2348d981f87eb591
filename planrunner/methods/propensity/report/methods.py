"""The sentences of the methods paragraph on one propensity model."""

from collections.abc import Iterator

from planrunner.core.wording import Phrase
from planrunner.document.parts import Planned
from planrunner.methods.propensity.report import sentences
from planrunner.methods.stratified.report.methods import stratifying
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import in_strata, measures_given


def of_model(planned: Planned, model: Model) -> Iterator[Phrase]:
    words, analysis = planned.words, planned.analysis
    given = measures_given(model, analysis.measures, analysis.outcome)
    bases = {MEASURES[measure].basis for measure in given}
    earlier = analysis.models[: analysis.models.index(model)]
    if alike := next((other for other in earlier if _shape(other) == _shape(model)), None):
        yield words("methods.same_score", model=model.id, other=alike.id)
    else:
        yield words("methods.score", model=model.id, terms=_terms(planned, model))
    if model.trim:
        yield words("methods.trim", tail=model.trim)
    if model.use == "matching":
        yield words("methods.pairs", seed=analysis.rules.seed)
    elif model.use == "strata":
        yield words("methods.score_strata", groups=model.groups)
        yield from _flow(planned, model)
    else:
        yield words("methods.weights", target=model.target)
    if model.truncate:
        yield words("methods.truncate", tail=model.truncate)
    if analysis.risk_at and "risk" in bases and model.use != "strata":
        yield words("methods.risks_by_score")
        bases.remove("risk")
    if model.use == "doubly_robust":
        yield words("methods.doubly_robust", of_means="mean" in bases)
    elif model.use == "weights" and bases - {"hazard"}:
        yield words("methods.sandwich", is_fixed=model.errors == "fixed_weights")
    if "hazard" in bases:
        yield words("methods.hazard_by_score", use=model.use)
    yield from _safeguards(planned, model)
    if not (alike and _checks(alike) == _checks(model)):
        yield words(
            "methods.score_checks",
            balance=model.balance_threshold,
            overlap=model.overlap_threshold,
            is_matched=model.use == "matching",
        )


def _safeguards(planned: Planned, model: Model) -> Iterator[Phrase]:
    """Where the limits depart from the usual ones. A protocol names each way that they may."""
    words, score = planned.words, planned.result and planned.result.propensity_of(model.id)
    is_weighted = model.use in ("weights", "doubly_robust")
    if score:
        said = {note.id for effect in score.effects.values() for note in effect.notes}
        if score.allows_for_leverage and any(e.has_limits for e in score.effects.values()):
            yield words("methods.leverage")
    else:
        said = {"note.extreme_weights" if is_weighted else "note.widened"}
        if not model.response and model.use != "strata":
            said.add("note.few_by_score")
            if any(
                MEASURES[m].basis == "risk" and MEASURES[m].is_ratio
                for m in planned.analysis.measures
            ):
                said.add("note.ratio_of_few_by_score")
        if is_weighted and model.errors != "fixed_weights":
            yield words("methods.weights_if_few")
    if "note.few_by_score" in said:
        yield words("methods.few_by_score")
    if "note.ratio_of_few_by_score" in said:
        yield words("methods.ratio_of_few_by_score", is_at_a_time=bool(planned.analysis.risk_at))
    if said & {"note.extreme_weights", "note.few_measured"}:
        yield words("methods.extreme_weights")
    if said & {"note.widened", "note.too_biased"}:
        yield words("methods.remaining_bias", is_matched=model.use == "matching")


def _shape(model: Model) -> tuple[object, ...]:
    shapes = model.as_numbers, model.squares, model.splines, model.products
    return model.family, model.covariates, *shapes


def _checks(model: Model) -> tuple[object, ...]:
    return model.balance_threshold, model.overlap_threshold, model.use == "matching"


def _terms(planned: Planned, model: Model) -> list[Phrase]:
    words = planned.words
    banded = {name for name, variable in planned.study.variables.items() if variable.cut_levels}
    as_numbers = (banded | {*planned.analysis.confounders}) & set(model.numeric)
    return [
        *(
            words("term.covariate", variable=n, as_number=n in as_numbers)
            for n in model.adjusts_for
        ),
        *(words("term.square", variable=name) for name in model.squares),
        *(
            words("term.spline", variable=name, knots=len(spline.at) or spline.knots)
            for name, spline in model.splines.items()
        ),
        *(words("term.product", variables=product) for product in model.products),
    ]


def _flow(planned: Planned, model: Model) -> Iterator[Phrase]:
    """The flow's rules, unless the paragraph on the confounders has given them."""
    analysis = planned.analysis
    if analysis.confounders:
        yield planned.words("methods.same_flow")
        return
    own = in_strata(analysis, model, analysis.measures)
    words = sentences.of_strata(planned.words, model).about(own)
    result = planned.result
    score = result.propensity_of(model.id) if result else None
    if result and score and score.strata:
        result = result.model_copy(update={"everyone": score.strata, "modifiers": ()})
    else:
        result = None
    _, *rules = stratifying(Planned(planned.study, words, result, is_listed=True))
    yield from rules
