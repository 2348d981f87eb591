"""The query's answer → the data of one analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from planrunner.data.analysis_data import AnalysisData, Expected, RowAccount
from planrunner.data.query import quantiles
from planrunner.data.query.count_doubts import count_doubts
from planrunner.data.query.model_request import ModelRequest
from planrunner.data.query.rate_doubts import table_doubts
from planrunner.data.query.regrouping import FineGroups
from planrunner.data.query.request import Request
from planrunner.data.sample import MISSING, Factor, Sample, combined_codes
from planrunner.data.sql.query import QueryAnswer
from planrunner.doubts import Doubt
from planrunner.stats.numeric import Array

MOST_STRATA = 10_000
MOST_SAMPLED_CELLS = 1_000
MOST_SUBGROUPS = 100


def collect(request: Request, answer: QueryAnswer) -> AnalysisData:
    """Check the answer and cut the analysis's tables from it."""
    analysis = request.analysis
    request.totals.verify(answer)
    if request.exposure:
        # Among a list of foods there may be one that everyone ate.
        request.exposure.require_named_levels(answer, request.scope.plan.study.is_listed(analysis))
    if request.tally.category:
        request.tally.category.require_named_levels(answer)
    request.selection.verify(answer)
    return _Fine(request, answer).data()


class _Fine:
    """The query's own groups, before any is left out or merged."""

    def __init__(self, request: Request, answer: QueryAnswer) -> None:
        self.request, self.answer, self.analysis = request, answer, request.analysis
        self.groups, self.lacking = request.tally.collect(answer)
        if request.sampling:
            self.groups = request.sampling.collect(answer, self.groups, self.lacking)
        self.sample = self.groups.sample
        exposure, categories = self.analysis.exposure.variable, request.variables.categories
        self.factors = {exposure: self._exposed()}
        self.factors |= {n: c.factor(answer) for n, c in categories.items() if n != exposure}
        self.core = (exposure, *filter(None, [self.analysis.matched_set]))
        self.crossed = (*self.core, *self.analysis.confounders, *self.analysis.modifiers)
        self.people = request.people.collect(answer) if request.people else None
        if request.people and self.people and not request.split:
            request.people.require_no_overlap(answer, self.people)
            if self.sample.has_competing:
                request.people.require_last(answer, self.people, self.sample.competing > 0)

    def data(self) -> AnalysisData:
        request, answer, analysis = self.request, self.answer, self.analysis
        needed = (*self.core, *analysis.confounders)
        lacking = {n: self.factors[n].codes == MISSING for n in needed} | self.lacking
        lacking |= request.rates.lacking(answer) if request.rates else {}
        account, keep = self._account(lacking)
        self._require_enough(account, keep)
        bands = {n: found for n, _ in analysis.uses if (found := request.scope.value(n).bands)}
        if request.dose:
            once = keep & (
                self.sample.data_rows > 0
            )  # a row that was split counts in its first piece
            sizes, exposure = np.where(once, self.sample.sizes, 0.0), analysis.exposure
            self.factors[exposure.variable], bands[exposure.variable] = quantiles.ranked(
                answer.numbers(request.dose), sizes, len(exposure.levels)
            )
        for model in request.models.values():
            if request.split or not request.scope.plan.study.clocks.among(model.categories):
                model.require_chosen_values(self.factors, self._complete(model, keep))
        numbers = (name for model in request.models.values() for name in model.number_keys)
        data = replace(
            self._described(account, keep),
            model_samples={name: self._of_model(m, keep) for name, m in request.models.items()},
            expected=(expected := self._expected(keep)),
            cut_ranges=self._ranges(keep),
            bands=bands,
            exposure_order=request.exposure.own_order() if request.exposure else (),
            dates=tuple(filter(request.variables.is_date, numbers)),
            of_answer=self._of_answer(lacking, account),
        )
        return data.with_signs(
            *request.selection.doubts(answer),
            *self._doubts_on_time(keep, expected),
            *request.footer.doubts(answer),
            *count_doubts(request.tally, self.sample, answer, keep),
        )

    def _exposed(self) -> Factor:
        """A number's quartiles wait until the rows are known."""
        request, answer, levels = self.request, self.answer, self.analysis.exposure.levels
        if request.exposure:
            return request.exposure.factor(answer, levels)
        lacks = (
            np.isnan(answer.numbers(request.dose)) if request.dose else np.zeros(len(answer), bool)
        )
        return Factor(levels, np.where(lacks, MISSING, 0))

    def _by(
        self,
        keep: Array,
        names: Sequence[str],
        *,
        groups: FineGroups | None = None,
        numbers: dict[str, Array] | None = None,
        duration: str | None = None,
        apart: Sequence[str] = (),
        entry: Array | None = None,
    ) -> Sample:
        """Return the sample of some groups by some variables. `duration` and `apart` are keys."""
        sample = (groups or self.groups).merged(
            keep,
            {name: self.factors[name] for name in names},
            numbers or {},
            duration=self.answer.numbers(duration) if duration else None,
            apart=list(map(self.answer.numbers, apart)),
            entry=entry,
        )
        return replace(sample, risk_at=self.analysis.risk_at if duration else None)

    def _described(self, account: RowAccount, keep: Array) -> AnalysisData:
        """The strata, Table 1 and the follow-up of some rows."""
        request, people = self.request, self.people
        if request.split:
            return AnalysisData(account, self._by(keep, self.crossed))
        data = self._with_table_one(account, keep)
        if request.follow_up:
            exposure = self.factors[self.analysis.exposure.variable]
            found = request.follow_up.collect(self.answer, self.sample, exposure, keep, people)
            data = replace(data, follow_up=found)
        if not people:
            return data
        entering = {
            name: self._of_model(model, people.ends(self._complete(model, keep))[0])
            for name, model in request.models.items()
        }
        at_entry = self._with_table_one(account, people.ends(keep)[0])
        return replace(data, at_entry=replace(at_entry, model_samples=entering))

    def _with_table_one(self, account: RowAccount, keep: Array) -> AnalysisData:
        request, answer, exposure = self.request, self.answer, self.analysis.exposure.variable
        totals, columns = self.groups.without_design(), self._table_one_columns(keep)
        numeric = (*request.summaries, *request.by_value)
        described = {
            name: self._by(keep, (exposure, name), groups=totals)
            for name in self.analysis.table_one
            if name not in numeric
        }
        described |= {
            name: self._by(keep, [exposure], groups=totals, numbers={name: answer.numbers(key)})
            for name, key in request.by_value.items()
        }
        return AnalysisData(
            account=account,
            sample=self._by(keep, self.crossed, duration=request.own_time),
            table_one_samples=described,
            table_one_moments={
                name: summary.collect(answer, self.sample, columns)
                for name, summary in request.summaries.items()
            },
        )

    def _table_one_columns(self, keep: Array) -> list[tuple[Array, bool | None]]:
        if self.analysis.is_case_control:
            return [(keep, False), (keep, True)]
        exposure = self.factors[self.analysis.exposure.variable]
        return [(keep & (exposure.codes == code), None) for code in range(len(exposure.levels))]

    def _complete(self, model: ModelRequest, keep: Array) -> Array:
        return ~np.any([~keep, *model.lacking(self.answer, self.factors).values()], axis=0)

    def _of_model(self, model: ModelRequest, keep: Array) -> Sample:
        request, answer, numbers = self.request, self.answer, model.numbers(self.answer)
        if request.dose:
            numbers[self.analysis.exposure.variable] = answer.numbers(request.dose)
        start = answer.numbers(model.start_key) if model.start_key else None
        if start is not None and self.people and not model.model.origin:
            start = start + self.people.since_first_entry()
        names = (*self.core, *model.categories)
        return self._by(
            keep,
            names,
            numbers=numbers,
            duration=model.duration_key,
            apart=model.apart_keys,
            entry=start,
        )

    def _expected(self, keep: Array) -> Expected | None:
        """Only where every clock of the outside table is split at its edges."""
        request, rates = self.request, self.request.rates
        if not (rates and rates.is_whole):
            return None
        time = np.where(keep, self.sample.person_time, 0.0)
        expected = self.groups.at_rates(rates.rates(self.answer, time > 0))
        return Expected(
            sample=self._by(keep, self.crossed, groups=expected),
            open_bands=rates.open_bands(self.answer, time),
            ordered=tuple(n for n in self.analysis.modifiers if request.scope.value(n).cut_from),
        )

    def _doubts_on_time(self, keep: Array, expected: Expected | None) -> Iterator[Doubt]:
        request, answer, sample = self.request, self.answer, self.sample
        if request.time_doubts:
            yield from request.time_doubts.find(answer, keep, sample, self.people)
        if request.rates and expected:
            time = np.where(keep, sample.person_time, 0.0)
            yield from table_doubts(request.rates, answer, time, expected)

    def _of_answer(self, lacking: dict[str, Array], whole: RowAccount) -> AnalysisData | None:
        if self.request.split or not (model := self.analysis.answer_model):
            return None
        lacking = lacking | self.request.models[model.id].lacking(self.answer, self.factors)
        account, keep = self._account(lacking)
        return self._described(account, keep) if 0 < account.analysed < whole.analysed else None

    def _ranges(self, keep: Array) -> dict[str, tuple[float, float]]:
        found = {
            name: (
                self.answer.numbers(low, np.inf)[keep].min(),
                self.answer.numbers(high, -np.inf)[keep].max(),
            )
            for name, (low, high) in self.request.ranges.items()
        }
        return {name: ends for name, ends in found.items() if np.isfinite(ends).all()}

    def _account(self, lacking: dict[str, Array]) -> tuple[RowAccount, Array]:
        selection, rows = self.request.selection, self.sample.data_rows
        eligible = selection.reaching(self.answer)
        keep = eligible & ~np.any(list(lacking.values()), axis=0)
        account = RowAccount(
            read=int(rows.sum()),
            rules=selection.rule_counts(self.answer),
            incomplete=int(rows[eligible & ~keep].sum()),
            lacking={
                n: count
                for n, lacks in lacking.items()
                if (count := int(rows[eligible & lacks].sum()))
            },
            analysed=int(rows[keep].sum()),
        )
        return account, keep

    def _require_enough(self, account: RowAccount, keep: Array) -> None:
        request = self.request
        if not account.analysed:
            causes = [
                f"the rule '{r.label}' removed rows" for r in account.rules if r.failed + r.unknown
            ]
            causes += [f"rows lack '{name}'" for name in account.lacking]
            message = f"no row is left for the analysis '{self.analysis.id}': {'; '.join(causes)}"
            hint = "'planrunner describe' shows what the columns hold."
            raise request.variables.data_error(("include",), message, hint)
        request.footer.verify(self.answer, keep)
        self._require_few_strata(keep)
        if request.sampling:
            request.sampling.require_variance(self.sample.design.where(keep))

    def _require_few_strata(self, keep: Array) -> None:
        analysis, factors, error = self.analysis, self.factors, self.request.variables.data_error
        names, made_by, most = analysis.confounders, "confounders", MOST_STRATA
        if self.request.sampling:
            names, made_by = (*names, *analysis.modifiers), "confounders and modifiers"
            most = MOST_SAMPLED_CELLS // len(analysis.exposure.levels)
        strata = combined_codes([factors[name] for name in names], len(keep))
        wider = "Use wider categories with 'cut' or 'groups'"
        if not analysis.matched_set and len(np.unique(strata[keep])) > most:
            message = f"the {made_by} make more than {most:,} strata"
            raise error(("confounders",), message, f"{wider}, or adjust in a model.")
        for position, name in enumerate(analysis.modifiers):
            if len(factors[name].levels) > MOST_SUBGROUPS:
                message = f"the modifier '{name}' has more than {MOST_SUBGROUPS} levels"
                raise error(("modifiers", position), message, f"{wider}.")
