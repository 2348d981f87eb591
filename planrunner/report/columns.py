"""The columns and levels behind the outcome and the exposure, as the data have them."""

from planrunner.core.record import RunRecord
from planrunner.core.wording import Phrase, Wording
from planrunner.plan.levels import label_of
from planrunner.plan.study import Analysis, Study


def _columns_of(study: Study, name: str) -> list[str]:
    """The columns of the data behind a name. A variable can be made only from earlier ones."""
    names = [name]
    for defined, variable in reversed(study.variables.items()):
        if defined in names:
            names = [n for n in names if n != defined] + list(variable.inputs(defined))
    return list(dict.fromkeys(names))


def _origin(study: Study, words: Wording, name: str) -> Phrase:
    """`the column chd69`, whatever label the report uses for it."""
    if study.data.pairs:
        return words("columns.of_pairs", name=name)
    columns, variable = _columns_of(study, name), study.variables.get(name)
    is_made = columns != [name] or (
        variable and (variable.formula or variable.cut_levels or variable.groups)
    )
    return words("columns.origin", made=name if is_made else None, columns=columns)


def _level(record: RunRecord, words: Wording, variable: str, level: str) -> Phrase:
    label = label_of(record.level_labels.get(variable, {}), level)
    return words("columns.level", level=level, label=label if label != level else None)


def outcome_source(record: RunRecord, words: Wording, analysis: Analysis) -> Phrase:
    outcome, study = analysis.outcome, record.plan
    if outcome.value:
        return words("columns.measured", origin=_origin(study, words, outcome.value))
    if outcome.variable and outcome.case:
        others = outcome.non_case and _level(record, words, outcome.variable, outcome.non_case)
        levels = {
            "origin": _origin(study, words, outcome.variable),
            "case": _level(record, words, outcome.variable, outcome.case),
            "non_case": others or None,
        }
        if competing := [_level(record, words, outcome.variable, c) for c in outcome.competing]:
            return words("columns.competing", competing=competing, **levels)
        return words("columns.outcome", **levels)
    columns = {
        "cases": outcome.case_count,
        "non_cases": outcome.non_case_count,
        "everyone": outcome.total_count,
    }
    counts = [
        words("columns.counted", who=who, origin=_origin(study, words, name))
        for who, name in columns.items()
        if name
    ]
    return words("value.clauses", clauses=counts)


def exposure_source(record: RunRecord, words: Wording, analysis: Analysis) -> Phrase:
    exposure = analysis.exposure
    if not exposure.names:
        return words("question.no_exposure")
    origins = [_origin(record.plan, words, name) for name in exposure.names]
    if not exposure.exposed:
        return words("columns.measured", origin=origins[0])
    levels = (exposure.reference, *exposure.exposed)
    reference, *exposed = (_level(record, words, exposure.variable, level) for level in levels)
    origin = words("value.clauses", clauses=origins) if exposure.variables else origins[0]
    return words("columns.exposure", origin=origin, exposed=exposed, reference=reference)


def sampling_source(words: Wording, analysis: Analysis) -> Phrase | None:
    if not (design := analysis.sampling):
        return None
    return words(
        "sampling.columns", weight=design.weight, strata=design.strata, cluster=design.cluster
    )


def time_source(study: Study, words: Wording, analysis: Analysis) -> Phrase | None:
    if not (time := analysis.person_time):
        return None
    return words(
        "columns.time",
        names=[name for name in (time.variable, time.entry, time.exit) if name],
        unit=time.unit,
        person=study.data.person,
        origins=dict.fromkeys(model.origin for model in analysis.models if model.origin),
    )


def rates_source(words: Wording, analysis: Analysis) -> Phrase | None:
    rates, time = analysis.reference_rates, analysis.person_time
    if not (rates and time):
        return None
    unit = rates.unit or time.unit
    return words(
        "columns.rates", file=rates.name, rate=rates.rate, per=rates.per, unit=unit, by=rates.by
    )
