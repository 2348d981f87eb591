"""The values that a method's part hands to the frame of a report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from planrunner.core.estimates import Estimate
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Cell, Footnote, Table
from planrunner.document.figures.forest import Line
from planrunner.messages import Message


@dataclass(frozen=True, kw_only=True)
class Headline:
    """An estimate for the first page and the terminal."""

    level: str
    measure: str
    effect: Estimate
    name: Phrase | None = None
    """In place of the measure's, with its level where there are several."""
    footnotes: Sequence[Footnote] = ()
    source: Phrase
    """A word or two for a figure, such as `pooled`."""
    how: Phrase
    """For the summary table."""
    brief: Phrase | None = None
    """For the terminal, if not `how`."""
    remarks: Sequence[Phrase] = ()
    crude: Cell | None = None
    model: str = ""
    response: str | None = None
    """The variable whose mean it compares, if that is not the outcome."""
    is_result: bool = False
    detail: Sequence[Line] = ()
    """What a figure draws above it, where there is room."""


@dataclass(frozen=True)
class CautionScope:
    """Where a caution arose: a subgroup or model, and the comparison within it."""

    place: Message | None = None
    comparison: Message | None = None
    gives_answer: bool = False
    """Whether it is the model whose estimate is the result."""
    matters: bool = True
    """Whether it could change the reading there. If not, only `results.json` has it."""
    is_grave: bool = False
    """Whether it reaches the first page and the terminal."""
    is_general: bool = False
    """Whether it reads the same wherever it arises, so that no place is named."""


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a report says of one of a method's main rows, apart from its numbers."""

    how: Phrase
    """The end of the answer's sentence: `adjusted for age, by logistic regression`."""
    title: Phrase
    """Its name in a table of several estimates: `Logistic model`."""
    response: str | None = None
    """The variable whose mean it compares, if that is not the outcome."""
    place: Phrase | None = None
    """For whom it holds, if not for everyone: `at age 50`."""
    scale: Phrase | None = None
    """A time scale of its own, which adjusts for what it measures."""
    test: Estimate | None = None
    """A test of this one estimate. It is mentioned if it disagrees with the limits."""
    qualifiers: Sequence[Phrase] = ()
    """Sentences that follow it in the answer."""
    notes: Sequence[Phrase] = ()
    """Sentences under a table that sets it beside other estimates."""
    provisos: Sequence[Phrase] = ()
    """What attributable fractions that follow from it assume."""
    names_population: bool = False
    """Whether `how` says for whom it is estimated, who need not be all of those analysed."""
    gives_group_values: bool = False
    """Whether the groups' crude risks, rates or means would mislead beside it, or repeat it."""


@dataclass(frozen=True, kw_only=True)
class Check:
    """An estimate that a model's is held against: a crude one, or the summary of the strata."""

    row: Estimate
    is_crude: bool = True
    footnotes: Sequence[Footnote] = ()
    scale: Phrase | None = None
    """A model without its covariates is still adjusted by a time scale of its own."""
    is_of_model: bool = False
    """Whether it is the model itself without covariates, and so rests on the model's people."""

    def source(self, words: Wording) -> Phrase:
        """Return `crude`, or what a model without its covariates is instead."""
        if self.scale:
            return words("name.no_covariates")
        return words("name.crude", matched=False) if self.is_of_model else names.crude(words)

    def cell(self, words: Wording) -> Cell:
        """Return it for a column that is headed crude."""
        marks = [Footnote("§", words("footnote.on_scale", scale=self.scale))] if self.scale else []
        return Cell(values.limits(words, self.row.measure, self.row), [*self.footnotes, *marks])

    def line(self, words: Wording) -> Line:
        """Return it for a figure, above the estimate that it is the crude form of."""
        name = names.comparison(words, self.row.level, self.row.measure)
        label = words("name.by_source", name=name, source=self.source(words))
        return Line(label, self.row, "crude", footnotes=self.footnotes)


@dataclass(frozen=True, kw_only=True)
class People:
    """An account of who was analysed that takes the place of the record's own counts."""

    size: Phrase | None = None
    """The first page's sentence on the size of the analysis."""
    groups: Mapping[str, Sequence[Phrase]] | None = None
    """Level of the exposure → the lines of its box in the diagram, after its name."""
    caption: Sequence[Phrase] = ()
    table: Table | None = None


@dataclass(frozen=True, kw_only=True)
class OnModifier:
    """What a method that fits all the subgroups together adds to the account of one modifier."""

    verdicts: Sequence[Phrase] = ()
    """Sentences after the comparison of the subgroups."""
    answer: Sequence[Phrase] = ()
    """Sentences for the first page."""
    tables: Sequence[Table] = ()
