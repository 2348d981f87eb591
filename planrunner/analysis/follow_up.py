"""Whether groups whose plain risks are compared were followed for equally long."""

from collections.abc import Iterator
from dataclasses import dataclass

from planrunner.core.formatting import significant
from planrunner.data.analysis_data import AnalysisData
from planrunner.data.sample import Sample
from planrunner.doubts import Doubt
from planrunner.messages import Message
from planrunner.plan.families import measure_of_model
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.study import FLOW, Analysis, Study

MOST_RATIO = 1.1


@dataclass(frozen=True)
class _Mean:
    """The non-cases' mean follow-up at one level lies from `least` to `most`."""

    level: str
    least: float
    most: float


def follow_up_doubts(_study: Study, analysis: Analysis, data: AnalysisData) -> Iterator[Doubt]:
    """Yield a doubt where one group's non-cases were followed over a tenth longer than another's.

    The groups are the exposure's levels, the quartiles of a numeric exposure, or else the
    subgroups of a description.
    """
    time, exposure = analysis.person_time, analysis.exposure
    groups, sources = (data.of_answer or data).groups, _sources_of_plain_risks(analysis)
    if not time or not sources or groups.non_cases is None or groups.time is None:
        return
    for name in [exposure.variable] if exposure.variable else analysis.modifiers:
        if not (pair := _most_unequal(groups, name, has_reference=bool(exposure.exposed))):
            continue
        own, other = pair
        who = "A person" if groups.non_case_time is None else "A non-case"
        of_what = "quartiles" if exposure.kind == "number" else "groups"
        rate = "rate_ratio" if exposure.variable else "rate"
        yield Doubt(
            id="follow_up_is_equal",
            at=("measures",),
            sign=(
                f"the {of_what} of '{name}' were not followed for equally long, and plain risks or"
                " odds would differ by that alone"
            ),
            evidence=(
                f"{who} was followed for {significant(own.least, 3)} {time.unit} on average at"
                f" '{own.level}', and for {significant(other.least, 3)} at '{other.level}'."
            ),
            mend=(
                "Give person_time a 'risk_at: TIME' for the risks at one time, or write"
                f" 'measures: [{rate}]' and leave out any model of risks or odds."
            ),
            sources=sources,
            caution=Message(
                "caution.follow_up_differs",
                variable=name,
                means=sorted([own.least, other.least]),
                unit=time.unit,
            ),
        )


def _most_unequal(groups: Sample, name: str, has_reference: bool) -> tuple[_Mean, _Mean] | None:
    """Return the two compared levels whose follow-up differs most, if by over a tenth."""
    factor = groups.factors[name]
    means = [_mean(level, groups.where(factor.codes == k)) for k, level in enumerate(factor.levels)]
    pairs = [
        (own, other)
        for other in (means[:1] if has_reference else means)
        for own in means
        if own and other and _gap(own, other) > MOST_RATIO
    ]
    return max(pairs, key=lambda pair: _gap(*pair), default=None)


def _gap(first: _Mean, second: _Mean) -> float:
    """Return the least ratio of the longer mean to the shorter that the data allow."""
    ratios = [a.least / b.most for a, b in ((first, second), (second, first)) if b.most]
    return max(ratios, default=1.0)


def _mean(level: str, groups: Sample) -> _Mean | None:
    """Where a row sums the time of cases and non-cases, cases are taken to have had no more."""
    assert groups.non_cases is not None and groups.time is not None
    if not (non_cases := groups.non_cases.sum()):
        return None
    if groups.non_case_time is not None:
        exact = groups.non_case_time.sum() / non_cases
        return _Mean(level, exact, exact)
    time = groups.time.sum()
    return _Mean(level, time / (non_cases + groups.cases.sum()), time / non_cases)


def _sources_of_plain_risks(analysis: Analysis) -> tuple[str, ...]:
    """Return the tables and the models that take no account of how long anyone was followed."""
    if analysis.is_case_control:
        return ()
    in_tables = not analysis.risk_at and any(map(_ignores_time, analysis.measures))

    def in_model(model: Model) -> bool:
        if model.family == PROPENSITY:
            return in_tables
        return _ignores_time(measure_of_model(model.family, analysis.design, bool(model.response)))

    return (*([FLOW] if in_tables else []), *(m.id for m in analysis.models if in_model(m)))


def _ignores_time(measure: str) -> bool:
    return MEASURES[measure].basis in ("risk", "odds")
