"""An analysis in which one person can be in several groups: by clocks, or by several rows.

A first pass takes each row whole. It accounts for the rows, and describes people at entry. The
tables, and each model, then get a pass that is split by their own clocks and no others, so that a
model which needs every row is never multiplied by bands that it does not use.
"""

from dataclasses import replace

from planrunner.data.analysis_data import AnalysisData
from planrunner.data.passes import Passes
from planrunner.data.query.request import Request, Split
from planrunner.data.query.scope import Scope
from planrunner.data.rate_table import RateTable
from planrunner.data.sample import Sample
from planrunner.errors import DataError
from planrunner.plan.clocks import Clock
from planrunner.plan.study import Analysis, Study
from planrunner.plan.vocabulary import applies


def needs_own_passes(study: Study, analysis: Analysis) -> bool:
    return bool(study.data.person or study.clocks.among(name for name, _ in analysis.uses))


def split_analysis(passes: Passes, analysis: Analysis, rates: RateTable | None) -> AnalysisData:
    study = passes.plan.study
    tabled = _clocks(study, analysis, *analysis.confounders, *analysis.modifiers)
    splits = _splits(study, analysis, tabled)

    def first_pass(scope: Scope) -> list[Request]:
        """Unless it keeps rows apart, it can serve the first split too."""
        request = Request(scope, analysis, rates)
        if request.row_level_needs or not splits:
            return [request]
        return [request, Request(Scope(scope.plan, scope.reader), analysis, rates, splits[0])]

    def run(split: Split) -> AnalysisData:
        return passes.run(lambda scope: [Request(scope, analysis, rates, split)])[0]

    whole, *found = passes.run(first_pass)
    if whole.follow_up and whole.follow_up.repeaters and not analysis.sampling:
        _require_clustered_rules(passes, analysis)
        clustered = split_analysis(passes, analysis.clustered_by(study.data.person), rates)
        return replace(clustered, clustered_by=study.data.person)
    found += map(run, splits[len(found) :])
    data = replace(whole, at_entry=whole.at_entry or whole)
    for split, pieces in zip(splits, found, strict=True):
        data = replace(data, model_samples={**data.model_samples, **pieces.model_samples})
        if split.has_tables:
            data = replace(data, expected=pieces.expected, cut_ranges=pieces.cut_ranges)
            data = data.with_signs(*(d for d in pieces.doubts if d.id == "rates_fit"))
            data = replace(data, sample=pieces.sample) if tabled else data
    if tabled or study.data.person:
        data = replace(data, sample=_of_time(data.sample))
    return replace(data, of_answer=_of_answer(study, analysis, data))


def _clocks(study: Study, analysis: Analysis, *names: str) -> frozenset[Clock]:
    """With the exposure's."""
    return frozenset(study.clocks.among([*analysis.exposure.names, *names]))


def _splits(study: Study, analysis: Analysis, tabled: frozenset[Clock]) -> list[Split]:
    """Models with the tables' clocks share their pass, unless outside rates cut it further."""
    by_clocks: dict[frozenset[Clock], list[str]] = {}
    for model in analysis.models:
        if clocks := _clocks(study, analysis, *model.adjusts_for):
            by_clocks.setdefault(clocks, []).append(model.id)
    rates = analysis.reference_rates
    of_rates = study.clocks.among(rates.by if rates else ())
    found = []
    if tabled or of_rates:
        sharing = () if of_rates else by_clocks.pop(tabled, ())
        clocks = tabled | {clock for clock in of_rates if clock.cut}
        found.append(Split(clocks, tuple(sharing), has_tables=True))
    return found + [Split(clocks, tuple(models)) for clocks, models in by_clocks.items()]


def _of_time(sample: Sample) -> Sample:
    """As cases and person-time alone, since its people would not add up."""
    return sample.without("non_cases", "non_case_time", "competing", "duration")


def _of_answer(study: Study, analysis: Analysis, data: AnalysisData) -> AnalysisData | None:
    """The answer's own rows, with cases and person-time at the exposure's current level."""
    own, model = data.of_answer, analysis.answer_model
    if not (own and model):
        return None
    entering = own.at_entry or own
    if not (study.data.person or _clocks(study, analysis)):
        return replace(own, at_entry=entering)
    sample = data.model_samples[model.id]
    complete = sample.complete([*sample.factors, *sample.numbers])
    return replace(own, at_entry=entering, sample=_of_time(complete))


def _require_clustered_rules(passes: Passes, analysis: Analysis) -> None:
    """What the plan asks for by name must hold with clusters too."""
    rules, measures = analysis.rules, analysis.flow_measures
    asked = {
        "homogeneity": [name for name in rules.homogeneity if name not in ("woolf", "wald")],
        "pooling": [name for name in rules.pooling if name != "mantel_haenszel"],
        "intervals": rules.intervals,
    }
    for key, names in asked.items():
        for name in (n for n in names if any(applies(n, measure) for measure in measures)):
            message = f"someone has two events, and {name} takes every event as independent"
            hint = "Remove it: errors are then clustered by person."
            place = passes.plan.key_of(analysis, "rules", key)
            raise DataError(passes.plan.source.problem(place, message, hint))
