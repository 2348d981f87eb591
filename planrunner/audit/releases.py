"""What each release added to `estimates.csv`, and which of its numbers it corrected.

`verify` blames a release for a changed number only through this table. A release that corrects a
number, or draws a new kind of row from an old record, needs an entry.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from planrunner.audit import symptoms
from planrunner.audit.held_numbers import Change
from planrunner.audit.symptoms import Runs
from planrunner.results.stratified import LARGE_STRATA
from planrunner.stored.estimates_file import Row


@dataclass(frozen=True)
class Correction:
    why: str
    places: tuple[str, ...]
    """Steps of `estimates.csv`, and parts of an analysis in `results.json`. Empty for any."""
    applies: Callable[[Change, Runs], bool]


def _no_row(_row: Row) -> bool:
    return False


@dataclass(frozen=True)
class Version:
    number: str
    corrections: tuple[Correction, ...]
    adds: Callable[[Row], bool] = _no_row
    """Whether no earlier release wrote such a row."""
    shows_in: Callable[[Row], bool] = _no_row
    """Whether a stored row gives away that this release, or a later one, wrote it."""


_FIRST_STEPS = {
    *("records", "crude", "stratum", "homogeneity", "pooled", "association", "standardized"),
    *("standardized_group", "decision", "confounding", "impact", "modification", "interaction"),
    *("model", "model_check"),
}


def _is_of_a_question(row: Row) -> bool:
    """Whether it comes from a field that the records of release 1.0.0 lack."""
    # An effect at the means, at chosen values or without covariates. A coefficient has no exposure.
    is_effect = row.step == "model" and bool(row.exposure) and row.term not in ("", "marginal")
    is_test = row.step == "model_check" and row.term in ("log_rank", "non_linearity")
    return is_effect or is_test or row.step in ("answer", "frequency", "balance")


def _new_in_1_1(row: Row) -> bool:
    is_new_test = row.step == "modification" and row.method not in ("woolf", "likelihood_ratio")
    is_new_term = row.term == LARGE_STRATA or _is_of_a_question(row)
    return row.step not in _FIRST_STEPS or is_new_test or is_new_term


def _shows_1_1(row: Row) -> bool:
    """Unlike a row that is only drawn anew from an old record."""
    has_limits = row.step == "impact" and row.lower is not None
    is_verdict = (row.step, row.method) == ("modification", "verdict")
    return has_limits or is_verdict or row.term == LARGE_STRATA or _is_of_a_question(row)


_MODIFICATION = ("modification", "interaction", "modifiers", "ladders")
_MODELS = ("model", "model_check", "models")
RELEASES = (
    Version(
        number="1.1.0",
        adds=_new_in_1_1,
        shows_in=_shows_1_1,
        corrections=(
            Correction(
                "bands such as '<5', or a file's ordered levels, were put in the wrong order, so"
                " another was the reference",
                ("confounders", "model", "models", *_MODIFICATION),
                symptoms.levels_out_of_order,
            ),
            Correction(
                "a term was dropped from the model as collinear or separated",
                _MODELS,
                symptoms.term_was_dropped,
            ),
            Correction(
                "a standard deviation lost its digits beside a huge mean",
                ("table_one",),
                symptoms.huge_mean,
            ),
            Correction(
                "such data could be misread (codes, labels, dates, durations, sheets or folder"
                " names), and are now read otherwise, unless someone edited these numbers",
                (),
                symptoms.misread_data,
            ),
            Correction(
                "where large strata stand beside tiny ones, the test on the large ones decides",
                ("homogeneity", "decision", "confounding", "impact", "modification"),
                symptoms.large_strata_decide,
            ),
            Correction(
                "a fraction comes from the ratio standardized to the exposed, and no fraction or"
                " E-value from a ratio of 0 or infinity",
                ("impact",),
                symptoms.impact_of_chosen_ratio,
            ),
            Correction(
                "with an outside standard, the crude estimate is compared with the one"
                " standardized to the exposed",
                ("confounding",),
                symptoms.outside_standard,
            ),
            Correction(
                "a standardized estimate that rests on a thin stratum gets MOVER limits",
                ("standardized", "standardized_group", "decision", "impact", "modification"),
                symptoms.thin_stratum,
            ),
            Correction(
                "a modifier that varies within matched sets is judged by the conditional model",
                _MODIFICATION,
                symptoms.modifier_splits_sets,
            ),
            Correction(
                "the model of effect modification also needs each confounder × the modifier",
                _MODIFICATION,
                symptoms.confounder_products,
            ),
            Correction(
                "the tests of two modifiers keep the plan's confounders throughout",
                _MODIFICATION,
                symptoms.ladder_with_confounders,
            ),
            Correction(
                "a model of effect modification with an empty cell is fitted at its limit",
                _MODIFICATION,
                symptoms.separated_product_model,
            ),
        ),
    ),
    Version(
        number="1.2.0",
        corrections=(
            Correction(
                "a row of empty cells could be counted among the rows read and left out, unless"
                " someone edited these counts",
                ("records", "rows"),
                symptoms.blank_rows_were_counted,
            ),
        ),
    ),
)


def _order(number: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d{1,9}", number)[:3]))


def is_later(first: str, second: str) -> bool:
    return _order(first) > _order(second)


def releases_since(number: str, rows: list[Row]) -> list[Version]:
    """Those after the release that is said to have written `rows`, unless the rows belie that."""
    return [r for r in RELEASES if is_later(r.number, number) and not any(map(r.shows_in, rows))]


def correction_of(change: Change, runs: Runs, releases: list[Version]) -> str | None:
    """The release that may have made a change, and why."""
    place = change.part or change.before.step
    for release in releases:
        for correction in release.corrections:
            if (place in correction.places or not correction.places) and correction.applies(
                change, runs
            ):
                return f"corrected in release {release.number}: {correction.why}"
    return None
