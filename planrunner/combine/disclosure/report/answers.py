"""Released values in words: their cells, their origin, and the size of their analysis."""

from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Cell, Footnote
from planrunner.plan.method_blocks import Model
from planrunner.results.answer import Answered
from planrunner.results.release import SMALLEST_P, Release, ReleasedValue, Rounded


def footnotes(words: Wording, found: ReleasedValue) -> list[Footnote]:
    return [Footnote("‡", words("footnote.from_rounded"))] if found.source == "rounded" else []


def cell(words: Wording, found: ReleasedValue) -> Cell:
    """An estimate with its limits, or a p-value."""
    if (p := found.value.p_value) is not None:
        return Cell(words("value.released_p", p=p, is_bound=p == SMALLEST_P))
    return Cell(values.limits(words, found.measure, found.value), footnotes(words, found))


def answers_of(words: Wording, release: Release) -> list[ReleasedValue]:
    """The summary over all the stratifying variables, for each level and measure."""
    return [f for f in release.of("decision") if f.adjusted_for == words.analysis.stratifiers]


def why_withheld(words: Wording, found: ReleasedValue) -> Phrase:
    return words(f"withheld.{found.withheld}")


def who(words: Wording, release: Release) -> Phrase:
    """The size of the analysis."""
    cases = [group.cases or 0 for group in release.groups]
    others = [group.non_cases or 0 for group in release.groups]
    if not all(cases) or (words.analysis.outcome.counts_people and not all(others)):
        return words("released.no_totals" if release.totals_are_sums else "released.too_few")
    if release.totals_are_sums:
        return words(
            "released.sums",
            cases=sum(cases),
            others=sum(others),
            time=sum(group.person_time or 0 for group in release.groups),
            are_controls=words.analysis.is_case_control,
        )
    if words.analysis.is_case_control:
        return words("released.case_control", cases=sum(cases), controls=sum(others))
    times = [group.person_time or 0 for group in release.groups]
    return words(
        "released.cohort",
        cases=sum(cases),
        people=sum(cases) + sum(others) if all(others) else None,
        time=float(f"{sum(times):.3g}") if all(times) else None,
    )


def how(words: Wording, found: ReleasedValue) -> Phrase:
    """How a summary was obtained, or why there is none."""
    if found.withheld:
        return words("value.capitalised", words=why_withheld(words, found))
    is_standardized = found.branch == "standardize"
    said = words(
        "released.how",
        variables=found.adjusted_for,
        matched=bool(words.analysis.matched_set),
        standard=found.value.method if is_standardized else None,
        method=found.value.method if found.adjusted_for and not is_standardized else None,
    )
    return names.with_ages(words, said, found.value)


def place(words: Wording, model: Model, found: ReleasedValue) -> Phrase | None:
    """For whom a model's effect holds, if not for everyone."""
    if found.is_at_zero:
        return words("name.at_zero")
    if found.place is None:
        return None
    values = model.at[found.place] if model.at else {}
    partners = sorted(model.partners(words.analysis.exposure.variable))
    return words("name.at", values=values, averaged=[n for n in partners if n not in values])


def crude(release: Release, level: str, measure: str) -> ReleasedValue | None:
    return next((f for f in release.of("crude") if (f.level, f.measure) == (level, measure)), None)


def leaves_people_out(release: Release, model: Model) -> bool:
    """Whether the model has fewer people than the counts, Table 1 and the tables' estimates."""
    size = next(size for size in release.models if size.id == model.id)
    cases = sum(group.cases or 0 for group in release.groups)
    people = cases + sum(group.non_cases or 0 for group in release.groups)
    return (size.people or people) < people or (size.events or cases) < cases


def behind(release: Release, model: Model | None, answered: Answered) -> ReleasedValue:
    """The released value that is an answer."""
    found = release.estimate(model.id if model else None, answered.level, answered.measure)
    assert found is not None
    return found


def effectiveness(answered: Answered, ratio: ReleasedValue) -> Rounded:
    """With the digits of the ratio, whose limits change places."""
    assert answered.effectiveness is not None
    places = ratio.value.places
    return Rounded(**dict(answered.effectiveness) | {"places": (*places[:1], *places[:0:-1])})
