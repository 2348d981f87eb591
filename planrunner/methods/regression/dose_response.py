"""The step that traces a numeric exposure's effect over its range, and asks if it is straight."""

from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.core.findings import caution
from planrunner.core.formatting import round_ticks
from planrunner.messages import Message
from planrunner.methods.recording import as_test, reported
from planrunner.methods.regression.effects import exposure_effect
from planrunner.methods.regression.fitted import FittedModel
from planrunner.methods.regression.fitting import Modelling
from planrunner.plan.method_blocks import Spline
from planrunner.results.regression import CurvePoint, DoseResponse
from planrunner.stats.numeric import Array, chi_square
from planrunner.stats.quantiles import quantiles
from planrunner.stats.regression.obstacles import NotEstimableError
from planrunner.stats.regression.splines import default_knots

ALPHA = 0.05
_POINTS = 60
_FEWEST_KNOTS = 3
_DRAWN = np.array([0.01, 0.99])


class Shape(StrEnum):
    CURVED = auto()
    NO_CLEAR_CURVE = auto()
    NOT_TESTED = auto()


def is_dosed(state: Modelling) -> bool:
    return state.context.analysis.exposure.kind == "number"


def trace_dose_response(state: Modelling) -> Done:
    """A model that is straight in the exposure is held against the same model with a spline."""
    fitted = state.fitted
    assert fitted is not None
    exposure, groups = fitted.analysis.exposure, fitted.groups
    is_straight = exposure.variable not in (*fitted.model.squares, *fitted.model.splines)
    curved = _with_spline(fitted) if is_straight else fitted
    test = _non_linearity(curved)
    values = groups.numbers[exposure.variable]
    (median,) = quantiles(values, groups.sizes_once, np.array([0.5]))
    reference = float(exposure.reference) if exposure.at else float(median)
    ends = [*quantiles(values, groups.sizes_once, _DRAWN), reference, *map(float, exposure.at)]
    # Round values, since the percentiles may be single people's own.
    ticks = round_ticks(min(ends), max(ends), _POINTS) if min(ends) < max(ends) else ()
    grid = np.unique([*ticks, *ends[2:]])
    is_checked = is_straight and test.p_value is not None
    state.record(
        dose_response=DoseResponse(
            reference=reference,
            is_straight=is_straight,
            curve=_curve(fitted, grid, reference),
            check=_curve(curved, grid, reference) if curved and is_checked else (),
            non_linearity=test,
        )
    )
    branch = Shape.NOT_TESTED
    if test.p_value is not None:
        branch = Shape.CURVED if test.p_value < ALPHA else Shape.NO_CLEAR_CURVE
    misfits = is_straight and branch == Shape.CURVED
    return Done(
        branch=branch,
        inputs={"test": test.method, "p_value": test.p_value, "alpha": ALPHA},
        rule=Message("dose.rule", is_straight=is_straight),
        observed=Message("subgroups.observed", test=test.method, result=reported(test)),
        reason=Message("dose.reason", shape=branch),
        cautions=[caution("not_straight", p=test.p_value)] if misfits else [],
    )


def _with_spline(fitted: FittedModel) -> FittedModel | None:
    """Where most people share one value, as zero, the knots go among the distinct values."""
    model, name = fitted.model, fitted.analysis.exposure.variable
    values, spline = fitted.groups.numbers[name], Spline()
    distinct = np.unique(values)
    if len(distinct) < _FEWEST_KNOTS:
        return None
    if len(default_knots(values, fitted.groups.sizes_once, spline.knots)) < _FEWEST_KNOTS:
        knots = default_knots(distinct, np.ones(len(distinct)), spline.knots)
        spline = Spline(at=tuple(knots.tolist()))
    curved = model.model_copy(update={"splines": {**model.splines, name: spline}})
    try:
        return FittedModel.of(fitted.analysis, curved, fitted.groups)
    except NotEstimableError:
        return None


def _non_linearity(curved: FittedModel | None) -> Estimate:
    """That every term with a square or spline of the exposure is zero."""
    why = Message("note.no_curve")
    if curved is None:
        return as_test("likelihood_ratio", chi_square(np.nan, 0), why=why)
    name = curved.analysis.exposure.variable
    bent = [
        any(piece.variable == name and (piece.is_squared or piece.spline) for piece in term)
        for term in curved.design.columns
    ]
    if any(bent):
        why = Message("note.curve_not_estimable")
    return curved.test_of(np.array(bent, bool), why)


def _curve(fitted: FittedModel, grid: Array, reference: float) -> tuple[CurvePoint, ...]:
    values = fitted.model.at[0] if fitted.model.at else {}
    *rows, base = fitted.specification.rows_at([*grid, reference], values)
    effects = (exposure_effect(fitted, row - base, "", values) for row in rows)
    return tuple(
        CurvePoint(value=value, estimate=e.estimate, lower=e.lower, upper=e.upper)
        for value, e in zip(grid, effects, strict=True)
    )
