"""The tables, figures and description that an output checker is given."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

from planrunner.core.estimates import Estimate
from planrunner.core.keys import term_of
from planrunner.core.participants import TableOneCell
from planrunner.core.record import AnalysisResult, RunRecord
from planrunner.core.wording import Wording
from planrunner.document.figures.forest import Line, forest
from planrunner.document.parts import Analysed
from planrunner.methods.regression.report.sentences import adjustment
from planrunner.plan.measures import MEASURES
from planrunner.report import answers
from planrunner.report.summary import line_of
from planrunner.results.regression import ModelFit
from planrunner.results.release import ModelSize
from planrunner.stored.estimates_file import COLUMNS, rows_of

REDACTED = "[REDACTED]"

Value = str | float | None


@dataclass(frozen=True)
class Sheet:
    name: str
    description: str
    head: Sequence[str]
    rows: Sequence[Sequence[Value]]


@dataclass(frozen=True)
class Drawing:
    name: str
    description: str
    svg: str


@dataclass(frozen=True)
class _Plotted:
    """One line of a figure."""

    measure: str
    label: str
    estimate: Estimate
    model: str
    is_result: bool


def _count(count: float | None) -> Value:
    return REDACTED if count is None else count


def _analyses(record: RunRecord) -> Iterator[tuple[str, Wording, AnalysisResult]]:
    """Files are numbered, since an id may hold any character."""
    pairs = zip(record.plan.analyses, record.analyses, strict=True)
    for number, (analysis, result) in enumerate(pairs, 1):
        yield f"analysis_{number}", record.wording(analysis), result


def sheets(record: RunRecord) -> Iterator[Sheet]:
    """Every table of the request."""
    rows = [row for row in rows_of(record) if row.step != "records"]
    for stem, words, result in _analyses(record):
        yield _participants(stem, result)
        yield from _counts(stem, words, result)
        yield from _denominators(stem, words, result)
        yield from _table_one(stem, words, result)
        yield Sheet(
            f"{stem}_estimates",
            "Estimates with their confidence limits, and tests. Risks, rates and differences are"
            " per person or per unit of person-time. Where there is no number, 'note' says why.",
            COLUMNS,
            [list(vars(row).values()) for row in rows if row.analysis == result.id],
        )
        if sizes := list(_model_sizes(words, result)):
            head = ("model", "family", "people_rounded", "events_rounded", "coefficients")
            description = "The size of each model, and its degrees of freedom beside any intercept."
            yield Sheet(f"{stem}_models", description, head, sizes)
        for measure, lines in _panels(Analysed(record.plan, words, result)).items():
            yield _underlying(f"{stem}_figure_{measure}", result, lines)


def _participants(stem: str, result: AnalysisResult) -> Sheet:
    rows = result.rows
    stages: list[Sequence[Value]] = [("in the data", _count(rows.read))]
    for rule in rows.exclusions:
        stages.append((f"not met: {rule.label}", _count(rule.failed)))
        stages.append((f"unknown: {rule.label}", _count(rule.unknown)))
    stages.append(("incomplete", _count(rows.incomplete)))
    if rows.withheld:
        stages.append(("in strata with a hidden count", rows.withheld))
    stages.append(("analysed", _count(rows.analysed)))
    if not rows.row_is_person and rows.people:
        stages.append(("people analysed", rows.people))
    description = "From the data to the analysis. The first row is the sum of those shown."
    return Sheet(f"{stem}_participants", description, ("stage", "count_rounded"), stages)


def _counts(stem: str, words: Wording, result: AnalysisResult) -> Iterator[Sheet]:
    """The counts that underlie the estimates."""
    if (table := result.protected) and table.rows:
        # A descriptive analysis has an exposure without a name.
        variables = filter(None, table.variables)
        yield Sheet(
            f"{stem}_sets" if words.analysis.matched_set else f"{stem}_counts",
            "The counts that underlie the estimates. Rows of wholly redacted strata are left out.",
            (*variables, *(f"{name}_rounded".replace("-", "_") for name in table.columns)),
            [
                (*compress(row.levels, table.variables), *map(_count, row.counts))
                for row in table.rows
            ],
        )
    if not result.release:
        return
    analysis = words.analysis
    columns = {"cases": "cases_rounded"}
    if analysis.outcome.counts_people:
        columns["non_cases"] = (
            "controls_rounded" if analysis.is_case_control else "non_cases_rounded"
        )
    if analysis.person_time:
        columns["person_time"] = "person_time_rounded"
    for name, entries, description in (
        (
            "groups",
            result.release.groups,
            "The sums of the counts shown, by level of the exposure.",
        ),
        (
            "counts",
            result.release.cells,
            "The counts that underlie the estimates. Rows of wholly redacted strata are left out.",
        ),
    ):
        if entries:
            yield Sheet(
                f"{stem}_{name}",
                description,
                (*entries[0].levels, *columns.values()),
                [(*e.levels.values(), *(_count(getattr(e, c)) for c in columns)) for e in entries],
            )


def _denominators(stem: str, words: Wording, result: AnalysisResult) -> Iterator[Sheet]:
    """A checker must see the counts of each risk and rate, which are sums of the table's."""
    exposure, rows = words.analysis.exposure.variable, {}
    for found in (f for f in result.frequencies if not f.is_standardized):
        levels = {exposure: found.level} if found.level else {}
        levels |= dict([found.subgroup] if found.subgroup else []) | found.stratum
        counts = (found.arm.cases, found.arm.people, found.arm.person_time)
        if found.arm.cases:
            rows[term_of(levels) or "everyone"] = counts
    if rows:
        yield Sheet(
            f"{stem}_denominators",
            "The counts behind each risk, prevalence or rate, from the strata with none redacted.",
            ("group", "cases_rounded", "people_rounded", "person_time_rounded"),
            [(group, *counts) for group, counts in rows.items()],
        )


def _table_one(stem: str, words: Wording, result: AnalysisResult) -> Iterator[Sheet]:
    if not (table := result.table_one):
        return
    rows: list[Sequence[Value]] = [("all", "", table.unit, *map(_count, table.totals))]

    def counts(cells: Sequence[TableOneCell]) -> Iterator[Value]:
        return (_count(cell.count or None) for cell in cells)

    for entry in table.variables:
        name = entry.variable
        rows += [(name, level, table.unit, *counts(c)) for level, c in entry.levels.items()]
        if entry.numeric:
            rows.append((name, "", "mean", *(_count(cell.mean) for cell in entry.numeric)))
            rows.append((name, "", "sd", *(_count(cell.sd) for cell in entry.numeric)))
        if any(cell.count for cell in entry.missing):
            rows.append((name, "(missing)", table.unit, *counts(entry.missing)))
    columns = table.columns
    if not words.analysis.exposure.variable:
        columns = ("everyone",)
    elif table.by == "exposure":
        columns = tuple(term_of({words.analysis.exposure.variable: level}) for level in columns)
    description = "Characteristics of those analysed. Counts are rounded."
    yield Sheet(
        f"{stem}_table_one", description, ("variable", "level", "statistic", *columns), rows
    )


def _fits(result: AnalysisResult) -> Sequence[ModelSize | ModelFit]:
    return result.release.models if result.release else result.models


def _model_sizes(words: Wording, result: AnalysisResult) -> Iterator[Sequence[Value]]:
    for model, size in zip(words.analysis.models, _fits(result), strict=True):
        people = _count(size.people) if words.analysis.outcome.counts_people else None
        events = None if model.response else _count(size.events)
        yield model.id, model.family, people, events, _count(size.parameters)


def _plotted(subject: Analysed) -> Iterator[_Plotted]:
    for headline in answers.headlines(subject):
        label = str(line_of(subject.words, headline).label)
        if subject.result.release and headline.footnotes:
            label += ", from rounded counts"
        yield _Plotted(headline.measure, label, headline.effect, headline.model, headline.is_result)


def _panels(subject: Analysed) -> dict[str, list[_Plotted]]:
    """The ratios share a figure, and any other measure has its own. Effectiveness is its ratio."""
    panels: dict[str, list[_Plotted]] = {}
    for line in _plotted(subject):
        if line.estimate.has_limits and line.measure != "effectiveness":
            key = "ratios" if MEASURES[line.measure].is_ratio else line.measure
            panels.setdefault(key, []).append(line)
    return panels


def _underlying(name: str, result: AnalysisResult, lines: list[_Plotted]) -> Sheet:
    groups = result.release.groups if result.release else result.everyone.arms.values()
    sizes = {"": (result.rows.people or None, sum(group.cases or 0 for group in groups) or None)}
    sizes |= {fit.id: (fit.people, fit.events) for fit in _fits(result)}
    rows = []
    for line in lines:
        values = (line.estimate.estimate, line.estimate.lower, line.estimate.upper)
        rows.append((line.label, line.measure, *values, *sizes[line.model]))
    head = ("line", "measure", "estimate", "lower", "upper", "people_rounded", "cases_rounded")
    description = "The numbers in the figure of the same name, and the size of the whole analysis."
    return Sheet(f"{name}_data", description, head, rows)


def figures(record: RunRecord) -> Iterator[Drawing]:
    """Each analysis's main estimates."""
    for stem, words, result in _analyses(record):
        for key, plotted in _panels(Analysed(record.plan, words, result)).items():
            lines = [
                Line(p.label, p.estimate, "summary" if p.is_result else "other") for p in plotted
            ]
            title = words("axis.ratios") if key == "ratios" else None
            drawings = forest(words, plotted[0].measure, lines, title=title)
            name = f"{stem}_figure_{key}"
            for number, svg in enumerate(drawings, 1):
                part = f"_part_{number}" if len(drawings) > 1 else ""
                yield Drawing(f"{name}{part}.svg", f"A forest plot of {name}_data.csv.", svg)


def _described(subject: Analysed) -> Iterator[str]:
    words, analysis = subject.words, subject.analysis
    yield str(answers.who(subject))
    if (exposure := analysis.exposure).variable:
        yield f"Exposure: {exposure.variable}; the reference is {exposure.reference}."
    else:
        yield "No exposure: the analysis is descriptive."
    yield f"Outcome: {analysis.outcome.name}."
    yield from (f"Eligibility: {rule.label} ({rule.where})." for rule in analysis.include)
    if analysis.confounders:
        yield f"Confounders: {', '.join(analysis.confounders)}."
    if analysis.modifiers:
        yield f"Subgroups: {', '.join(analysis.modifiers)}."
    for model in analysis.models:
        yield f"Model {model.id}: {words.method(model.family)}, {adjustment(words, model)}."
    if subject.answered:
        source = f"the model {subject.answer_model.id}" if subject.answer_model else "the counts"
        if not subject.answer_model and analysis.stratifiers:
            source = "the stratified analysis"
        yield f"The result comes from {source}. Its rows have the step 'answer'."


def _controls(record: RunRecord) -> Iterator[str]:
    rule = record.plan.disclosure
    assert rule is not None
    yield (
        f"Counts of {rule.hide_up_to} or fewer, zero too, are {REDACTED}. The rest are rounded to"
        f" the nearest {rule.round_to}. Person-time is scaled with the rounded people."
    )
    if rule.estimates == "protected":
        yield "Totals, estimates and tests are computed from the rounded counts that are shown."
        return
    yield "A total is the sum of the rounded counts that are shown, and leaves out the redacted."
    yield (
        "Estimates and tests come from the raw data, unless their note says that they come from"
        " the rounded counts. They are rounded, and are withheld if few people stand behind them"
        " or if, together with the other numbers of the analysis, they might give a redacted count"
        " away."
    )


def differencing_warnings(record: RunRecord) -> list[str]:
    """Each one once."""
    cautions = (caution for result in record.analyses for caution in result.cautions)
    return list(
        dict.fromkeys(c.message.english or "" for c in cautions if c.code == "differencing")
    )


def context(record: RunRecord, descriptions: Mapping[str, str]) -> str:
    """The context and the controls, as a release request must state them."""
    variables = {
        name: record.wording(record.plan.analyses[0]).variable(name) for name in record.plan.names
    }
    blocks: dict[str, Sequence[str]] = {
        "Study": list(filter(None, [record.plan.title, record.plan.objective])),
        **{
            f"Population of {stem} ({result.id})": list(
                _described(Analysed(record.plan, words, result))
            )
            for stem, words, result in _analyses(record)
        },
        "Variables": [_variable(record, name, label) for name, label in variables.items()],
        "Files": [f"{name}: {text}" for name, text in descriptions.items()],
        "Controls": list(_controls(record)),
        "Relationship to other outputs": [
            "The files of one analysis describe the same people.",
            *differencing_warnings(record),
            "Earlier releases from this population are not known here: name them in the request.",
        ],
    }
    lines = []
    for title, entries in blocks.items():
        wrapped = (
            textwrap.fill(e, 100, initial_indent="- ", subsequent_indent="  ") for e in entries
        )
        lines += [title, *wrapped, ""]
    return "\n".join(lines)


def _variable(record: RunRecord, name: str, label: str) -> str:
    facts = [] if label == name else [label]
    if variable := record.plan.variables.get(name):
        facts.append(variable.formula or (f"from {variable.source}" if variable.source else ""))
        if variable.quantiles:
            facts.append(f"in {variable.quantiles} quantile groups, whose ranges are not given")
        facts += [f"{code} = {text}" for code, text in variable.level_labels.items()]
    return f"{name}: {'; '.join(filter(None, facts)) or 'a column of the data'}."
