"""The measure under each standard population."""

from dataclasses import dataclass

import numpy as np

from planrunner.flow.question import Question, as_estimate, settled
from planrunner.results.base import Estimate
from planrunner.results.stratified import Standardized, StandardizedArm
from planrunner.results.tidy import term_of
from planrunner.results.wording import listed, percent
from planrunner.stats import standardize
from planrunner.stats.numeric import Array
from planrunner.stats.tables import Tables


@dataclass(frozen=True)
class _Population:
    """A standard's weight in each stratum, and in the levels for which the data have none."""

    weights: Array
    absent: dict[str, float]
    ages: str = ""


def standard_names(question: Question) -> list[str]:
    """The rules' standards that apply here, or else the default."""
    outside = question.setting.standards

    def fits(name: str) -> bool:
        weights = outside.get(name)
        on_it_alone = weights is not None and question.strata.variables == (weights.variable,)
        return on_it_alone and question.estimator.basis != "odds"

    names = [s.name for s in question.rules.standard if not s.is_external or fits(s.name)]
    return names or [question.analysis.default_standard.name]


def _population(question: Question, name: str) -> _Population:
    strata = question.strata
    if outside := question.setting.standards.get(name):
        factor = strata.factors[outside.variable]
        present = [factor.levels[code] for code in factor.codes]
        absent = {
            term_of({outside.variable: level}): w
            for level, w in outside.by_level.items()
            if w and level not in present
        }
        return _Population(
            np.array([outside.by_level[level] for level in present] or [0.0]), absent, outside.ages
        )
    sizes = strata.sizes(question.tables.on_time)
    if question.analysis.is_case_control:
        sizes = sizes - strata.cases
    return _Population(
        {"exposed": sizes[question.level], "unexposed": sizes[0]}.get(name, sizes.sum(axis=0)), {}
    )


def _lacking(question: Question, name: str, weights: Array) -> Array:
    if question.analysis.is_case_control:
        return standardize.lacks_controls(question.tables, name, weights)
    return (weights > 0) & ~question.tables.has_both_groups


def standard_weights(question: Question, name: str) -> Array:
    """Of each stratum, in the estimate that can be had."""
    weights = _population(question, name).weights
    return np.where(_lacking(question, name, weights), 0.0, weights)


def standardized(question: Question, name: str) -> Standardized:
    """If a stratum with weight lacks a group there is no estimate, and one over the others."""
    population = _population(question, name)
    lacking = _lacking(question, name, population.weights)
    t, weights = question.tables.where(~lacking), population.weights[~lacking]
    note = f"ages {population.ages}" if population.ages else ""
    if not lacking.any() and not population.absent:
        estimate, overlap = _estimate(question, name, t, weights, note), None
    else:
        names = [term_of(question.strata.levels(k)) for k in np.flatnonzero(lacking).tolist()]
        group = "controls" if question.analysis.is_case_control else "members"
        estimate = Estimate(
            method=name,
            note=f"a group has no {group} in {listed([*names, *population.absent], most=100)}",
        )
        whole = population.weights.sum() + sum(population.absent.values())
        covered = weights.sum() / whole if whole else 0.0
        note = "; ".join(
            filter(
                None,
                [
                    (
                        f"over the strata that hold both groups, which cover {percent(covered, 1)}"
                        " of the standard"
                    ),
                    note,
                ],
            )
        )
        overlap = _estimate(question, name, t, weights, note).model_copy(update={"term": "overlap"})
    arms = (
        None
        if question.analysis.is_case_control or not weights.any()
        else _arms(question, name, t, weights, note)
    )
    return Standardized(
        standard=name, estimate=estimate, overlap=overlap, arms=arms, ages=population.ages
    )


def _estimate(question: Question, name: str, t: Tables, weights: Array, note: str) -> Estimate:
    if not weights.any():
        return Estimate(
            method=name, note="the standard has no weight in a stratum that holds both groups"
        )
    if question.analysis.is_case_control:
        normal = standardize.standardized_case_control(t, name, weights)
    else:
        normal = standardize.standardized(t, question.estimator, weights)
    why = "a group has no cases, or only cases, in the strata with weight"
    return as_estimate(name, settled(normal).limits(question.rules.confidence), why, note)


def _arms(question: Question, name: str, t: Tables, weights: Array, note: str) -> StandardizedArm:
    method = standardize.standardized_rate if t.on_time else standardize.standardized_risk
    groups = {
        "exposed": (t.exposed_cases, t.exposed_size),
        "reference": (t.unexposed_cases, t.unexposed_size),
    }
    why = "the risk is 0 or 1 in every stratum with weight"
    return StandardizedArm(
        **{
            group: as_estimate(
                name, method(*counts, weights, question.rules.confidence), why, note, term=group
            )
            for group, counts in groups.items()
        }
    )
