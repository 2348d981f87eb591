"""The time scale of a Cox model: when each person enters and leaves."""

from dataclasses import replace

import numpy as np

from planrunner.data.sample import Sample, combined_codes
from planrunner.plan.data_blocks import DAYS_IN
from planrunner.plan.method_blocks import Model
from planrunner.plan.study import Analysis
from planrunner.stats.numeric import Array
from planrunner.stats.risk_sets import FollowUp


def on_time_scale(model: Model, analysis: Analysis, groups: Sample) -> Sample:
    """With each person's time in the unit of `entry`, where the plan states one."""
    if not model.entry_unit:
        return groups
    assert analysis.person_time is not None and groups.own_time is not None
    days = groups.own_time * DAYS_IN[analysis.person_time.unit]
    return replace(groups, own_time=days / DAYS_IN[model.entry_unit])


def entries(model: Model, groups: Sample) -> Array | None:
    return groups.numbers[model.entry] if model.entry else groups.own_start


def exits(model: Model, groups: Sample) -> Array:
    assert groups.own_time is not None
    if model.exit:
        return groups.numbers[model.exit]
    entry = entries(model, groups)
    return groups.own_time if entry is None else entry + groups.own_time


def everyone_at_risk(model: Model, groups: Sample) -> FollowUp:
    """Whatever the model's strata."""
    weighted, spell = groups.weighted, (exits(model, groups), entries(model, groups))
    assert weighted.non_cases is not None
    return FollowUp(weighted.cases, weighted.non_cases, *spell, counted=groups.cases)


def risk_sets(model: Model, groups: Sample) -> FollowUp:
    """A case is compared only with those in its own stratum."""
    everyone = everyone_at_risk(model, groups)
    if not model.strata:
        return everyone
    codes = combined_codes([groups.factors[name] for name in model.strata], len(groups.cases))
    return everyone.within(np.arange(len(codes)), np.unique(codes, return_inverse=True)[1])
