"""Signs that a model takes codes for quantities, or has more terms than its events can bear."""

import math
from collections.abc import Iterator

import numpy as np

from planrunner.core.formatting import counted, plain
from planrunner.data.analysis_data import AnalysisData
from planrunner.data.sample import Sample
from planrunner.doubts import Doubt
from planrunner.messages import Message
from planrunner.methods.model_rows import contributing, limiting_events
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.study import Analysis, Study
from planrunner.stats.numeric import Array

FEWEST_CODES, MOST_CODES = 3, 10
FEWEST_EVENTS_PER_PARAMETER = 2


def code_doubts(study: Study, analysis: Analysis, data: AnalysisData) -> Iterator[Doubt]:
    """Yield a doubt for each covariate that enters as a straight line and looks like codes."""
    for position, model in enumerate(analysis.models):
        numbers = sample.numbers if (sample := data.model_samples.get(model.id)) else {}
        for name in (n for n in model.covariates or () if n in numbers and n not in model.numeric):
            variable = study.variables.get(name)
            if (variable and variable.formula) or name in data.dates:
                continue
            is_labelled = bool(variable and len(variable.level_labels) >= FEWEST_CODES)
            if codes := _codes(numbers[name], is_labelled):
                listed = "…" if study.disclosure else ", ".join(map(plain, codes))
                yield Doubt(
                    id="codes_are_numbers",
                    at=("models", position, "covariates"),
                    sign=(
                        f"'{name}' looks like the codes of categories, but the model '{model.id}'"
                        " takes it for a quantity with a straight-line effect"
                    ),
                    evidence=f"It holds only {listed}.",
                    mend=(
                        f"For categories, add '{name}: {{levels: [{listed}]}}' under 'variables'."
                        f" For a quantity, give the model 'as_numbers: [{name}]'."
                    ),
                    sources=(model.id,),
                    caution=Message("caution.codes_as_number", model=model.id, variable=name),
                )


def _codes(numbers: Array, is_labelled: bool) -> list[float]:
    """Return a few whole numbers that run on from 0 or 1, or any few that the plan labels."""
    known = numbers[~np.isnan(numbers)]
    if not is_labelled and (
        not len(known) or known.min() not in (0, 1) or known.max() > MOST_CODES
    ):
        return []
    values = np.unique(known)
    is_run = bool((np.diff(values) == 1).all())
    is_few = FEWEST_CODES <= len(values) <= MOST_CODES
    return values.tolist() if is_few and (is_run or is_labelled) else []


def event_doubts(_study: Study, analysis: Analysis, data: AnalysisData) -> Iterator[Doubt]:
    """Yield a doubt if the answer's model has under two events for each parameter.

    Other models get the caution on few events, which starts at ten.
    """
    model = analysis.answer_model
    if not model or model.family == PROPENSITY or model.response:
        return
    if not (sample := data.model_samples.get(model.id)):
        return
    sample = contributing(sample.complete(model.variables), model.family, analysis)
    if not (events := limiting_events(sample, model.family)):
        return
    # Counting columns is quick, and finding those that repeat others is not.
    columns = _columns(analysis, model, sample)
    if events >= FEWEST_EVENTS_PER_PARAMETER * columns:
        return
    parameters = _independent_columns(analysis, model, sample) or columns
    if events < FEWEST_EVENTS_PER_PARAMETER * parameters:
        yield Doubt(
            id="enough_events",
            at=("models", analysis.models.index(model)),
            sign=(
                f"the model '{model.id}' has under two events for each parameter, which can bias"
                " its estimate far from the truth"
            ),
            evidence=f"It has {counted(parameters, 'parameter')} for {counted(events, 'event')}.",
            mend=(
                "Give it fewer 'covariates' or wider categories, or let the tables answer by"
                " 'answer: flow'. If a covariate numbers matched sets, write"
                " 'design: matched_case_control' and name it in 'matched_set'."
            ),
        )


def _columns(analysis: Analysis, model: Model, sample: Sample) -> int:
    """Count the model's columns, apart from any intercept."""

    def width(name: str) -> int:
        if name not in sample.numbers:
            return len(np.unique(sample.factors[name].codes)) - 1
        if spline := model.splines.get(name):
            return (len(spline.at) or spline.knots) - 1
        return 1 + (name in model.squares)

    widths = {name: width(name) for name in (analysis.exposure.variable, *(model.covariates or ()))}
    products = (math.prod(widths[name] for name in names) for names in model.products)
    return sum(widths.values()) + sum(products)


def _independent_columns(analysis: Analysis, model: Model, sample: Sample) -> int | None:
    """Return the parameters that a fit would have, or None if the model is too large to build."""
    from planrunner.methods.regression.specification import Specification
    from planrunner.stats.regression.fit import NotEstimableError

    exposure = analysis.exposure
    try:
        matrix = (
            Specification.of(model, exposure.variable, exposure.exposed, sample).design().matrix()
        )
    except NotEstimableError:
        return None
    centred = matrix - matrix.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    return (
        int(np.linalg.matrix_rank(centred[:, sizes > 0] / sizes[sizes > 0]))
        if sizes.any()
        else None
    )
