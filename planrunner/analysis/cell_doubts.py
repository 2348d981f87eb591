"""The doubts that the tables show: overdispersed rows, and unequal follow-up."""

from collections.abc import Iterator
from dataclasses import dataclass

from planrunner.core.formatting import significant
from planrunner.data.analysis_data import AnalysisData
from planrunner.data.sample import Sample
from planrunner.doubts import Doubt
from planrunner.messages import Message
from planrunner.plan.blocks.methods import Model
from planrunner.plan.families import measure_of_model
from planrunner.plan.measures import MEASURES
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.regression import error_rule
from planrunner.plan.study import FLOW, Analysis, Study
from planrunner.stats.descriptive import poisson_dispersion

FEWEST_DEGREES_OF_FREEDOM = 10
ALPHA = 0.001
OVERDISPERSED = "caution.tables_overdispersed"


def cell_doubts(study: Study, analysis: Analysis, data: AnalysisData) -> Iterator[Doubt]:
    """Yield a doubt where the rows within the tables' cells vary more than Poisson counts."""
    sample = data.sample
    compares_rates = any(MEASURES[measure].on_time for measure in analysis.flow_measures)
    if not (compares_rates and sample.has_scatter) or sample.is_sampled:
        return
    dispersion = poisson_dispersion(
        sample.cases,
        sample.person_time,
        sample.timed_rows,
        sample.rate_squares,
        sample.time_reciprocals,
    )
    if dispersion.df < FEWEST_DEGREES_OF_FREEDOM or dispersion.p_value >= ALPHA:
        return
    # A model that sees only the protected table cannot allow for the variation either.
    is_hidden = bool(study.disclosure and study.disclosure.estimates == "protected")
    yield Doubt(
        id="rows_are_cells",
        at=("outcome", "case_count"),
        sign=(
            f"the rows of '{analysis.outcome.case_count}' vary more than Poisson counts within the"
            " cells of the tables, so the confidence limits would be too narrow"
        ),
        evidence=(
            f"They vary {dispersion.ratio:.1f} times as much, on {dispersion.df:,} degrees of"
            f" freedom (p < {ALPHA})."
        ),
        mend=_mend_for_cells(analysis, is_hidden),
        sources=None if is_hidden else (FLOW,),
        caution=Message(OVERDISPERSED, ratio=dispersion.ratio),
    )


def _mend_for_cells(analysis: Analysis, is_hidden: bool) -> str:
    """Return how to allow for the variation: by a model that the plan has, if one does."""
    for model in () if is_hidden else analysis.models:
        if error_rule(model, analysis) in ("dispersion", "few_counts"):
            return f"The model '{model.id}' allows for that, so add 'answer: {model.id}'."
    return (
        "If each row is a person, set data.id. If rows are areas or periods, add"
        " 'sampling: {cluster: COLUMN}', or 'models: {id: main, family: poisson}' with"
        " 'answer: main'. The family negative_binomial allows for the variation too. If another"
        " column explains it, add that to 'confounders'."
    )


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
    sample, sources = (data.of_answer or data).sample, _sources_of_plain_risks(analysis)
    if not time or not sources or not (sample.counts_people and sample.has_person_time):
        return
    for name in [exposure.variable] if exposure.variable else analysis.modifiers:
        if not (pair := _most_unequal(sample, name, has_reference=bool(exposure.exposed))):
            continue
        one, other = pair
        who = "A non-case" if sample.has_non_case_time else "A person"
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
                f"{who} was followed for {significant(one.least, 3)} {time.unit} on average at"
                f" '{one.level}', and for {significant(other.least, 3)} at '{other.level}'."
            ),
            mend=(
                "Give person_time a 'risk_at: TIME' for the risks at one time, or write"
                f" 'measures: [{rate}]' and leave out any model of risks or odds."
            ),
            sources=sources,
            caution=Message(
                "caution.follow_up_differs",
                variable=name,
                means=sorted([one.least, other.least]),
                unit=time.unit,
            ),
        )


def _most_unequal(sample: Sample, name: str, has_reference: bool) -> tuple[_Mean, _Mean] | None:
    """Return the two compared levels whose follow-up differs most, if by over a tenth."""
    factor = sample.factors[name]
    means = [_mean(level, sample.where(factor.codes == k)) for k, level in enumerate(factor.levels)]
    pairs = [
        (one, other)
        for other in (means[:1] if has_reference else means)
        for one in means
        if one and other and _gap(one, other) > MOST_RATIO
    ]
    return max(pairs, key=lambda pair: _gap(*pair), default=None)


def _gap(first: _Mean, second: _Mean) -> float:
    """Return the least ratio of the longer mean to the shorter that the data allow."""
    ratios = [a.least / b.most for a, b in ((first, second), (second, first)) if b.most]
    return max(ratios, default=1.0)


def _mean(level: str, sample: Sample) -> _Mean | None:
    """Return the bounds of the non-cases' mean follow-up, or None if there are no non-cases.

    Where a row sums the time of cases and non-cases, cases are taken to have had no more.
    """
    if not (non_cases := sample.non_cases.sum()):
        return None
    if sample.has_non_case_time:
        exact = sample.non_case_time.sum() / non_cases
        return _Mean(level, exact, exact)
    time = sample.person_time.sum()
    return _Mean(level, time / (non_cases + sample.cases.sum()), time / non_cases)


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
