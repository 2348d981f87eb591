"""What a family adds to the fit of its models: tests of its assumptions, and figures of merit."""

import math
from collections.abc import Iterable, Iterator

from planrunner.core.estimates import Estimates, count_row
from planrunner.core.findings import Cautions, Findings, caution
from planrunner.core.wording import Phrase, Wording
from planrunner.data.analysis_data import AnalysisData
from planrunner.document.parts import Planned
from planrunner.methods.regression.fitted import FittedModel
from planrunner.plan.method_blocks import Model
from planrunner.stats.regression import glm

MOST_DISPERSION = 1.5
"""Beyond this, limits that take counts as Poisson counts get a caution."""
_SCALED = "quasi_poisson"
"""The estimator of a dispersion by which the variances were multiplied."""


class Diagnostic:
    """One thing to work out from a fit, with the words that report it. Each hook is optional."""

    def run(self, fitted: FittedModel, data: AnalysisData) -> Findings:
        """Return its rows and cautions, and as a dict any fields of `ModelDetails`.

        The rows need only a `term`. They get the model's key, and the step `model_check`.
        """
        return Findings()

    def sentences(self, words: Wording, checks: Estimates) -> Iterable[Phrase]:
        """Return what the model's paragraph says of it, given the model's rows of that step."""
        return ()

    def methods(self, planned: Planned, model: Model) -> Iterable[Phrase]:
        """Return what the Methods say of it, after the description of the model."""
        return ()


def figures(**values: float) -> Estimates:
    """Return a row for each number that describes a fit, by its term. One that is NaN has none."""
    return Estimates(
        count_row(value, method=term, term=term)
        for term, value in values.items()
        if not math.isnan(value)
    )


class LogLikelihood(Diagnostic):
    """The log-likelihood at the maximum."""

    def run(self, fitted: FittedModel, data: AnalysisData) -> Findings:
        """Return the log-likelihood, if the fit has one."""
        # Weights leave no likelihood, and clusters no independent people.
        if fitted.sample.is_sampled:
            return Findings()
        return Findings(figures(log_likelihood=fitted.fit.log_likelihood))


class PoissonFit(LogLikelihood):
    """The log-likelihood of a model of rates and, for grouped counts, Pearson's dispersion."""

    def run(self, fitted: FittedModel, data: AnalysisData) -> Findings:
        """Return the figures of the data's own rows if they are counts, and else of the people."""
        sample, fit = fitted.sample, fitted.fit
        if sample.is_sampled or not (sample.has_durations and sample.has_scatter):
            return super().run(fitted, data)
        counts = fitted.design.matrix(), sample.cases, sample.person_time
        level = figures(log_likelihood=glm.grouped_log_likelihood(fit, *counts, sample.data_rows))
        ratio = glm.pearson_dispersion(fit, *counts, sample.timed_rows, sample.rate_squares)
        if math.isnan(ratio):
            return Findings(level)
        row = count_row(ratio, method=_SCALED if fit.dispersion else "pearson", term="dispersion")
        is_ignored = ratio > MOST_DISPERSION and not fit.dispersion
        cautions = [caution("overdispersion", dispersion=row.estimate)] if is_ignored else []
        return Findings(Estimates([*level, row]), cautions=Cautions(cautions))

    def sentences(self, words: Wording, checks: Estimates) -> Iterator[Phrase]:
        for row in checks.where(term="dispersion"):
            sentence = "model.scaled" if row.estimator == _SCALED else "model.dispersion"
            yield words(sentence, dispersion=row.estimate)
